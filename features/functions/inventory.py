"""A treebank's categories and functions, and which go together."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from features.functions.crf import GROUPS, TRACKED
from kbest.base.arrays import Bools, Int32s
from kbest.base.states import integers, string_list

# From this many examples on, a category takes only the functions seen under the same parent.
_ENOUGH_EXAMPLES = 100
# Rarer functions are hardly ever chosen, and without them most words have no choice to score.
_LEAST_SHARE = 0.001


class Choices(NamedTuple):
    """An inventory as kernels read it. The last parent and the last category are unknown ones."""

    rows: Int32s  # By parent and category: a row of the next two.
    allowed: Bools  # By row and function.
    sole: Int32s  # By row: its only function, or -1.
    groups: Int32s  # By parent and function.


@dataclass(frozen=True, eq=False)
class Inventory:
    """The numbered categories and functions, and the functions that each child may take.

    The categories of phrases come first. Function 0 is none, and ``LOC-PRD`` counts as one.
    """

    categories: list[str]
    functions: list[str]
    choices: Choices

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.categories)}

    def number(self, categories: Sequence[str]) -> Int32s:
        unknown = len(self.categories)
        return np.array([self._numbers.get(name, unknown) for name in categories], np.int32)

    @classmethod
    def fit(cls, counts: Mapping[tuple[str, str, str], int]) -> Inventory:
        """Learn from counts of a parent's category, a child's category and the child's function."""
        seen: defaultdict[tuple[str | None, str], Counter[str]] = defaultdict(Counter)
        totals: Counter[str] = Counter()
        for (parent, child, function), count in sorted(counts.items()):
            seen[parent, child][function] += count
            seen[None, child][function] += count
            totals[function] += count
        parents = sorted({parent for parent, _, _ in counts})
        categories = parents + sorted({child for _, child, _ in counts}.difference(parents))
        functions = ["", *(name for name, _ in totals.most_common() if name)]
        rows = np.zeros((len(parents) + 1, len(categories) + 1), np.int32)
        groups = np.full((len(rows), len(functions)), TRACKED, np.int32)
        distinct = {frozenset([""]): 0}
        for row, parent_category in enumerate([*parents, None]):
            impurity: dict[str, float] = defaultdict(float)
            for column, child in enumerate(categories):
                function_counts = seen[parent_category, child]
                options = _usual(function_counts)
                if function_counts.total() < _ENOUGH_EXAMPLES:
                    options |= _usual(seen[None, child])
                rows[row, column] = distinct.setdefault(frozenset(options or [""]), len(distinct))
                for function, count in function_counts.items():
                    impurity[function] += count * (1 - count / function_counts.total())
            # Siblings help most with the functions that the category predicts worst.
            for group, function in enumerate(sorted(impurity, key=impurity.__getitem__)[-TRACKED:]):
                groups[row, functions.index(function)] = group
        allowed = np.array([[name in options for name in functions] for options in distinct])
        return cls(categories, functions, _choices(rows, allowed, groups))

    def to_state(self) -> dict[str, Any]:
        rows, allowed, _, groups = self.choices
        names = {"categories": self.categories, "functions": self.functions}
        return {**names, "rows": rows, "allowed": allowed, "groups": groups}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Inventory:
        categories, functions = string_list(state["categories"]), string_list(state["functions"])
        rows, groups = integers(state["rows"], 2), integers(state["groups"], 2)
        allowed = np.array(state["allowed"], np.bool_, order="C")
        if not (
            functions[:1] == [""]
            and rows.shape[1:] == (len(categories) + 1,)
            and allowed.shape[1:] == (len(functions),)
            and groups.shape == (len(rows), len(functions))
            and allowed.any(axis=1).all()
            and 0 <= rows.min() <= rows.max() < len(allowed)
            and 0 <= groups.min() <= groups.max() < GROUPS
        ):
            raise ValueError("the tables of functions do not fit together")
        return cls(categories, functions, _choices(rows, allowed, groups))


def _usual(counts: Counter[str]) -> set[str]:
    least = _LEAST_SHARE * counts.total()
    return {function for function, count in counts.items() if count >= least}


def _choices(rows: Int32s, allowed: Bools, groups: Int32s) -> Choices:
    sole = np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), -1)
    return Choices(rows, allowed, sole.astype(np.int32), groups)
