"""A family whose dense features come from smoothed counts of events."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from features.analysis.corpus import AnalysedTrees
from features.analysis.keys import join
from features.analysis.nodes import Analyser, Analysis
from features.analysis.sites import find, hash_table
from features.family import Family, Training
from features.generative.counts import EventCounts, count_key
from features.generative.events import (
    CONTEXTS,
    FACTOR,
    MAX_CONTEXTS,
    OUTCOME,
    SITE,
    Additive,
    EventKernel,
    Factor,
    read_events,
)
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel

_TREES_AT_ONCE = 256
_MAX_PMI = 5  # The bound on a pointwise mutual information.
_LEAST = np.finfo(np.float64).tiny  # Stands in for zero, which has no logarithm.

# A level adds _FIXED + _PER_OUTCOME * outcomes observations; the last has _LAST for _FIXED.
_FIXED, _PER_OUTCOME, _LAST, _FLOOR = range(4)


class Estimates(NamedTuple):
    """The distinct events of a list, with their factors and natural logs of their probabilities."""

    analysis: Analysis
    width: int  # The number of factors.
    uses: Int64s  # Rows of a node and an event that occurs there.
    factor: Int64s
    smoothed: Float64s
    coarsest: Float64s  # From the last level alone.

    def totals(self, values: Float64s) -> Float64s:
        """Sum a value for each event in a table of candidates by factors."""
        if values.shape != self.factor.shape:
            raise ValueError("each event needs one value")
        sums = np.zeros((len(self.analysis.nodes), self.width))
        _add_uses(self.uses, self.factor, values, sums)
        return self.analysis.totals(sums)

    def information(self) -> Float64s:
        """Each event's pointwise mutual information with its contexts, in log10, within ±5."""
        return ((self.smoothed - self.coarsest) / np.log(10)).clip(-_MAX_PMI, _MAX_PMI)


