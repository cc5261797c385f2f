"""What the learners produce: functions from a list's features to its candidates' scores."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from features.analysis.matrix import ListFeatures
from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from rerank.reranker.keys import KeyIndex

STACKED_COLUMNS = 3  # Besides the dense features.
_LARGEST_WEIGHT = 1e20


def relative_dense(features: ListFeatures) -> Float32s:
    """Dense values less those of the first candidate, so that lists are comparable."""
    return features.dense - features.dense[:1]


def sparse_columns(features: ListFeatures, index: KeyIndex, first: int) -> Float32s:
    """A row for each candidate, with ``first`` zeros and then a value for each indexed key."""
    rows = np.zeros((len(features.dense), first + len(index)), np.float32)
    _fill_sparse_columns(
        index.find(features.keys),
        first,
        features.pattern,
        features.offsets,
        features.candidates,
        features.values,
        rows,
    )
    return rows


def stacked_rows(dense: Float32s, scores: Float64s, list_offsets: Int64s) -> Float32s:
    """The input of stacked trees: each candidate, relative to the best one of its list.

    The columns are the difference in score, the candidate's log probability, the best one's,
    and the differences in the dense features.
    """
    starts, sizes = list_offsets[:-1], np.diff(list_offsets)
    behind = scores - np.repeat(np.maximum.reduceat(scores, starts), sizes)
    leaders = np.flatnonzero(behind == 0)
    favourite = np.repeat(leaders[np.searchsorted(leaders, starts)], sizes)
    top = np.repeat(-np.log(np.add.reduceat(np.exp(behind), starts)), sizes)
    score_columns = np.column_stack([behind, behind + top, top]).astype(np.float32)
    return np.hstack([score_columns, dense - dense[favourite]])


class LinearScorer:
    """A weighted sum of the features."""

    kind = "linear"

    def __init__(
        self,
        keys: NDArray[np.uint64],
        weights: Float32s,
        dense_weights: Float64s,
    ) -> None:
        if len(keys) != len(weights):
            raise ValueError("the reranker needs one weight for each feature")
        self.index = KeyIndex(keys)
        self.weights = weights
        self.dense_weights = dense_weights
        self.dense_count = len(dense_weights)

    def scores(self, features: ListFeatures) -> Float64s:
        scores = (relative_dense(features) * self.dense_weights).sum(axis=1)
        _add_sparse_scores(
            self.index.find(features.keys),
            self.weights,
            features.pattern,
            features.offsets,
            features.candidates,
            features.values,
            np.zeros(len(features.offsets) - 1),
            scores,
        )
        return scores

    def to_state(self) -> dict[str, Any]:
        return {
            "keys": self.index.keys,
            "weights": self.weights,
            "dense_weights": self.dense_weights,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> LinearScorer:
        return cls(
            state_vector(state, "keys", np.uint64),
            state_vector(state, "weights", np.float32),
            state_vector(state, "dense_weights", np.float64),
        )


class TreeEnsemble(NamedTuple):
    """Regression trees in one table of splits, each numbered below its children.

    Split ``i`` goes to ``left[i]`` if ``row[column[i]] <= threshold[i]``, else to ``right[i]``.
    A negative node ``n``, even as a root, is the leaf with the value ``leaves[~n]``.
    """

    roots: Int32s
    column: Int32s
    threshold: Float64s
    left: Int32s
    right: Int32s
    leaves: Float64s

    def predict(self, rows: Float32s) -> Float64s:
        scores = np.zeros(len(rows))
        _add_leaves(self, rows, scores)
        return scores

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> TreeEnsemble:
        kinds = {"threshold": np.float64, "leaves": np.float64}
        return cls(*(state_vector(state, name, kinds.get(name, np.int32)) for name in cls._fields))

    def check(self, columns: int) -> None:
        """Make sure that every walk stays inside the arrays and ends."""
        splits = len(self.column)
        nodes = np.concatenate([self.roots, self.left, self.right])
        if not (
            len(self.threshold) == len(self.left) == len(self.right) == splits
            and ((self.column >= 0) & (self.column < columns)).all()
            and ((nodes >= -len(self.leaves)) & (nodes < splits)).all()
            and all(((n < 0) | (n > np.arange(splits))).all() for n in (self.left, self.right))
        ):
            raise ValueError("the reranker's trees are inconsistent")


class ForestScorer:
    """A sum of trees, whose columns are the dense features and then those of ``keys``."""

    kind = "forest"

    def __init__(self, keys: NDArray[np.uint64], dense_count: int, forest: TreeEnsemble) -> None:
        forest.check(dense_count + len(keys))
        self.index = KeyIndex(keys)
        self.dense_count = dense_count
        self.forest = forest

    def rows(self, features: ListFeatures) -> Float32s:
        """The trees' input, with a row for each candidate."""
        rows = sparse_columns(features, self.index, self.dense_count)
        rows[:, : self.dense_count] = relative_dense(features)
        return rows

    def scores(self, features: ListFeatures) -> Float64s:
        return self.forest.predict(self.rows(features))

    def to_state(self) -> dict[str, Any]:
        return {"keys": self.index.keys, "dense_count": self.dense_count, **self.forest._asdict()}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> ForestScorer:
        dense_count = state.get("dense_count")
        if type(dense_count) is not int or dense_count < 0:
            raise ValueError("the reranker lacks its number of dense features")
        return cls(
            state_vector(state, "keys", np.uint64), dense_count, TreeEnsemble.from_state(state)
        )


