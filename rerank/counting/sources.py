"""The trees to search or count, with their documents: read from files, or parsed from text."""

import json
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, is_ordinary_file, source_name
from kbest.formats.reading import is_parse, treebank_lines
from kbest.formats.treebank import Entry, treebank_texts
from kbest.formats.writers import WRITERS
from kbest.lists.entries import any_entries
from kbest.trees.tree import Tree
from rerank.counting.searching import Located
from rerank.decoding.documents import Documents

if TYPE_CHECKING:
    from rerank.decoding.predictor import Predictor

_log = logging.getLogger(__name__)
_FIRST_LINES = 40
_TREE_SUFFIXES = (".psd", *(suffix for writer in WRITERS.values() for suffix in writer.suffixes))
_DOCUMENTATION = re.compile(r"(?i)[/\\](readme|licen[cs]e|copying)[^/\\]*$")
_TABLE_SUFFIXES = ".csv", ".tsv", ".jsonl"
# Brackets that open twice before a tag and its word, the export format, or XML.
_TREES = re.compile(
    r"""^(?:\S+\t|<[^<>\n]*>)?[ \t]*\([^\s()]*(?:\s*\([^\s()]*)+\s+[^\s()]+\s*\)\s*[()]
    | ^\#(?:BOS|BOT|FORMAT)\s | \A\s*<(?:\?xml|corpus|alpino_ds)""",
    re.MULTILINE | re.VERBOSE,
)


def read_trees(paths: Iterable[FilePath], encoding: str | None = None) -> Iterator[Located]:
    """The trees of files in any format. A file is a document, unless its JSON names others."""
    for source, entries in groupby(any_entries(paths, encoding), lambda entry: entry.source):
        name = _name(source)
        if "document" in _first_record(source, encoding):
            yield from _recorded(entries, treebank_lines(source, encoding), name)
        else:
            yield from (Located(e.tree, name, n, e.line) for n, e in enumerate(entries, 1))


def _name(source: str) -> str:
    return os.fsencode(source).decode(errors="backslashreplace").replace(os.sep, "/")


def _kind(file: str) -> str | None:
    """Whether a file holds ``trees`` or ``text``, or None if it is blank or cannot be read."""
    if not is_ordinary_file(file) or file.lower().endswith(_TREE_SUFFIXES):
        return "trees"
    with suppress(InputError):
        for _, lines in treebank_texts(file, "latin-1"):  # Only ASCII matters here.
            start = "\n".join(islice(filter(str.strip, lines), _FIRST_LINES))
            if start:
                return "trees" if is_parse(start) or _TREES.search(start[:100_000]) else "text"
    return None


def _first_record(file: str, encoding: str | None) -> dict[str, Any]:
    """The first object of an ordinary file that ``decode`` wrote as JSON, or else an empty one."""
    with suppress(InputError, ValueError, RecursionError):
        if os.path.isfile(file) and is_parse(line := next(treebank_lines(file, encoding), "")):
            return dict(json.loads(line))
    return {}


def _recorded(entries: Iterable[Entry], lines: Iterable[str], name: str) -> Iterator[Located]:
    """The trees of JSON lines, each placed in the document that its line names."""
    numbered, last, number = enumerate(lines, 1), None, 0
    for entry in entries:
        record = json.loads(next((line for at, line in numbered if at == entry.line), "{}"))
        document, columns = str(record.get("document", name)), record.get("columns")
        last, number = document, number + 1 if document == last else 1
        columns = columns if isinstance(columns, dict) else {}
        yield Located(entry.tree, document, number, record.get("line"), columns)


@dataclass(frozen=True)
class Parsing:
    """How text is read and parsed. ``keep`` is a folder that saves the trees for the next run."""

    model: "FilePath | Predictor | None" = None
    column: str | None = None
    tokenized: bool = False
    tagged: bool = False
    lines: str | None = None
    keep: FilePath | None = None
    jobs: int | None = None


class Corpus:
    """Files and folders of trees or text. Unless ``kind`` says which, each file's start tells.

    What cannot be read is passed over and noted as `broken`, so call `check` at the end.
    """

    def __init__(
        self, paths: Sequence[FilePath], encoding: str | None, kind: str | None, parsing: Parsing
    ) -> None:
        self._encoding, self._parsing = encoding, parsing
        self._texts = texts = Documents(paths, parsing.column, encoding, parsing.keep)
        self.broken: set[str] = set()
        if parsing.column or parsing.tokenized or parsing.tagged or parsing.lines:
            kind = kind or "text"
        kinds = {file: kind or _kind(file) for file in texts.files}
        if "trees" in kinds.values():
            kinds = {file: kinds[file] for file in kinds if not _DOCUMENTATION.search(file)}
        has_text = "text" in kinds.values()
        texts.files = [file for file in kinds if has_text and kinds[file] != "trees"]
        self._tree_files = [file for file in kinds if not has_text or kinds[file] == "trees"]
        if has_text and self._tree_files:
            counts = len(self._tree_files), len(texts.files)
            _log.info("%d file(s) hold trees; %d hold text, and come after them", *counts)
        for file in () if parsing.column else texts.files:
            if file.lower().endswith(_TABLE_SUFFIXES):
                _log.warning("%s is read as plain text; for a table, name a --column", file)
                break
        self.carried = texts.column_names()
        for file in (file for file in self._tree_files if ".json" in file.lower()):
            columns = _first_record(file, encoding).get("columns")
            names = columns if isinstance(columns, dict) else ()
            self.carried += [name for name in names if name not in self.carried]

    def trees(self) -> Iterator[Located]:
        for file in self._tree_files:
            located = None
            try:
                for located in read_trees([file], self._encoding):
                    yield located
            except InputError as error:
                if located or error.source:
                    hint = (
                        "" if located or is_ordinary_file(file) else "; for text, add --input text"
                    )
                    self._texts.failures.append(InputError(error.cause + hint, *error.args[1:]))
                    self.broken.update([located.document] if located else ())
                    continue
                yield Located(Tree(""), _name(source_name(file)), 0)  # It just has no trees.
            self._texts.count += 1
        if self._texts.files:
            yield from self._parsed()
        if not self._texts.count:
            self.check()  # An older table is not to be replaced by an empty one.

    def check(self) -> None:
        """Raise an error that names all that could not be read."""
        self._texts.check()

    def _parsed(self) -> Iterator[Located]:
        from rerank.decoding.inputs import Inputs
        from rerank.decoding.predictor import Predictor
        from rerank.decoding.stream import document_trees
        from rerank.model.precompiling import ready_model

        how = self._parsing
        inputs = Inputs(
            tokenized=how.tokenized, tagged=how.tagged, lines=how.lines, documents=self._texts
        )
        path: FilePath | None
        if isinstance(how.model, Predictor):
            predictor, path = how.model, os.devnull  # No file holds it, so its state is digested.
        else:
            predictor, path = Predictor(ready_model(how.model)), how.model
        for document, trees in document_trees(inputs, predictor, how.jobs, how.keep, path):
            number = 0
            for number, tree in enumerate(trees, 1):
                yield Located(tree, document.name, number, None, document.columns)
            if not number:
                yield Located(Tree(""), document.name, 0, None, document.columns)
