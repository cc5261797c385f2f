"""A stream of sentences through workers to the output, for ``decode`` and ``kbest``."""

from __future__ import annotations

import hashlib
import logging
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, repeat
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from kbest.base.archive import archive_bytes
from kbest.base.errors import InputError
from kbest.base.progress import Progress
from kbest.base.textio import STANDARD_STREAM, FilePath, is_ordinary_file, read_lines, write_text
from kbest.base.work.chunks import Work
from kbest.base.work.forking import forked_map
from kbest.drawing.pages import stacked
from kbest.formats.treebank import entries_of_lines
from kbest.formats.writers import Writer
from kbest.lists.writing import format_list
from kbest.trees.schemes.profile import GENERIC, Profile
from kbest.trees.tree import Tree
from rerank.decoding.differences import as_differences
from rerank.decoding.documents import Document
from rerank.decoding.inputs import Inputs
from rerank.decoding.items import Item
from rerank.decoding.mirror import Mirror
from rerank.decoding.output import FORMATS, Format, warn_of_losses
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
    """One sentence's text, its place in the input, and why it has no parse, if it has none."""

    text: str
    line: int | None
    problem: str | None
    document: Document | None
    remark: str | None = None  # A warning about a sentence that does have a parse.


_Step = Callable[[Sequence[Item]], list[_Record]]


@dataclass(frozen=True)
class Delivery:
    """Where the work is done, and where its results go: a file, a stream or a folder.

    ``options`` spells those that decide the records, which a resumed run must repeat.
    """

    jobs: int | None
    cluster: Cluster | None
    output: str
    resume: bool
    stopper: Stopper
    options: Mapping[str, str | None]
    model_path: FilePath | None
    is_folder: bool = False

    def map(self, work: Work, items: Iterable[Item], prompt: bool) -> Generator[Any, None, None]:
        if self.cluster is None:
            return forked_map(work, items, self.jobs, prompt=prompt)
        return self.cluster.remote(work).map(items, prompt=prompt)

    def recipe(self, model: Model | None) -> dict[str, object]:
        return {**self.options, "model": model and _model_digest(model, self.model_path)}


def write_parses(
    inputs: Inputs, predictor: Predictor, format_name: str, delivery: Delivery
) -> None:
    """Read each item, have a worker decode and format it, and write the records in order."""
    items, translations = inputs.read(predictor.model, predictor.rerank)
    if inputs.keep:
        items = warn_of_losses(items, format_name)
    format, documents = Format(format_name), inputs.documents
    if documents and (documents.column is not None or not delivery.is_folder):
        format = Format(format_name, tuple(documents.column_names()) if format.is_table else ())
    if format.carried:  # They shape every row, so a resumed run must have the same.
        delivery = replace(delivery, options={**delivery.options, "header": format.writer.opening})
    predictor = replace(predictor, confidence=format_name == "json")
    step = partial(_parse_records, predictor, translations, format, inputs.name)
    is_conll = inputs.are_dependencies(predictor.model)
    stand_in = "only its comments" if is_conll else "a flat tree, if it has words"
    _deliver(step, items, delivery, predictor, inputs, stand_in, format.writer)


def _parse_records(
    predictor: Predictor,
    files: TranslationFiles | None,
    format: Format,
    source: str,
    items: Sequence[Item],
) -> list[_Record]:
    profile = predictor.model.profile if predictor.model else Profile(GENERIC)
    parses = predictor.decode_many(list(map(files.completed, items)) if files else items)
    records = []
    for item, parse in zip(items, parses, strict=True):
        line, document = item.sentence.line, item.document
        try:
            text = format.record(parse, profile, item)
        except InputError as error:  # The format cannot hold one of the words.
            raise InputError(error.cause, document.name if document else source, line) from None
        remark = parse.problem if parse.candidates.parsed else None
        records.append(_Record(text, line, None if remark else parse.problem, document, remark))
    return records


def document_trees(
    inputs: Inputs,
    predictor: Predictor,
    jobs: int | None = None,
    keep: FilePath | None = None,
    model_path: FilePath | None = None,
) -> Iterator[tuple[Document, Iterator[Tree]]]:
    """Each of the inputs' `documents` with its trees, which must be used up before the next one.

    The folder ``keep`` gets a file of trees for each, which saves the next run from parsing it.
    """
    predictor.parser()
    predictor = replace(predictor, confidence=False)
    options = {"reading": repr((inputs.tokenized, inputs.tagged, inputs.lines))}
    options["decoding"] = repr(replace(predictor, model=None))
    delivery = Delivery(
        jobs, None, str(keep or ""), True, Stopper(), options, model_path, bool(keep)
    )
    step = partial(_parse_records, predictor, None, Format("brackets"), inputs.name)
    tally = _Tally(inputs, "a flat tree")
    for document, texts in _by_document(
        step, delivery, predictor, inputs, tally, FORMATS["brackets"]
    ):
        lines = (line for text in texts if (line := text.strip()))
        yield document, (entry.tree for entry in entries_of_lines(lines, document.name))


def write_candidates(
    inputs: Inputs, predictor: Predictor, format_name: str, delivery: Delivery
) -> None:
    """Read each item, have a worker parse it, and write the first stage's lists in order."""
    predictor.parser()
    items, step = inputs.read(predictor.model)[0], partial(_list_records, predictor, format_name)
    writer = replace(FORMATS["brackets"], suffixes=(".lists",))  # Also just a run of records.
    _deliver(step, items, delivery, predictor, inputs, "an empty list", writer)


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
        remark = predictor.unknown_tag(item)
        records.append(_Record(text, item.sentence.line, problem, item.document, remark))
    return records


