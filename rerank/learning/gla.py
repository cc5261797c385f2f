"""Choosing a filter's OT constraints, and ranking them by Boersma's Gradual Learning Algorithm."""

import logging

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Bools, Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from rerank.evaluation.oracle import f1
from rerank.learning.blocks import ListBlock
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.learning.ranker import Validation
from rerank.reranker.prefilter import ConstraintFilter, elimination
from rerank.reranker.settings import FilterSettings

logger = logging.getLogger(__name__)

_SWEEPS = 50
_PLASTICITY = 0.2
_NOISE = 2.0
_GROUP_GAP = 5.0
_DOUBT = 5.0  # Harm assumed of every constraint, so that a rare one does not look perfect.


def learn_filter(
    X: ListMatrix,
    y: CandidateCounts,
    validation: Validation | None,
    settings: FilterSettings,
    seed: int,
) -> ConstraintFilter:
    """A filter of the most reliable constraints, less those that keep it from the fidelity wanted.

    Fidelity is the share of the validation lists, or else of ``X``, that keep a correct candidate.
    Lists whose candidates are all correct do not count.
    """
    validation_lists, validation_counts = (
        validation if validation and len(validation[0]) else (X, y)
    )
    correct, validation_correct = X.is_best(f1(y)), validation_lists.is_best(f1(validation_counts))
    columns, signs = _reliable_constraints(X, correct, settings.marks)
    costs, validation_costs = (
        lists.table(columns).toarray() * signs for lists in (X, validation_lists)
    )
    offsets = validation_lists.list_offsets
    allowed = (1 - settings.fidelity) * np.logical_or.reduceat(
        ~validation_correct, offsets[:-1]
    ).sum()
    random, active = np.random.default_rng(seed), np.arange(len(columns))
    while True:
        groups = group_ranks(rank_constraints(costs[:, active], correct, X.list_offsets, random))
        ranked = len(active)
        while True:
            lost, blame = _offences(
                validation_costs[:, active], groups, validation_correct, offsets
            )
            if lost <= allowed:
                break
            active, groups = np.delete(active, blame.argmax()), np.delete(groups, blame.argmax())
        if len(active) == ranked:
            break
    logger.info("The filter has %d marks in %d groups", len(active), len(set(groups)))
    return ConstraintFilter(X.keys[columns[active]], signs[active], groups)


def survivors(prefilter: ConstraintFilter, lists: ListMatrix) -> Bools:
    """Whether each candidate passes a filter whose constraints are among the lists' features."""
    columns = np.flatnonzero(prefilter.index.find(lists.keys) >= 0)
    costs = lists.table(columns[np.argsort(lists.keys[columns])]).toarray() * prefilter.signs
    return elimination(costs, prefilter.groups, lists.list_offsets) < 0


def rank_constraints(
    costs: Float32s, correct: Bools, list_offsets: Int64s, random: np.random.Generator
) -> Float64s:
    """Each constraint's ranking value. The higher it is, the earlier the constraint applies."""
    ranks, costs = np.zeros(costs.shape[1]), np.ascontiguousarray(costs)
    starts = list_offsets[:-1]
    varying = np.maximum.reduceat(costs, starts) > np.minimum.reduceat(costs, starts)
    lists, columns = np.nonzero(varying)
    column_offsets = np.searchsorted(lists, np.arange(len(list_offsets)))
    for _ in range(_SWEEPS):
        noise = random.normal(0, _NOISE, len(columns))
        _sweep(costs, correct, list_offsets, column_offsets, columns.copy(), noise, ranks)
    return ranks


def group_ranks(ranks: Float64s) -> Int32s:
    """Number the groups from the top, starting a new one at each wide gap."""
    order = np.argsort(-ranks, kind="stable")
    groups = np.zeros(len(ranks), np.int32)
    groups[order[1:]] = np.cumsum(-np.diff(ranks[order]) >= _GROUP_GAP)
    return groups


