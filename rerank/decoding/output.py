"""Every output format of the commands, and how a parse is written in each.

`kbest.formats.writers.WRITERS` is extended here by the formats that need the higher layers.
"""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from kbest.drawing.text import visible
from kbest.formats.writers import WRITERS, RecordContext, Writer
from kbest.trees.crossing.tree import CrossingTree, flat
from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import Tree

if TYPE_CHECKING:
    from kbest.trees.schemes.profile import Profile
    from rerank.decoding.items import Parse

_COLUMNS = "sentence", "line", "label", "function", "start", "end", "text", "head", "probability"


class Format(NamedTuple):
    """A `Writer` applied to parses: ``record`` takes a parse, its profile and its number."""

    record: Callable[[Parse, Profile, int], str]
    opening: str = ""
    ending: str = ""


def _json(parse: Parse, _: RecordContext) -> str:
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
    return json.dumps(record, ensure_ascii=False) + "\n"


def _tesniere(tree: Tree, context: RecordContext) -> str:
    from features.generative.tesniere.blocks import block_tree  # It loads numpy.

    assert context.profile is not None
    return f"{block_tree(flat(tree), context.profile)}\n"


def _phrase_rows(delimiter: str, parse: Parse, context: RecordContext) -> str:
    text = io.StringIO()
    table = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    for phrase in parse.phrases():
        place = context.number, parse.sentence.line
        labels = _cell(phrase.label), _cell(phrase.function)
        words = phrase.start, phrase.end, _cell(phrase.text), _cell(phrase.head)
        table.writerow((*place, *labels, *words, f"{phrase.probability:.3f}"))
    return text.getvalue()


def _phrase_table(delimiter: str) -> Writer:
    heading = delimiter.join(_COLUMNS) + "\n"
    return Writer(partial(_phrase_rows, delimiter), (".tsv", ".csv"), heading, needs_heads=True)


def _cell(text: str) -> str:
    """The text on one line, behind an apostrophe if a spreadsheet would take it for a formula."""
    text = visible(" ".join(text.split()))
    return f"'{text}" if text.startswith(tuple("=+-@＝＋－＠")) else text


TREE_FORMATS = WRITERS | {"tesniere": Writer(_tesniere, needs_heads=True)}
# The records of the others are made from a whole `Parse`, so only parsing can write them.
FORMATS = TREE_FORMATS | {
    "json": Writer(_json, (".json", ".jsonl")),
    "phrases": _phrase_table("\t"),
}
PHRASES_AS_CSV = "phrases.csv"  # Not offered as a choice: the output's suffix selects it.


def _parse_record(writer: Writer, parse: Parse, profile: Profile, number: int) -> str:
    return writer.record(parse, RecordContext(number, profile))


def _tree_record(writer: Writer, parse: Parse, profile: Profile, number: int) -> str:
    if parse.tree is None:
        return writer.placeholder
    context = RecordContext(number, profile)
    if writer.needs_heads and parse.sentence.offsets:
        from kbest.text.sentences import text_and_offsets

        context.raw_text = text_and_offsets(parse.sentence)
    return writer.record(parse.tree, context)


def format_named(name: str) -> Format:
    """How parses are written in one of the `FORMATS`, or as `PHRASES_AS_CSV`."""
    writer = _phrase_table(",") if name == PHRASES_AS_CSV else FORMATS[name]
    record = _tree_record if name in TREE_FORMATS else _parse_record
    return Format(partial(record, writer), writer.opening, writer.ending)


def format_parse(parse: Parse, format_name: str, profile: Profile, number: int = 1) -> str:
    """A record with its line end. A dependency tree is written as its file had it."""
    if isinstance(parse.tree, DependencyTree):
        return str(parse.tree)
    return format_named(format_name).record(parse, profile, number)