def _deliver(
    step: _Step,
    items: Iterable[Item],
    delivery: Delivery,
    predictor: Predictor,
    inputs: Inputs,
    stand_in: str,
    writer: Writer,
) -> None:
    """Write each record as soon as it and those before it are ready."""
    is_on_terminal = delivery.output == STANDARD_STREAM and sys.stdout.isatty()
    documents, tally = inputs.documents, _Tally(inputs, stand_in, is_on_terminal)
    if delivery.is_folder:
        delivery.stopper.exit_message = lambda: "Stopped; --resume keeps the finished files.\n"
        deque(_by_document(step, delivery, predictor, inputs, tally, writer), maxlen=0)
    else:
        with _sink(delivery, predictor.model, writer) as sink:
            records = delivery.map(
                predictor.in_chunks(step), sink.remaining(items), inputs.may_stall
            )
            tally.count, tally.failures = sink.count, sink.failures
            with closing(records), closing(tally):
                for record in records:
                    text = record.text if sink.count else writer.opening + record.text
                    with delivery.stopper.writing():
                        sink.write(text.encode(), bool(record.problem))
                    tally.add(record)
            if documents and not documents.count:
                documents.check()  # An older output is not to be replaced by nothing.
            sink.finish((writer.ending if sink.count else writer.opening + writer.ending).encode())
        tally.report()
        if not sink.count:
            _log.warning("%s holds no sentences", inputs.name)
    if documents:
        documents.check()


def _by_document(
    step: _Step,
    delivery: Delivery,
    predictor: Predictor,
    inputs: Inputs,
    tally: _Tally,
    writer: Writer,
) -> Iterator[tuple[Document, Iterable[str]]]:
    """Each document with its output in pieces. If the output is a folder, it is written there.

    A worker's chunk spans documents, so that small ones cost no more than a long one.
    """
    assert inputs.documents
    with ExitStack() as stack:
        mirror = None
        if delivery.is_folder:
            suffix, recipe = (*writer.suffixes, ".txt")[0], delivery.recipe(predictor.model)
            mirror = Mirror(delivery.output, inputs.documents, suffix, recipe)
            stack.enter_context(closing(mirror))
        kept: set[str] = set()

        def is_finished(document: Document) -> bool:
            if is_kept := bool(mirror and delivery.resume and mirror.is_finished(document)):
                kept.add(document.name)
            return is_kept

        items = inputs.by_document(predictor.model, is_finished)
        work = predictor.in_chunks(partial(_with_places_held, step))
        records = stack.enter_context(closing(delivery.map(work, items, inputs.may_stall)))
        stack.enter_context(closing(tally))
        for document, group in groupby(records, lambda record: record.document):
            texts: Iterable[str] = (tally.add(record) for record in group if record.line)
            if document.name in kept:
                kept.remove(document.name)
            elif mirror:
                if writer.combine:
                    texts = [writer.combine(filter(None, map(str.strip, texts))), "\n"]
                mirror.write(document, chain([writer.opening], texts, [writer.ending]))
            yield document, read_lines(mirror.path(document)) if mirror else texts
    tally.report()


def _with_places_held(step: _Step, items: Sequence[Item]) -> list[_Record]:
    """The step's records, and one without a line for each item that only holds a place."""
    records = iter(
        step(sentences) if (sentences := [item for item in items if item.number]) else ()
    )
    return [
        next(records) if item.number else _Record("", None, None, item.document) for item in items
    ]


class _Tally:
    """Shows the progress of a run, and warns of its sentences without a parse."""

    def __init__(self, inputs: Inputs, stand_in: str, is_hidden: bool = False) -> None:
        self.count = self.failures = 0
        self._remarks: set[str | None] = set()
        self._inputs, self._stand_in = inputs, stand_in
        total, unit = inputs.line_count, "lines" if inputs.text else "sentences"
        if documents := inputs.documents:
            total, unit = lambda: None if documents.column else len(documents.files), "documents"
        self._bar = Progress("Parsing", total, unit, is_hidden)

    def add(self, record: _Record) -> str:
        """Count a record, and return its text."""
        text, line, problem, document, remark = record
        self.count += 1
        done = document.number - 1 if document else (self._inputs.text and line) or self.count
        self._bar.advance_to(done)
        if problem or (remark and remark not in self._remarks):
            self.failures += bool(problem)
            source = document.name if document else self._inputs.name
            place = f"line {line}" if line else f"sentence {self.count}"
            if problem:
                _log.warning("%s, %s: not parsed: %s", source, place, problem)
            else:
                self._remarks.add(remark)
                _log.warning("%s, %s: %s, but the trees keep it", source, place, remark)
        return text

    def close(self) -> None:
        self._bar.close()

    def report(self) -> None:
        if self.failures:
            counts = self.failures, self.count
            _log.warning("%d of %d sentences were not parsed; each got %s", *counts, self._stand_in)


@contextmanager
def _sink(
    delivery: Delivery, model: Model | None, writer: Writer
) -> Iterator[ResumableOutput | _Stream]:
    if writer.combine or not is_ordinary_file(delivery.output):
        with write_text(delivery.output) as text:
            yield (_SvgStream if writer.combine else _Stream)(text.buffer)  # type: ignore[attr-defined]
        return
    recipe = delivery.recipe(model)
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
