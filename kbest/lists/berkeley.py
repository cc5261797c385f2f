"""The Berkeley parser's lists: scores and a tree on each line, a blank line after each list."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain

from kbest.base.errors import InputError
from kbest.lists import bllip
from kbest.lists.block import FileList
from kbest.lists.lines import Lines, Row, read_number, split_at_blanks, unexpected
from kbest.trees.candidates import SCORE
from kbest.trees.words import escape_word

_NO_PARSE = "(())"
_SENTENCE_LIKELIHOOD = "sentence_likelihood"
_USUAL_COLUMNS = {2: ("likelihood", SCORE), 3: ("tree_likelihood", _SENTENCE_LIKELIHOOD, SCORE)}
_EC_NAMES = {"sentenceLikelihood": _SENTENCE_LIKELIHOOD, "maxRuleScore": "max_rule"}
_EC_FIELD = re.compile(r"(?:(sentenceLikelihood|confidence|maxRuleScore)[\s:=]*)?(.*)", re.DOTALL)
# After a tag: a lone parenthesis, or a word with matching pairs of them.
_RAW_PARENTHESES = re.compile(r"(?<=[^ ()] )(?:[()]|[^ ()]*(?:\([^ ()]+\)[^ ()]*)+)(?=\))")


def read(lines: Lines, score_names: Sequence[str] | None = None) -> Iterator[FileList]:
    names = tuple(score_names or ())
    if len(set(names)) < len(names) or not all(names):
        raise InputError(f"each score needs a name of its own, unlike in {list(names)}")
    head = []
    for line, text in lines:
        head.append((line, text))
        if text:
            break
    lines = chain(head, lines)
    if head and bllip.HEADER.fullmatch(head[-1][1]):
        for block in bllip.counted_blocks(lines, partial(_ec_scores, names)):
            yield block.finish(_escape_parentheses)
        return
    for block in split_at_blanks(_row(names, line, text) for line, text in lines):
        yield replace(block.finish(_escape_parentheses), blank=not block.trees)


def _row(names: tuple[str, ...], line: int, text: str) -> Row:
    columns, bracket, rest = text.partition("(")
    if text and not bracket:
        raise unexpected("a tree", text, line)
    tree = bracket + rest
    if not text or tree == _NO_PARSE:
        return line, tree, {}
    return line, tree, _scores(names, columns.split(), line)


def _ec_scores(names: tuple[str, ...], text: str, line: int) -> dict[str, float]:
    """Read the score line of ``-ec_format``, on which only the tree's likelihood has no name."""
    matches = filter(None, map(_EC_FIELD.fullmatch, re.split(r",\s+", text.rstrip(","))))
    given, values = zip(*(match.groups("tree_likelihood") for match in matches), strict=True)
    return _scores(names or tuple(_EC_NAMES.get(name, name) for name in given), values, line)


def _scores(names: tuple[str, ...], fields: Sequence[str], line: int) -> dict[str, float]:
    values = [read_number(field, line) for field in fields]
    if names and len(names) != len(values):
        cause = f"{len(names)} score name(s) were given, but there are {len(values)} score(s)"
        raise InputError(cause, line=line)
    return dict(zip(_column_names(names, len(values)), values, strict=True))


@lru_cache
def _column_names(names: tuple[str, ...], count: int) -> tuple[str, ...]:
    """The names of ``count`` columns of scores.

    Unless one is called ``score``, the last that varies within a list gets that name.
    """
    names = names or _USUAL_COLUMNS.get(count) or tuple(f"column{i + 1}" for i in range(count))
    varying = [name for name in names if name != _SENTENCE_LIKELIHOOD]
    if SCORE in names or not varying:
        return names
    return tuple(SCORE if name == varying[-1] else name for name in names)


def _escape_parentheses(tree: str) -> str:
    return _RAW_PARENTHESES.sub(lambda match: escape_word(match[0]), tree)
