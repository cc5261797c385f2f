"""The formats in which ``rerank decode`` writes a parse."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import TYPE_CHECKING

from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import with_root

if TYPE_CHECKING:
    from kbest.trees.schemes.profile import Profile
    from rerank.decoding.items import Parse


def _brackets(parse: Parse, profile: Profile) -> str:
    return "" if parse.tree is None else str(parse.tree)


def _indented(parse: Parse, profile: Profile) -> str:
    from kbest.drawing import indented

    return "" if parse.tree is None else indented(parse.tree) + "\n"


def _drawing(parse: Parse, profile: Profile) -> str:
    from kbest.drawing import draw

    return "" if parse.tree is None else draw(parse.tree) + "\n"


def _json(parse: Parse, profile: Profile) -> str:
    record: dict[str, object] = {
        "line": parse.sentence.line,
        "words": parse.sentence.words,
        "tree": _brackets(parse, profile) or None,
        "problem": parse.problem,
    }
    if parse.sentence.offsets is not None:
        record["offsets"] = parse.sentence.offsets
    if parse.confidence is not None:
        record["confidence"] = round(parse.confidence, 4)
    if parse.rank is not None:
        record["rank"] = parse.rank + 1
        scores = parse.candidates.scores
        record["scores"] = {name: float(values[parse.rank]) for name, values in scores.items()}
    return json.dumps(record, ensure_ascii=False)


def _conllu(parse: Parse, profile: Profile) -> str:
    from kbest.formats.conllu import format_conllu

    return "" if parse.tree is None else format_conllu(with_root(parse.tree), profile)


def _tesniere(parse: Parse, profile: Profile) -> str:
    from features.generative.tesniere.blocks import block_tree

    return "" if parse.tree is None else str(block_tree(parse.tree, profile))


FORMATS: dict[str, Callable[[Parse, Profile], str]] = {
    "brackets": _brackets,
    "indented": _indented,
    "drawing": _drawing,
    "json": _json,
    "conllu": _conllu,
    "tesniere": _tesniere,
}


def format_parse(parse: Parse, layout: str, profile: Profile) -> str:
    """A record with its line end. A dependency tree is written as its file had it."""
    if isinstance(parse.tree, DependencyTree):
        return str(parse.tree)
    return FORMATS[layout](parse, profile) + "\n"
