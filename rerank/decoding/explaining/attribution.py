"""Dividing the difference between two candidates' scores among the features."""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.analysis.matrix import ListFeatures
from kbest.base.arrays import Float32s, Float64s
from rerank.reranker.keys import KeyIndex
from rerank.reranker.prefilter import ConstraintFilter, elimination
from rerank.reranker.scorers import (
    STACKED_COLUMNS,
    ForestScorer,
    LinearScorer,
    Scorer,
    TreeEnsemble,
    sparse_columns,
)


class Effects(NamedTuple):
    """A number for each dense feature and for each of a list's sparse ``keys``.

    ``stacking`` is what stacked trees make of the linear model's scores themselves.
    """

    dense: Float64s
    sparse: Float64s
    stacking: float = 0.0


def value_differences(features: ListFeatures, ours: int, theirs: int) -> Effects:
    """Each feature's value in one candidate, less its value in another."""
    sign = (features.candidates == ours).astype(np.float64) - (features.candidates == theirs)
    patterns = len(features.offsets) - 1
    owner = np.repeat(np.arange(patterns), np.diff(features.offsets))
    by_pattern = np.bincount(owner, sign * features.values, patterns).astype(np.float64)
    dense = features.dense[ours].astype(np.float64) - features.dense[theirs]
    return Effects(dense, by_pattern[features.pattern])


def score_effects(scorer: Scorer, features: ListFeatures, ours: int, theirs: int) -> Effects:
    """Each feature's part in our candidate's score less theirs. The parts add up to that."""
    if isinstance(scorer, LinearScorer):
        values = value_differences(features, ours, theirs)
        weights = _for_keys(scorer.weights, scorer.index, features)
        return Effects(values.dense * scorer.dense_weights, values.sparse * weights)
    if isinstance(scorer, ForestScorer):
        rows = scorer.rows(features)
        values_by_column = shapley_values(scorer.forest, rows[ours], rows[theirs])
        dense, sparse = np.split(values_by_column, [scorer.dense_count])
        return Effects(dense, _for_keys(sparse, scorer.index, features))
    linear = score_effects(scorer.linear, features, ours, theirs)
    rows = scorer.rows(features, scorer.linear.scores(features))
    stacking, dense = np.split(
        shapley_values(scorer.forest, rows[ours], rows[theirs]), [STACKED_COLUMNS]
    )
    return Effects(linear.dense + dense, linear.sparse, float(stacking.sum()))


def filter_effects(
    constraints: ConstraintFilter, features: ListFeatures, kept: int, discarded: int
) -> Effects:
    """A discarded candidate's excess cost over a survivor's, in the group that removed it."""
    costs = sparse_columns(features, constraints.index, 0) * constraints.signs
    group = elimination(costs, constraints.groups, np.array([0, len(costs)]))[discarded]
    excess = (costs[discarded] - costs[kept]) * (constraints.groups == group)
    dense = np.zeros(features.dense.shape[1])
    return Effects(dense, _for_keys(excess, constraints.index, features))


def shapley_values(forest: TreeEnsemble, ours: Float32s, theirs: Float32s) -> Float64s:
    """Each column's mean effect, over all orders of changing their row into ours a cell at a time.

    This is interventional TreeSHAP with their row as the only background. It is exact, needs no
    counts from training, and gives nothing to a column in which the rows agree.
    """
    shares = np.zeros(len(ours))
    rows = np.array([ours, theirs], np.float64)
    exits = np.where(rows[:, forest.column] <= forest.threshold, forest.left, forest.right)
    (our_exit, their_exit), columns = exits.tolist(), forest.column.tolist()
    # A node, and the columns that a mixed row must take from each side to get there.
    stack: list[tuple[int, list[int], list[int]]] = [
        (root, [], []) for root in forest.roots.tolist()
    ]
    while stack:
        node, from_ours, from_theirs = stack.pop()
        if node < 0:
            weight = forest.leaves[~node] / comb(len(from_ours) + len(from_theirs), len(from_ours))
            shares[from_ours] += weight / max(len(from_ours), 1)
            shares[from_theirs] -= weight / max(len(from_theirs), 1)
        elif our_exit[node] == their_exit[node] or columns[node] in from_ours:
            stack.append((our_exit[node], from_ours, from_theirs))
        elif columns[node] in from_theirs:
            stack.append((their_exit[node], from_ours, from_theirs))
        else:
            stack.append((our_exit[node], [*from_ours, columns[node]], from_theirs))
            stack.append((their_exit[node], from_ours, [*from_theirs, columns[node]]))
    return shares


def _for_keys(values: NDArray[np.floating], index: KeyIndex, features: ListFeatures) -> Float64s:
    """The value of each of the list's keys; zero for those that the index lacks."""
    return np.append(values.astype(np.float64), 0.0)[index.find(features.keys)]
