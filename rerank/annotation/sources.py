"""The sentences to annotate, from text or from a treebank."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import PurePath
from typing import Any, NamedTuple

from kbest.base.textio import is_ordinary_file
from kbest.formats.annotated import Annotated, is_annotated, read_annotated
from kbest.formats.notes import Notes
from kbest.formats.treebank import treebank_files, treebank_texts
from kbest.trees.constraints import UNCONSTRAINED, Constraints
from kbest.trees.labels import category
from kbest.trees.tree import Tree
from rerank.annotation.draft import Draft, Fixed, Node
from rerank.decoding.documents import Documents
from rerank.decoding.inputs import Inputs
from rerank.model.model import Model

_LINES_TO_TELL = 200


class Source(NamedTuple):
    """A sentence as the input has it: with a tree, or else with any tags and brackets."""

    id: str
    words: tuple[str, ...]
    tree: Tree | None = None
    given: Constraints = UNCONSTRAINED
    notes: Notes = Notes()

    def draft(self, root_label: str) -> Draft:
        """Its first draft, which the parser has yet to fill in."""
        if self.tree:
            return Draft.of_tree(self.tree, notes=self.notes, manual=True, owns_empties=True)
        tokens = [
            _given(self.given.tag(at), at, at + 1, word) for at, word in enumerate(self.words)
        ]
        phrases = [_given(label, start, end) for start, end, label in self.given.required]
        root = Node(root_label, tuple(range(len(tokens))))
        return Draft(tokens, [root, *phrases], self.notes)


def read_sources(
    paths: Sequence[str],
    model: Model,
    crossing: bool = False,
    keep: str | None = None,
    column: str | None = None,
    **options: Any,
) -> list[Source]:
    """The sentences that have words. ``options`` are those of `Inputs`, for plain text.

    A treebank's crossing branches stay with ``crossing``, or if the model has them.
    """
    Inputs(keep=keep, **options)  # An error if they do not go together.
    encoding, crossing = options.get("encoding"), crossing or model.config.crossing
    is_text = column or any(value for name, value in options.items() if name != "encoding")
    if keep or (not is_text and _is_treebank(paths, encoding)):
        return list(_of_treebank(read_annotated(paths, encoding, crossing), keep or "brackets"))
    documents = Documents(paths, column, encoding)
    sources = text_sources(model, documents=documents, **options)
    documents.check()
    return sources


def text_sources(model: Model, **options: Any) -> list[Source]:
    """The sentences of plain text. An id is the name of the file, any row, and a number."""
    inputs, sources = Inputs(**options), []
    for item in inputs.by_document(model) if inputs.documents else inputs.read(model)[0]:
        name = _stem(item.document.file) if item.document else "typed"
        row = f".{item.document.row}" if item.document and item.document.row else ""
        if words := item.sentence.words:
            sources.append(Source(f"{name}{row}.{item.number}", words, given=item.all_constraints))
    return sources


def _of_treebank(sentences: Iterator[Annotated], keep: str) -> Iterator[Source]:
    for number, found in enumerate(sentences, 1):
        tree = found.tree if keep == "brackets" else None
        given = Constraints(tags=found.tags or ()) if keep != "words" else UNCONSTRAINED
        if found.words:
            name = found.notes.id or f"{_stem(found.source)}.{number}"
            yield Source(name, found.words, tree, given, found.notes)


def _is_treebank(paths: Sequence[str], encoding: str | None) -> bool:
    """Whether the first file is one. A pipe cannot be looked into beforehand."""
    first = next(treebank_files(paths))
    texts = treebank_texts(first, encoding) if is_ordinary_file(first) else ()
    return any(is_annotated([*islice(lines, _LINES_TO_TELL)]) for _, lines in islice(texts, 1))


def _given(label: str | None, start: int, end: int, word: str | None = None) -> Node:
    if label:
        fixed = Fixed.CATEGORY if label == category(label) else Fixed.LABEL
    else:
        fixed = Fixed.NOTHING if word else Fixed.SPAN
    return Node(label or "", tuple(range(start, end)), word, fixed)


def _stem(path: str) -> str:
    return re.sub(r"\W", "_", PurePath(path).name.partition(".")[0])