class EventFamily(Family):
    """A generative model whose factors' log probabilities are dense features.

    A subclass sets ``factors`` and ``kernels``.
    """

    factors: tuple[Factor, ...]
    kernels: tuple[EventKernel, ...]
    min_context = 1  # Contexts seen fewer times count as unseen, and are not saved.
    reads_unlabelled: ClassVar[bool] = False

    def __init__(self, options: Any, analyser: Analyser) -> None:
        super().__init__(options, analyser)
        self.dense_names = tuple(factor.name for factor in self.factors)

    def fit(self, training: Training) -> None:
        self._gold = training.gold
        corpora = [self._gold, training.parsed] if self.reads_unlabelled else [self._gold]
        self._unpruned = EventCounts.of(np.concatenate([self._keys(trees) for trees in corpora]))
        self._counts = self._unpruned.pruned(self.min_context)

    def without(self, fold: range) -> Self:
        if not fold:
            return self
        smaller = copy(self)
        rest = self._unpruned.without(self._keys(self._gold, fold))
        smaller._counts = rest.pruned(self.min_context)
        return smaller

    def _keys(self, trees: AnalysedTrees, fold: range | None = None) -> Int64s:
        """The count keys of all events in these trees, or in one fold of them."""
        fold = range(len(trees.node_offsets) - 1) if fold is None else fold
        parts = [np.zeros(0, np.int64)]
        for first in range(0, len(fold), _TREES_AT_ONCE):
            sites = trees.sites(fold[first : first + _TREES_AT_ONCE])
            parts.append(self._event_keys(self._events(trees.analysis, sites)).copy())
        return np.concatenate(parts)

    def _event_keys(self, events: Int64s) -> Int64s:
        keys = np.empty(len(events) * MAX_CONTEXTS, np.int64)
        return keys[: _list_keys(events, self._levels, self._outcomes, keys)]

    def _events(self, analysis: Analysis, sites: Int64s) -> Int64s:
        events = read_events(self.kernels, analysis, sites)
        _check_events(events, len(analysis.nodes), len(self.factors))
        return events

    @cached_property
    def _levels(self) -> Int64s:
        """For each factor, the level of each of its contexts, and then -1."""
        table = np.full((len(self.factors), MAX_CONTEXTS), -1)
        for row, factor in zip(table, self.factors, strict=True):
            row[: sum(factor.levels)] = np.repeat(range(len(factor.levels)), factor.levels)
        return table

    @cached_property
    def _outcomes(self) -> Int64s:
        """For each factor, the column of the outcome that each of its contexts predicts."""
        table = np.full((len(self.factors), MAX_CONTEXTS), OUTCOME)
        for row, levels, factor in zip(table, self._levels, self.factors, strict=True):
            row[levels >= len(factor.levels) - factor.coarse] = CONTEXTS + sum(factor.levels)
        return table

    @cached_property
    def _smoothing(self) -> Float64s:
        """For each factor, the columns `_FIXED`, `_PER_OUTCOME`, `_LAST` and `_FLOOR`."""
        rows = [
            (method.strength, 0, method.total, method.count / (method.total or 1))
            if isinstance(method, Additive)
            else (0, method.strength, 0, method.floor)
            for method in (factor.smoothing for factor in self.factors)
        ]
        return np.array(rows, np.float64)

    def estimate(self, analysis: Analysis) -> Estimates:
        """The smoothed probability of each distinct event in a list."""
        events = self._events(analysis, np.arange(len(analysis.nodes)))
        hashes, uses = np.empty(len(events), np.int64), np.empty((len(events), 2), np.int64)
        # Most events recur in a list, and looking them up is the slow part.
        events = events[: _keep_distinct(events, hash_table(len(events)), hashes, uses)]
        counts = self._counts.look_up(self._event_keys(events))
        estimates = np.empty((2, len(events)))
        _smooth(events, self._levels, self._smoothing, counts, estimates)
        logs, factors = np.log(estimates), events[:, FACTOR].copy()
        return Estimates(analysis, len(self.factors), uses, factors, logs[0], logs[1])

    def dense(self, analysis: Analysis) -> Float64s:
        events = self.estimate(analysis)
        return below_first(events.totals(events.smoothed))

    def to_state(self) -> dict[str, Any]:
        return {"counts": self._counts.to_state()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        self._counts = EventCounts.from_state(state["counts"])


def below_first(table: Float64s) -> Float64s:
    """Differences from the first candidate, which do not grow with the sentence as totals do."""
    return table - table[0]


@kernel
def _check_events(events: Int64s, sites: int, factors: int) -> None:
    for row in range(len(events)):
        if not (0 <= events[row, SITE] < sites and 0 <= events[row, FACTOR] < factors):
            raise IndexError("an event has a site or a factor that does not exist")


@kernel
def _list_keys(events: Int64s, levels: Int64s, outcomes: Int64s, keys: Int64s) -> int:
    """Fill ``keys`` with one for each context of each event, and return their number."""
    filled = 0
    for row in range(len(events)):
        factor = events[row, FACTOR]
        for place in range(MAX_CONTEXTS):
            if levels[factor, place] >= 0:
                outcome = events[row, outcomes[factor, place]]
                keys[filled] = count_key(factor, place, events[row, CONTEXTS + place], outcome)
                filled += 1
    return filled


@kernel
def _keep_distinct(events: Int64s, table: Int32s, hashes: Int64s, uses: Int64s) -> int:
    """Move the distinct events to the top, and list each event's site and new row."""
    distinct = 0
    for row in range(len(events)):
        value = 0
        for column in range(FACTOR, CONTEXTS + MAX_CONTEXTS):
            events[distinct, column] = events[row, column]
            value += join(column, events[row, column])
        hashes[distinct] = value
        uses[row, 0], uses[row, 1] = events[row, SITE], find(table, hashes, distinct)
        distinct += uses[row, 1] == distinct
    return distinct


@kernel
def _add_uses(uses: Int64s, factors: Int64s, values: Float64s, sums: Float64s) -> None:
    for row in range(len(uses)):
        sums[uses[row, 0], factors[uses[row, 1]]] += values[uses[row, 1]]


@kernel
def _smooth(
    events: Int64s, levels: Int64s, smoothing: Float64s, counts: Int64s, out: Float64s
) -> None:
    """Write each event's smoothed and coarsest probability, from the counts of its keys."""
    key = len(counts)
    for row in range(len(events) - 1, -1, -1):
        factor = events[row, FACTOR]
        estimate = coarsest = smoothing[factor, _FLOOR]
        is_last, count, total, outcomes = True, 0, 0, 0
        for place in range(MAX_CONTEXTS - 1, -1, -1):
            if levels[factor, place] < 0:
                continue
            key -= 1
            count, total = count + counts[key, 0], total + counts[key, 1]
            outcomes += counts[key, 2]
            if place and levels[factor, place - 1] == levels[factor, place]:
                continue
            if total:
                added = smoothing[factor, _LAST] if is_last else smoothing[factor, _FIXED]
                added += smoothing[factor, _PER_OUTCOME] * outcomes
                estimate = (count + added * estimate) / (total + added)
            if is_last:
                coarsest = estimate
            is_last, count, total, outcomes = False, 0, 0, 0
        out[0, row], out[1, row] = max(estimate, _LEAST), max(coarsest, _LEAST)
