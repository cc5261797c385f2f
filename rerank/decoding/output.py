"""The formats in which a parse is written. Each loads what it needs on first use."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from kbest.drawing.pages import LAYOUTS
from kbest.drawing.text import visible
from kbest.trees.crossing.graph import Graph
from kbest.trees.crossing.tree import CrossingTree, flat
from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import Tree, with_root

if TYPE_CHECKING:
    from kbest.trees.schemes.profile import Profile
    from rerank.decoding.items import Parse

_COLUMNS = "sentence", "line", "label", "function", "start", "end", "text", "head", "probability"


class Format(NamedTuple):
    """``record`` takes a parse, its profile and its number, and gives lines with their ends."""

    record: Callable[[Parse, Profile, int], str]
    opening: str = ""
    ending: str = ""


def _of_tree(write: Callable[[Tree], str]) -> Format:
    return Format(lambda parse, *_: ("" if parse.tree is None else write(parse.tree)) + "\n")


def _json(parse: Parse, profile: Profile, number: int) -> str:
    record: dict[str, object] = {
        "line": parse.sentence.line,
        "words": parse.sentence.words,
        "tree": parse.tree and str(flat(parse.tree)),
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


def _conllu(parse: Parse, profile: Profile, number: int) -> str:
    from kbest.formats.conllu import format_conllu
    from kbest.text.sentences import text_and_offsets

    if parse.tree is None:
        return "\n"
    written = text_and_offsets(parse.sentence) if parse.sentence.offsets else None
    return format_conllu(with_root(flat(parse.tree)), profile, written=written) + "\n"


def _tesniere(parse: Parse, profile: Profile, number: int) -> str:
    from features.generative.tesniere.blocks import block_tree

    return "\n" if parse.tree is None else f"{block_tree(flat(parse.tree), profile)}\n"


def _phrases(delimiter: str, parse: Parse, profile: Profile, number: int) -> str:
    table = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n")
    for each in parse.phrases():
        label, function, words, head = map(_cell, (each.label, each.function, each.text, each.head))
        place, chance = (number, parse.sentence.line), f"{each.probability:.3f}"
        table.writerow((*place, label, function, each.start, each.end, words, head, chance))
    return text.getvalue()


def _cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    text = visible(" ".join(text.split()))
    return f"'{text}" if text.startswith(tuple("=+-@＝＋－＠")) else text


def _graph(tree: Tree) -> Graph:
    return tree.graph() if isinstance(tree, CrossingTree) else Graph.of_tree(tree)


def _discbracket(tree: Tree) -> str:
    from kbest.trees.crossing.tree import placed

    return str(tree if isinstance(tree, CrossingTree) else placed(tree))


def _in_corpus(layout: str, parse: Parse, profile: Profile, number: int) -> str:
    from kbest.formats import export, tiger_xml

    if parse.tree is None:
        return ""
    graph = _graph(parse.tree)
    graph.id = str(number)
    lines = (
        list(tiger_xml.write([graph]))[3:-2] if layout == "tiger" else [*export.write([graph])][1:]
    )
    return "".join(f"{line}\n" for line in lines)


_XML_OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<corpus id="corpus">\n<body>\n'
FORMATS = {
    "brackets": _of_tree(lambda tree: str(flat(tree))),
    **{name: _of_tree(LAYOUTS[name]) for name in ("indented", "drawing", "svg", "latex")},
    "json": Format(_json),
    "phrases": Format(partial(_phrases, "\t"), "\t".join(_COLUMNS) + "\n"),
    "conllu": Format(_conllu),
    "tesniere": Format(_tesniere),
    "discbracket": _of_tree(_discbracket),
    "export": Format(partial(_in_corpus, "export"), "#FORMAT 4\n"),
    "tiger": Format(partial(_in_corpus, "tiger"), _XML_OPENING, "</body>\n</corpus>\n"),
}
PHRASES_AS_CSV = "phrases.csv"
_CSV = Format(partial(_phrases, ","), ",".join(_COLUMNS) + "\n")


def format_named(layout: str) -> Format:
    return _CSV if layout == PHRASES_AS_CSV else FORMATS[layout]


def format_parse(parse: Parse, layout: str, profile: Profile, number: int = 1) -> str:
    """A record with its line end. A dependency tree is written as its file had it."""
    if isinstance(parse.tree, DependencyTree):
        return str(parse.tree)
    return format_named(layout).record(parse, profile, number)
