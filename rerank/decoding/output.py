"""Every output format of the commands, and how a parse is written in each.

`kbest.formats.writers.WRITERS` is extended here by the formats that need the higher layers.
"""

from __future__ import annotations

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from kbest.drawing.text import visible
from kbest.formats import losses
from kbest.formats.notes import Notes
from kbest.formats.writers import WRITERS, RecordContext, Writer, cleaned
from kbest.trees.crossing.tree import CrossingTree, flat
from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import Tree

if TYPE_CHECKING:
    from kbest.trees.schemes.profile import Profile
    from rerank.decoding.documents import Document
    from rerank.decoding.items import Item, Parse

_COLUMNS = "sentence", "line", "label", "function", "start", "end", "text", "head", "probability"


@dataclass
class _ParseContext(RecordContext):
    document: Document | None = None  # If the record is to name it.


def _json(parse: Parse, context: RecordContext) -> str:
    record: dict[str, object] = {
        "line": parse.sentence.line,
        "words": parse.sentence.words,
        "tree": str(flat(parse.tree)) if isinstance(parse.tree, Tree) else None,
        "problem": parse.problem,
    }
    if isinstance(parse.tree, CrossingTree):
        record["discbracket"] = str(parse.tree)
    if parse.sentence.offsets is not None:
        record["offsets"] = parse.sentence.offsets
    if parse.confidence is not None:
        record["confidence"] = round(parse.confidence, 4)
    if parse.rank is not None:
        record["rank"] = parse.rank + 1
        scores = parse.candidates.scores
        record["scores"] = {name: float(values[parse.rank]) for name, values in scores.items()}
    if notes := context.notes:
        record |= _notes_as_json(notes)
    if isinstance(context, _ParseContext) and (document := context.document):
        record = {"document": document.name, **record}
        if document.row:
            record["columns"] = document.columns
    return json.dumps(record, ensure_ascii=False) + "\n"


def _notes_as_json(notes: Notes) -> dict[str, object]:
    lists: dict[str, Sequence[str | None]] = {
        "comments": notes.comments,
        "lemmas": [word.lemma for word in notes.words],
        "morphology": [word.morphology for word in notes.words],
    }
    named: dict[str, object] = {"id": notes.id} if notes.id else {}
    return named | {key: values for key, values in lists.items() if any(values)}


def _tesniere(tree: Tree, context: RecordContext) -> str:
    from features.generative.tesniere.blocks import block_tree  # It loads numpy.

    assert context.profile is not None
    return f"{block_tree(flat(cleaned(tree)), context.profile)}\n"


def _phrase_rows(
    delimiter: str, carried: Sequence[str] | None, parse: Parse, context: _ParseContext
) -> str:
    rows, first, last = [], [], []
    if document := context.document:
        first = [cell(document.name)]
        last = [cell(document.columns.get(name)) for name in carried or ()]
    for phrase in parse.phrases():
        place = context.number, parse.sentence.line
        labels = _cell(phrase.label), _cell(phrase.function)
        words = phrase.start, phrase.end, _cell(phrase.text), _cell(phrase.head)
        rows.append((*first, *place, *labels, *words, f"{phrase.probability:.3f}", *last))
    return _table(rows, delimiter)


@cache
def _phrase_table(delimiter: str, carried: tuple[str, ...] | None = None) -> Writer:
    names: Sequence[str] = _COLUMNS
    if carried is not None:
        names = "document", *names
        names = *names, *map(cell, carried_headings(carried, names))
    record, heading = partial(_phrase_rows, delimiter, carried), _table([names], delimiter)
    return Writer(record, (".tsv", ".csv"), heading, needs_heads=True)


def _table(rows: Iterable[Sequence[object]], delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def carried_headings(names: Sequence[str], taken: Collection[str]) -> list[str]:
    """Headings for a document's columns: ``document_label`` if ``label`` is taken."""
    headings: list[str] = []
    for name in names:
        heading = name
        while heading in (*taken, *headings) or (heading != name and heading in names):
            heading = f"document_{heading}"
        headings.append(heading)
    return headings


def _cell(text: str) -> str:
    """The text on one line, behind an apostrophe if a spreadsheet would take it for a formula."""
    text = visible(" ".join(text.split()))
    return f"'{text}" if text.startswith(tuple("=+-@＝＋－＠")) else text


def cell(value: object) -> str:
    """A carried value as a cell that is safe in a spreadsheet. A number stays a number."""
    return text if re.fullmatch(r"-\d*[.,]?\d+", text := _as_text(value)) else _cell(text)


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False)


_BEYOND_BLOCKS = *WRITERS["brackets"].cannot_hold, losses.EMPTY_ELEMENTS
TREE_FORMATS = WRITERS | {
    "tesniere": Writer(_tesniere, cannot_hold=_BEYOND_BLOCKS, needs_heads=True)
}
# The records of the others are made from a whole `Parse`, so only parsing can write them.
FORMATS = TREE_FORMATS | {
    "json": Writer(_json, (".jsonl", ".json"), cannot_hold=(losses.CODES,)),
    "phrases": _phrase_table("\t"),
}
PHRASES_AS_CSV = "phrases.csv"  # Not offered as a choice: the output's suffix selects it.
_DELIMITERS = {"phrases": "\t", PHRASES_AS_CSV: ","}


class Format(NamedTuple):
    """How parses are written in one of the `FORMATS`, or as `PHRASES_AS_CSV`.

    With ``carried``, records name their document, and a table has these columns of it too.
    """

    name: str
    carried: tuple[str, ...] | None = None

    @property
    def is_table(self) -> bool:
        return self.name in _DELIMITERS

    @property
    def writer(self) -> Writer:
        if self.is_table:
            return _phrase_table(_DELIMITERS[self.name], self.carried)
        return FORMATS[self.name]

    def record(self, parse: Parse, profile: Profile, item: Item) -> str:
        """A record with its line end. A dependency tree is written as its file had it."""
        if isinstance(parse.tree, DependencyTree):
            return str(parse.tree)
        writer = self.writer
        document = None if self.carried is None else item.document
        context = _ParseContext(item.number, profile, notes=item.notes, document=document)
        if self.name not in TREE_FORMATS:
            return writer.record(parse, context)
        if parse.tree is None:
            return writer.placeholder
        if writer.needs_heads and parse.sentence.offsets:
            from kbest.text.sentences import text_and_offsets

            context.raw_text = text_and_offsets(parse.sentence)
        record = writer.text(parse.tree, context)
        if document and item.starts_document and self.name == "conllu":
            return _new_document(document) + record
        return record


def warn_of_losses(items: Iterable[Item], format_name: str) -> Iterator[Item]:
    """Pass the items on, and then say what the format cannot hold of their notes."""
    kinds, lost = Format(format_name).writer.cannot_hold, Counter[str]()
    for item in items:
        if item.notes:
            words = Tree("", (Tree("", word=word) for word in item.sentence.words))
            lost.update(losses.found(item.notes.on(words), kinds, item.notes))
        yield item
    losses.warn(lost, format_name)


def _new_document(document: Document) -> str:
    """The comments that start a document in CoNLL-U."""
    comments = [f"newdoc id = {document.name}"]
    comments += (f"meta::{name} = {_as_text(value)}" for name, value in document.columns.items())
    return "".join(f"# {' '.join(comment.split())}\n" for comment in comments)
