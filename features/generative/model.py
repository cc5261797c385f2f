"""A family whose dense features come from smoothed counts of events."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from features.analysis import Analyser, Analysis, Indices
from features.corpus import AnalysedTrees
from features.family import Family, Training
from features.generative.counts import Counts, count_key, look_up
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
from features.keys import join
from features.sites import Numbers, find, hash_table
from kbest.jit import kernel

Reals = NDArray[np.float64]

_SITES_AT_ONCE = 1 << 14
_LIMIT = 5  # Of a pointwise mutual information.
_LEAST = np.finfo(np.float64).tiny  # Stands in for zero, which has no logarithm.

# A level adds _FIXED + _PER_OUTCOME * outcomes observations; the last has _LAST for _FIXED.
_FIXED, _PER_OUTCOME, _LAST, _FLOOR = range(4)


class Estimates(NamedTuple):
    """For each event of a list: its node, its factor and natural logs of its probability."""

    site: Numbers
    factor: Numbers
    smoothed: Reals
    coarsest: Reals  # From the last level alone.

    def information(self) -> Reals:
        """What the specific contexts say for the outcome, in log10, between -5 and 5."""
        return ((self.smoothed - self.coarsest) / np.log(10)).clip(-_LIMIT, _LIMIT)


class EventFamily(Family):
    """Set ``factors`` and ``kernels``. Each factor's log probability is then a dense feature."""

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
        self._unpruned = Counts.of(np.concatenate([self._keys(trees) for trees in corpora]))
        self._counts = self._unpruned.pruned(self.min_context)

    def without(self, fold: range) -> Self:
        smaller = copy(self)
        rest = self._unpruned.without(self._keys(self._gold, fold))
        smaller._counts = rest.pruned(self.min_context)
        return smaller

    def _keys(self, trees: AnalysedTrees, fold: range | None = None) -> Numbers:
        sites, parts = trees.sites(fold), [np.zeros(0, np.int64)]
        for first in range(0, len(sites), _SITES_AT_ONCE):
            events = self._events(trees.analysis, sites[first : first + _SITES_AT_ONCE])
            keys = np.empty(len(events) * MAX_CONTEXTS, np.int64)
            parts.append(keys[: _list_keys(events, self._levels, keys)].copy())
        return np.concatenate(parts)

    def _events(self, analysis: Analysis, sites: Numbers) -> Numbers:
        events = read_events(self.kernels, analysis, sites)
        _check_events(events, len(analysis.nodes), len(self.factors))
        return events

    @cached_property
    def _levels(self) -> Numbers:
        """For each factor, the level of each of its contexts, and then -1."""
        table = np.full((len(self.factors), MAX_CONTEXTS), -1)
        for row, factor in zip(table, self.factors, strict=True):
            row[: sum(factor.levels)] = np.repeat(range(len(factor.levels)), factor.levels)
        return table

    @cached_property
    def _smoothing(self) -> Reals:
        rows = [
            (way.strength, 0, way.total, way.count / (way.total or 1))
            if isinstance(way, Additive)
            else (0, way.strength, 0, way.floor)
            for way in (factor.smoothing for factor in self.factors)
        ]
        return np.array(rows, np.float64)

    def estimate(self, analysis: Analysis) -> Estimates:
        events = self._events(analysis, np.arange(len(analysis.nodes)))
        logs, counts = np.empty((2, len(events))), self._counts
        _estimate(
            *(events, self._levels, self._smoothing, counts.rows, counts.buckets, counts.shift),
            *(hash_table(len(events)), np.empty(len(events), np.int64), logs),
        )
        return Estimates(events[:, SITE], events[:, FACTOR], logs[0], logs[1])

    def totals(self, analysis: Analysis, events: Estimates, values: Reals | None) -> Reals:
        """Sum a value of each event, or count events, in a table of candidates by factors."""
        width = len(self.factors)
        cells = events.site * width + events.factor
        return analysis.totals(np.bincount(cells, values, len(analysis.nodes) * width))

    def dense(self, analysis: Analysis) -> Reals:
        events = self.estimate(analysis)
        return below_first(self.totals(analysis, events, events.smoothed))

    def to_state(self) -> dict[str, Any]:
        return {"counts": self._counts.to_state()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        self._counts = Counts.from_state(state["counts"])


def below_first(table: Reals) -> Reals:
    """Differences from the first candidate, which do not grow with the sentence as totals do."""
    return table - table[0]


@kernel
def _check_events(events: Numbers, sites: int, factors: int) -> None:
    for row in range(len(events)):
        if not (0 <= events[row, SITE] < sites and 0 <= events[row, FACTOR] < factors):
            raise IndexError("an event has a site or a factor that does not exist")


@kernel
def _list_keys(events: Numbers, levels: Numbers, keys: Numbers) -> int:
    filled = 0
    for row in range(len(events)):
        factor, outcome = events[row, FACTOR], events[row, OUTCOME]
        for place in range(MAX_CONTEXTS):
            if levels[factor, place] >= 0:
                keys[filled] = count_key(factor, place, events[row, CONTEXTS + place], outcome)
                filled += 1
    return filled


@kernel
def _estimate(
    events: Numbers,
    levels: Numbers,
    smoothing: Reals,
    rows: Numbers,
    buckets: Indices,
    shift: int,
    table: Indices,
    hashes: Numbers,
    logs: Reals,
) -> None:
    for row in range(len(events)):
        factor, outcome = events[row, FACTOR], events[row, OUTCOME]
        hashes[row] = join(factor, outcome)
        for place in range(MAX_CONTEXTS):
            hashes[row] = join(hashes[row], events[row, CONTEXTS + place])
        same = find(table, hashes, row)  # Most events recur in a list, and look-ups are slow.
        if same != row:
            logs[0, row], logs[1, row] = logs[0, same], logs[1, same]
            continue
        estimate = coarsest = smoothing[factor, _FLOOR]
        is_last, count, total, outcomes = True, 0, 0, 0
        for place in range(MAX_CONTEXTS - 1, -1, -1):
            if levels[factor, place] < 0:
                continue
            key = count_key(factor, place, events[row, CONTEXTS + place], outcome)
            found = look_up(rows, buckets, shift, key)
            count, total, outcomes = count + found[0], total + found[1], outcomes + found[2]
            if place and levels[factor, place - 1] == levels[factor, place]:
                continue
            if not total:
                break
            added = smoothing[factor, _LAST] if is_last else smoothing[factor, _FIXED]
            added += smoothing[factor, _PER_OUTCOME] * outcomes
            estimate = (count + added * estimate) / (total + added)
            if is_last:
                coarsest = estimate
            is_last, count, total, outcomes = False, 0, 0, 0
        logs[0, row], logs[1, row] = np.log(max(estimate, _LEAST)), np.log(max(coarsest, _LEAST))
