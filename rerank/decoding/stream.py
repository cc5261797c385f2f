"""A stream of sentences through workers to the output, for ``decode`` and ``kbest``."""

from __future__ import annotations

import hashlib
import logging
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from kbest.base.archive import archive_bytes
from kbest.base.progress import Progress
from kbest.base.textio import STANDARD_STREAM, FilePath, is_ordinary_file, write_text
from kbest.base.work.chunks import Work
from kbest.base.work.forking import forked_map
from kbest.drawing.pages import stacked
from kbest.lists.writing import format_list
from kbest.trees.schemes.profile import GENERIC, Profile
from rerank.decoding.differences import as_differences
from rerank.decoding.inputs import Inputs
from rerank.decoding.items import Item
from rerank.decoding.output import format_named, format_parse
from rerank.decoding.predictor import Predictor
from rerank.decoding.resumable import ResumableOutput
from rerank.decoding.signals import Stopper
from rerank.model.file import model_file, model_state
from rerank.model.model import Model

if TYPE_CHECKING:
    from kbest.base.work.cluster import Cluster
    from rerank.decoding.translations import TranslationFiles

_log = logging.getLogger(__name__)
_ALTERNATIVES = 5


class _Record(NamedTuple):
    """One sentence's text, its line in the input, and why it has no parse, if it has none."""

    text: str
    line: int | None
    problem: str | None


@dataclass(frozen=True)
class Delivery:
    """Where the work is done, and where its results go.

    ``options`` spells those that decide the records, which a resumed run must repeat.
    """

    jobs: int | None
    cluster: Cluster | None
    output: str
    resume: bool
    stopper: Stopper
    options: Mapping[str, str | None]
    model_path: FilePath | None


def write_parses(
    inputs: Inputs, predictor: Predictor, format_name: str, delivery: Delivery
) -> None:
    """Read each item, have a worker decode and format it, and write the records in order."""
    items, translations = inputs.read(predictor.model, predictor.rerank)
    profile = predictor.model.profile if predictor.model else Profile(GENERIC)
    predictor = replace(predictor, confidence=format_name == "json")
    work = partial(_parse_records, predictor, translations, format_name, profile)
    is_conll = inputs.are_dependencies(predictor.model)
    stand_in = "only its comments" if is_conll else "a flat tree, if it has words"
    _deliver(
        predictor.in_chunks(work), items, delivery, predictor.model, inputs, stand_in, format_name
    )


def _parse_records(
    predictor: Predictor,
    files: TranslationFiles | None,
    format_name: str,
    profile: Profile,
    items: Sequence[Item],
) -> list[_Record]:
    parses = predictor.decode_many(list(map(files.completed, items)) if files else items)
    return [
        _Record(
            format_parse(parse, format_name, profile, item.number),
            item.sentence.line,
            parse.problem,
        )
        for item, parse in zip(items, parses, strict=True)
    ]


def write_candidates(
    inputs: Inputs, predictor: Predictor, format_name: str, delivery: Delivery
) -> None:
    """Read each item, have a worker parse it, and write the first stage's lists in order."""
    predictor.parser()
    items, work = inputs.read(predictor.model)[0], partial(_list_records, predictor, format_name)
    _deliver(predictor.in_chunks(work), items, delivery, predictor.model, inputs, "an empty list")


def _list_records(predictor: Predictor, format_name: str, items: Sequence[Item]) -> list[_Record]:
    lists: list[Any]
    if format_name == "diff" and (model := predictor.model):
        # The reranker's favourite may lie beyond the first stage's first k.
        lists = replace(predictor, k=None).alternatives(items, predictor.k or _ALTERNATIVES)
        words = (item.sentence.words for item in items)
        texts = map(as_differences, words, lists, repeat(model.profile))
    else:
        lists = list(predictor.parse(predictor.encode(items)))
        texts = map(format_list, lists, (item.number for item in items), repeat(format_name))
    records = []
    for item, candidates, text in zip(items, lists, texts, strict=True):
        has_failed = item.sentence.words and not candidates
        problem = predictor.why_unparsed(item.sentence) if has_failed else None
        records.append(_Record(text, item.sentence.line, problem))
    return records