def _reliable_constraints(
    X: ListMatrix, correct: Bools, count: int
) -> tuple[NDArray[np.intp], Float32s]:
    """The features, in key order, that alone discard most for the harm they do, and their signs."""
    discarded, harm = np.zeros((2, len(X.keys), 2))
    for block, (start, end) in zip(X.blocks, X.block_rows, strict=True):
        sizes, right = np.diff(block.list_offsets).astype(np.int64), correct[start:end]
        right_counts = np.add.reduceat(right, block.list_offsets[:-1], dtype=np.int64)
        by_row = np.repeat(sizes, sizes), np.repeat(right_counts, sizes)
        _try_constraints(block, right, *by_row, discarded, harm)
    merit = discarded / (harm + _DOUBT)
    best = merit.max(axis=1)
    columns = np.argsort(-best, kind="stable")[: min(count, np.count_nonzero(best))]
    columns = columns[np.argsort(X.keys[columns])]
    return columns, (1 - 2 * merit[columns].argmax(axis=1)).astype(np.float32)


def _offences(
    costs: Float32s, groups: Int32s, correct: Bools, list_offsets: Int64s
) -> tuple[int, Int64s]:
    """How many lists lose all correct candidates, and how often each constraint is to blame."""
    removed_by = elimination(costs, groups, list_offsets)
    faithful = np.logical_or.reduceat(correct & (removed_by < 0), list_offsets[:-1])
    blame = np.zeros(len(groups), np.int64)
    for number in np.flatnonzero(~faithful):
        rows = np.arange(list_offsets[number], list_offsets[number + 1])
        last = rows[np.where(correct[rows], removed_by[rows], -1).argmax()]
        winner = rows[removed_by[rows].argmin()]
        blame += (groups == removed_by[last]) & (costs[last] > costs[winner])
    return int(np.count_nonzero(~faithful)), blame


@kernel
def _try_constraints(
    block: ListBlock,
    correct: Bools,
    list_size: Int64s,
    list_correct: Int64s,
    discarded: Float64s,
    harm: Float64s,
) -> None:
    """Filter by each feature alone: as a cost in column 0, and as a preference in column 1."""
    _, feature_offsets, features, cell_offsets, rows, values, _ = block
    for p in range(len(cell_offsets) - 1):
        first, end = cell_offsets[p], cell_offsets[p + 1]
        if first == end:
            continue
        size, zeros_right = list_size[rows[first]], list_correct[rows[first]]
        zeros = size
        for j in range(first, end):
            zeros -= 1
            zeros_right -= correct[rows[j]]
        for side in range(2):
            least, kept, kept_right = (0.0 if zeros else np.inf), zeros, zeros_right
            for j in range(first, end):
                cost = (1.0 - 2 * side) * values[j]
                if cost < least:
                    least, kept, kept_right = cost, 0, 0
                if cost == least:
                    kept += 1
                    kept_right += correct[rows[j]]
            for i in range(feature_offsets[p], feature_offsets[p + 1]):
                discarded[features[i], side] += (size - kept) / size
                harm[features[i], side] += kept_right == 0


@kernel
def _sweep(
    costs: Float32s,
    correct: Bools,
    list_offsets: Int64s,
    column_offsets: Int64s,
    columns: Int64s,
    noise: Float64s,
    ranks: Float64s,
) -> None:
    """Present each list once to the Gradual Learning Algorithm, which updates ``ranks``.

    The ``columns`` that vary in a list are sorted in place, by rank plus ``noise``.
    """
    for number in range(len(list_offsets) - 1):
        first, end = column_offsets[number], column_offsets[number + 1]
        for place in range(first, end):
            column, value = columns[place], noise[place] + ranks[columns[place]]
            at = place
            while at > first and noise[at - 1] < value:
                columns[at], noise[at] = columns[at - 1], noise[at - 1]
                at -= 1
            columns[at], noise[at] = column, value
        winner = target = -1
        for row in range(list_offsets[number], list_offsets[number + 1]):
            if _beats(costs, columns, first, end, row, winner):
                winner = row
            if correct[row] and _beats(costs, columns, first, end, row, target):
                target = row
        if target >= 0 and not correct[winner]:
            for place in range(first, end):
                excess = costs[winner, columns[place]] - costs[target, columns[place]]
                if excess:
                    ranks[columns[place]] += _PLASTICITY if excess > 0 else -_PLASTICITY


@kernel
def _beats(costs: Float32s, columns: Int64s, first: int, end: int, row: int, rival: int) -> bool:
    """Whether ``row`` costs less than ``rival`` on the highest constraint that tells them apart."""
    if rival < 0:
        return True
    for place in range(first, end):
        if costs[row, columns[place]] != costs[rival, columns[place]]:
            return costs[row, columns[place]] < costs[rival, columns[place]]
    return False
