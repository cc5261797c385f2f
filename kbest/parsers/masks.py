"""Constraints as a grammar sees them: which unary chains may stand over which spans.

Every span of a derivation has one unary rule, which tells all the phrases over it; a hidden
symbol has none. A binary tree that crosses no required span has all of them among its spans.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Bools, Float64s, Int32s
from kbest.parsers.grammar.rules import CHAIN, IDENTITY, PHRASE, RuleTable, Symbol
from kbest.trees.constraints import Chain, Condition, Constraints
from kbest.trees.labels import category

CROSSING, UNNAMED = range(2)  # The first rows of a mask.
# What breaking a constraint costs: at first too much, and then about as much as a rare rule.
HARD, SOFT = -np.inf, -9.0


class SpanMask(NamedTuple):
    """``scores[rows[start, end], chains[rule]]`` is added to a unary rule's log probability.

    It is zero if the constraints allow the rule there. Without constraints, ``rows`` is empty.
    """

    rows: Int32s
    chains: Int32s
    scores: Float64s


NO_MASK = SpanMask(np.zeros((0, 0), np.int32), np.zeros(0, np.int32), np.zeros((0, 0)))


Shown = Callable[[Sequence[Symbol]], Chain]


def phrase_labels(symbols: Sequence[Symbol]) -> Chain:
    return tuple(symbol.label for symbol in symbols if symbol.kind == PHRASE)


class Masker:
    """Makes a grammar's masks. ``shown`` gives the phrases that a unary rule's symbols become."""

    def __init__(self, table: RuleTable, shown: Shown = phrase_labels) -> None:
        numbers: dict[Chain, int] = {(): 0}
        self.chains = np.zeros(len(table), np.int32)
        for rule in table.of_kind(IDENTITY, CHAIN).tolist():
            symbols = [table.symbols[symbol] for symbol in table.rules[rule][1:]]
            self.chains[rule] = numbers.setdefault(shown(symbols), len(numbers))
        self._distinct = list(numbers)
        self._allowed = lru_cache(maxsize=1 << 12)(self._nearest)

    def mask(self, constraints: Constraints, length: int, penalty: float) -> SpanMask:
        """The mask in which a chain that breaks a constraint has the score ``penalty``."""
        if not constraints.has_spans:
            return NO_MASK
        numbers = {Condition(complete=constraints.complete): UNNAMED}
        rows = np.full((length + 1, length + 1), UNNAMED, np.int32)
        for span, condition in constraints.conditions.items():
            rows[span] = numbers.setdefault(condition, UNNAMED + len(numbers))
        starts, ends = map(np.array, constraints.limits(length))
        gaps = np.arange(length + 1)
        rows[(gaps > ends[:, None]) | (gaps[:, None] < starts)] = CROSSING
        scores = np.full((len(numbers) + 1, len(self._distinct)), -np.inf)
        scores[UNNAMED:] = np.where(list(map(self._allowed, numbers)), 0.0, penalty)
        return SpanMask(rows, self.chains, scores)

    def _nearest(self, condition: Condition) -> Bools:
        """The chains that meet a condition. If the grammar has none, those that come nearest."""

        def distance(chain: Chain) -> int:
            fitted = condition.fitted(chain)
            has, needs = list(map(category, chain)), list(map(category, fitted))
            if has == needs:
                return int(chain != fitted)
            return 2 + len(set(needs).difference(has)) + (not chain)

        distances = np.array(list(map(distance, self._distinct)))
        return distances == distances.min()


def favouring(scores: NDArray[Any], allowed: Bools, penalty: float) -> Float64s:
    """Log scores in which, row by row, what is not allowed lies ``penalty`` below what is.

    With `HARD`, it is ruled out.
    """
    if penalty == HARD:
        return np.where(allowed, scores, -np.inf)
    best = np.where(allowed, scores, -np.inf).max(axis=1, keepdims=True)
    shift = np.where(best > -np.inf, best - scores.max(axis=1, keepdims=True) + penalty, 0)
    return np.where(allowed, scores, scores + shift)
