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


def write_parses(inputs: Inputs, decoder: Predictor, layout: str, delivery: Delivery) -> None:
    """Read each item, have a worker decode and format it, and write the records in order."""
    items, translations = inputs.read(decoder.model, decoder.rerank)
    profile = decoder.model.profile if decoder.model else Profile(GENERIC)
    decoder = replace(decoder, confidence=layout == "json")
    work = partial(_parse_records, decoder, translations, layout, profile)
    is_conll = inputs.are_dependencies(decoder.model)
    stand_in = "only its comments" if is_conll else "a flat tree, if it has words"
    _deliver(decoder.in_chunks(work), items, delivery, decoder.model, inputs, stand_in, layout)


def _parse_records(
    decoder: Predictor,
    files: TranslationFiles | None,
    layout: str,
    profile: Profile,
    items: Sequence[Item],
) -> list[_Record]:
    parses = decoder.decode_many(list(map(files.completed, items)) if files else items)
    return [
        _Record(
            format_parse(parse, layout, profile, item.number), item.sentence.line, parse.problem
        )
        for item, parse in zip(items, parses, strict=True)
    ]


def write_candidates(inputs: Inputs, decoder: Predictor, layout: str, delivery: Delivery) -> None:
    """The same for the first stage's lists."""
    decoder.parser()
    items, work = inputs.read(decoder.model)[0], partial(_list_records, decoder, layout)
    _deliver(decoder.in_chunks(work), items, delivery, decoder.model, inputs, "an empty list")


def _list_records(decoder: Predictor, layout: str, items: Sequence[Item]) -> list[_Record]:
    if layout == "diff" and (model := decoder.model):
        usual, k = replace(decoder, k=None), decoder.k or _ALTERNATIVES
        lists: list[Any] = [usual.alternatives(item, k) for item in decoder.encoded(items)]
        words = (item.sentence.words for item in items)
        texts = map(as_differences, words, lists, repeat(model.profile))
    else:
        lists = decoder.lists(items, [None] * len(items))
        texts = map(format_list, lists, (item.number for item in items), repeat(layout))
    return [
        _Record(text, own.line, decoder.why_unparsed(own) if own.words and not found else None)
        for (own, *_), found, text in zip(items, lists, texts, strict=True)
    ]


def _deliver(
    work: Work,
    items: Iterable[Item],
    delivery: Delivery,
    model: Model | None,
    inputs: Inputs,
    stand_in: str,
    layout: str = "brackets",
) -> None:
    """Write each record as soon as it and those before it are ready."""
    source, prompt = inputs.name, inputs.may_stall
    _, opening, ending = format_named(layout)
    with _sink(delivery, model, layout) as sink:
        if delivery.cluster is None:
            records = forked_map(work, sink.remaining(items), delivery.jobs, prompt=prompt)
        else:
            records = delivery.cluster.remote(work).map(sink.remaining(items), prompt=prompt)
        is_seen = delivery.output == STANDARD_STREAM and sys.stdout.isatty()
        bar = Progress(
            "Parsing", inputs.line_count, "lines" if inputs.text else "sentences", is_seen
        )
        with closing(records), closing(bar):
            for text, line, problem in records:
                with delivery.stopper.writing():
                    sink.write((text if sink.count else opening + text).encode(), bool(problem))
                bar.reach((inputs.text and line) or sink.count)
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
    delivery: Delivery, model: Model | None, layout: str
) -> Iterator[ResumableOutput | _Stream]:
    if layout == "svg" or not is_ordinary_file(delivery.output):
        with write_text(delivery.output) as text:
            yield (_Picture if layout == "svg" else _Stream)(text.buffer)  # type: ignore[attr-defined]
        return
    recipe = {**delivery.options, "model": model and _digest(model, delivery.model_path)}
    with closing(ResumableOutput(delivery.output, recipe, delivery.resume)) as file:
        delivery.stopper.last_words = partial(_advice, file)
        try:
            yield file
        except Exception:
            if advice := _advice(file):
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


class _Picture(_Stream):
    """One image of all the trees, whose size is known only at the end."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream)
        self._images: list[str] = []

    def write(self, record: bytes, failed: bool) -> None:
        self._images += filter(None, [record.decode().strip()])
        super().write(b"", failed)

    def finish(self, ending: bytes) -> None:
        super().finish(f"{stacked(self._images)}\n".encode())


def _advice(file: ResumableOutput) -> str:
    if not file.can_resume:
        return ""
    return f"Stopped after {file.count} sentences; --resume goes on from there.\n"


def _digest(model: Model, path: FilePath | None) -> str:
    """Of the model's file. One that came through a pipe has to be written out again."""
    file = Path(model_file(path))
    content = file.read_bytes() if file.is_file() else archive_bytes(model_state(model))
    return hashlib.sha256(content).hexdigest()
