"""Collecting one sentence's bracket strings and scores from a file into a candidate list."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, zip_longest

import numpy as np

from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from kbest.lists.scanner import MAX_DEPTH, scan_trees
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.labels import EMPTY_TAG, ROOT_LABELS, without_indices
from kbest.trees.tree import Tree

MAX_CANDIDATES = 10_000

_ROOT_NAME = re.compile(rf"\n\((?:{'|'.join(sorted(ROOT_LABELS - {''}))})(?= *\()")
_LOWEST_LOG = -745.0  # Below the logarithm of any positive float.


@dataclass(frozen=True, eq=False)
class FileList(CandidateList):
    """A candidate list read from a file, with its first line and whether that is only a blank."""

    line: int | None = None
    blank: bool = False


def failure(line: int, words: Sequence[str] = ()) -> FileList:
    """The list of a failed parse, which has no candidates."""
    return FileList(**vars(CandidateList.failed(words)), line=line)


class CandidateBlock:
    """Collects the bracket strings and scores of one sentence."""

    def __init__(self, line: int) -> None:
        self.line = line
        self.trees: list[str] = []
        self.lines: list[int] = []
        self.scores: list[Mapping[str, float]] = []

    def add(self, line: int, tree: str, scores: Mapping[str, float]) -> None:
        """Add a candidate, whose tree holds no newline."""
        if len(self.trees) == MAX_CANDIDATES:
            raise too_many_candidates(self.line)
        self.trees.append(tree)
        self.lines.append(line)
        self.scores.append(scores)

    def finish(self, repair: Callable[[str], str] = str) -> FileList:
        """The list of the distinct trees that have words, cleaned.

        If the fast scanner cannot take the bracket strings, each goes through ``repair`` first.
        """
        if not self.trees:
            return failure(self.line)
        table = scan_trees(_ROOT_NAME.sub("\n(", "\n" + "\n".join(self.trees))[1:])
        if table is not None and _is_clean(table):
            ranks = _first_ranks(table.roots.tolist())
            table = replace(table, roots=table.roots[ranks])
        else:
            trees = list(map(_clean_tree, map(repair, self.trees), self.lines))
            ranks = [rank for rank in _first_ranks(trees) if trees[rank].children]
            for rank in ranks[1:]:
                _check_words(trees[rank].words(), trees[ranks[0]].words(), self.lines[rank])
            table = CandidateList.from_trees([trees[rank] for rank in ranks])
        return FileList(**{**vars(table), "scores": self._columns(ranks)}, line=self.line)

    def _columns(self, ranks: Sequence[int]) -> dict[str, Float64s]:
        rows = [self.scores[rank] for rank in ranks]
        for rank, row in zip(ranks, rows, strict=True):
            if row.keys() != rows[0].keys():
                cause = f"a candidate has the scores {list(row)}, but the first has {list(rows[0])}"
                raise InputError(cause, line=self.lines[rank])
        names = rows[0] if rows else ()
        return {name: _finite(np.array([row[name] for row in rows], np.float64)) for name in names}


def too_many_candidates(line: int) -> InputError:
    cause = f"the list that starts here is over the limit of {MAX_CANDIDATES:,} candidates"
    return InputError(cause, line=line)


def _first_ranks(items: Sequence[object]) -> list[int]:
    """The position of the first occurrence of each distinct item."""
    first: dict[object, int] = {}
    for rank, item in enumerate(items):
        first.setdefault(item, rank)
    return list(first.values())


def _is_clean(table: CandidateList) -> bool:
    """Whether cleaning would change nothing. Only the scanner's own root label may look unclean."""
    return sum(map(_needs_cleaning, table.labels)) == 1


@lru_cache(maxsize=1 << 14)
def _needs_cleaning(label: str) -> bool:
    return label in ROOT_LABELS or label == EMPTY_TAG or without_indices(label) != label


def _clean_tree(text: str, line: int) -> Tree:
    if text.count("(") > MAX_DEPTH:
        steps = (1 if bracket == "(" else -1 for bracket in re.findall("[()]", text))
        if max(accumulate(steps)) > MAX_DEPTH:
            raise InputError(f"a tree is over the limit of {MAX_DEPTH:,} levels", line=line)
    return clean(parse_tree(text, line=line))


def _check_words(words: Sequence[str], expected: Sequence[str], line: int) -> None:
    for position, (word, other) in enumerate(zip_longest(words, expected), 1):
        if word != other:
            raise InputError(
                f"word {position} is {show_word(word)} in this candidate, "
                f"but {show_word(other)} in the first of its list",
                line=line,
            )


def show_word(word: str | None) -> str:
    return "missing" if word is None else repr(word)


def _finite(values: Float64s) -> Float64s:
    """Replace any score that is not finite by its list's lowest, so that its tree can stay."""
    finite = np.isfinite(values)
    if not finite.all():
        values[~finite] = values[finite].min() if finite.any() else _LOWEST_LOG
    return values