def _deliver(
    work: Work,
    items: Iterable[Item],
    delivery: Delivery,
    model: Model | None,
    inputs: Inputs,
    stand_in: str,
    format_name: str = "brackets",
) -> None:
    """Write each record as soon as it and those before it are ready."""
    source, prompt = inputs.name, inputs.may_stall
    _, opening, ending = format_named(format_name)
    with _sink(delivery, model, format_name) as sink:
        if delivery.cluster is None:
            records = forked_map(work, sink.remaining(items), delivery.jobs, prompt=prompt)
        else:
            records = delivery.cluster.remote(work).map(sink.remaining(items), prompt=prompt)
        is_on_terminal = delivery.output == STANDARD_STREAM and sys.stdout.isatty()
        bar = Progress(
            "Parsing", inputs.line_count, "lines" if inputs.text else "sentences", is_on_terminal
        )
        with closing(records), closing(bar):
            for text, line, problem in records:
                with delivery.stopper.writing():
                    sink.write((text if sink.count else opening + text).encode(), bool(problem))
                bar.advance_to((inputs.text and line) or sink.count)
                if problem:
                    place = f"line {line}" if line else f"sentence {sink.count}"
                    _log.warning("%s, %s: not parsed: %s", source, place, problem)
        sink.finish((ending if sink.count else opening + ending).encode())
    if sink.failures:
        counts = sink.failures, sink.count
        _log.warning("%d of %d sentences were not parsed; each got %s", *counts, stand_in)
    if not sink.count:
        _log.warning("%s holds no sentences", source)


@contextmanager
def _sink(
    delivery: Delivery, model: Model | None, format_name: str
) -> Iterator[ResumableOutput | _Stream]:
    if format_name == "svg" or not is_ordinary_file(delivery.output):
        with write_text(delivery.output) as text:
            yield (_SvgStream if format_name == "svg" else _Stream)(text.buffer)  # type: ignore[attr-defined]
        return
    recipe = {**delivery.options, "model": model and _model_digest(model, delivery.model_path)}
    with closing(ResumableOutput(delivery.output, recipe, delivery.resume)) as file:
        delivery.stopper.exit_message = partial(_resume_advice, file)
        try:
            yield file
        except Exception:
            if advice := _resume_advice(file):
                _log.info("%s", advice.rstrip())
            raise


class _Stream:
    """Standard output, a named pipe or a device."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.count = self.failures = 0
        self._stream = stream

    def remaining(self, items: Iterable[Item]) -> Iterable[Item]:
        return items

    def write(self, record: bytes, failed: bool) -> None:
        while record:  # An unbuffered stream takes only a part if a signal comes.
            record = record[self._stream.write(record) :]
        self._stream.flush()
        self.count += 1
        self.failures += failed

    def finish(self, ending: bytes) -> None:
        self._stream.write(ending)
        self._stream.flush()


class _SvgStream(_Stream):
    """One image of all the trees, whose size is known only at the end."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream)
        self._images: list[str] = []

    def write(self, record: bytes, failed: bool) -> None:
        self._images += filter(None, [record.decode().strip()])
        super().write(b"", failed)

    def finish(self, ending: bytes) -> None:
        super().finish(f"{stacked(self._images)}\n".encode())


def _resume_advice(file: ResumableOutput) -> str:
    if not file.can_resume:
        return ""
    return f"Stopped after {file.count} sentences; --resume goes on from there.\n"


def _model_digest(model: Model, path: FilePath | None) -> str:
    """The digest of the model's file. A model that came through a pipe is written out again."""
    file = Path(model_file(path))
    content = file.read_bytes() if file.is_file() else archive_bytes(model_state(model))
    return hashlib.sha256(content).hexdigest()