class StackedScorer:
    """A linear model's scores, plus trees over `stacked_rows`."""

    kind = "stacked"

    def __init__(self, linear: LinearScorer, forest: TreeEnsemble) -> None:
        forest.check(STACKED_COLUMNS + linear.dense_count)
        self.linear = linear
        self.dense_count = linear.dense_count
        self.forest = forest

    def rows(self, features: ListFeatures, scores: Float64s) -> Float32s:
        """The trees' input, with a row for each candidate, given the linear model's scores."""
        return stacked_rows(relative_dense(features), scores, np.array([0, len(scores)]))

    def scores(self, features: ListFeatures) -> Float64s:
        scores = self.linear.scores(features)
        return scores + self.forest.predict(self.rows(features, scores))

    def to_state(self) -> dict[str, Any]:
        return {**self.linear.to_state(), **self.forest._asdict()}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> StackedScorer:
        return cls(LinearScorer.from_state(state), TreeEnsemble.from_state(state))


Scorer = LinearScorer | ForestScorer | StackedScorer


def scorer_from_state(kind: Any, state: Any) -> Scorer:
    for scorer in (LinearScorer, ForestScorer, StackedScorer):
        if kind == scorer.kind and isinstance(state, Mapping):
            return scorer.from_state(state)
    raise ValueError(f"the reranker has no scorer of a known kind: {kind!r}")


def state_vector(state: Mapping[str, Any], name: str, dtype: DTypeLike) -> NDArray[Any]:
    """A vector of a saved state, checked for its type and for finite values."""
    array = state.get(name)
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.dtype != dtype:
        raise ValueError(f"the reranker's {name!r} must be a vector of {np.dtype(dtype)}")
    if not np.isfinite(array).all():
        raise ValueError(f"the reranker's {name!r} must be finite")
    if array.dtype.kind == "f" and name != "threshold" and (np.abs(array) > _LARGEST_WEIGHT).any():
        raise ValueError(f"the reranker's {name!r} are too large for its scores to be finite")
    return np.array(array)  # Read-only or strided arrays would compile the kernels anew.


@kernel
def _add_sparse_scores(
    positions: Int32s,
    weights: Float32s,
    pattern: Int32s,
    offsets: Int32s,
    candidates: NDArray[np.int16],
    values: Float32s,
    pattern_weights: Float64s,
    scores: Float64s,
) -> None:
    for i in range(len(positions)):
        if positions[i] >= 0:
            pattern_weights[pattern[i]] += weights[positions[i]]
    for p in range(len(pattern_weights)):
        for j in range(offsets[p], offsets[p + 1]):
            scores[candidates[j]] += pattern_weights[p] * values[j]


@kernel
def _fill_sparse_columns(
    positions: Int32s,
    first_column: int,
    pattern: Int32s,
    offsets: Int32s,
    candidates: NDArray[np.int16],
    values: Float32s,
    rows: Float32s,
) -> None:
    for i in range(len(positions)):
        if positions[i] >= 0:
            for j in range(offsets[pattern[i]], offsets[pattern[i] + 1]):
                rows[candidates[j], first_column + positions[i]] += values[j]


@kernel
def _add_leaves(forest: TreeEnsemble, rows: Float32s, scores: Float64s) -> None:
    roots, column, threshold, left, right, leaves = forest
    for root in roots:
        for row in range(len(rows)):
            node = root
            while node >= 0:
                node = left[node] if rows[row, column[node]] <= threshold[node] else right[node]
            scores[row] += leaves[~node]
