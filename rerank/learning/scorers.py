"""What the learners produce: functions from a list's features to its candidates' scores."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from features.matrix import ListFeatures
from kbest.jit import kernel
from rerank.learning.keys import KeyIndex


def relative_dense(features: ListFeatures) -> NDArray[np.float32]:
    """Dense values less those of the first candidate, so that lists are comparable."""
    return features.dense - features.dense[:1]


class LinearScorer:
    """A weighted sum of the features."""

    kind = "linear"

    def __init__(
        self,
        keys: NDArray[np.uint64],
        weights: NDArray[np.float32],
        dense_weights: NDArray[np.float64],
    ) -> None:
        if len(keys) != len(weights):
            raise ValueError("the reranker needs one weight for each feature")
        self.index = KeyIndex(keys)
        self.weights = weights
        self.dense_weights = dense_weights
        self.dense_count = len(dense_weights)

    def scores(self, features: ListFeatures) -> NDArray[np.float64]:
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
            _vector(state, "keys", np.uint64),
            _vector(state, "weights", np.float32),
            _vector(state, "dense_weights", np.float64),
        )


class Forest(NamedTuple):
    """Regression trees in one table of splits, each numbered below its children.

    Split ``i`` goes to ``left[i]`` if ``row[column[i]] <= threshold[i]``, else to ``right[i]``.
    A negative node ``n``, even as a root, is the leaf with the value ``leaves[~n]``.
    """

    roots: NDArray[np.int32]
    column: NDArray[np.int32]
    threshold: NDArray[np.float64]
    left: NDArray[np.int32]
    right: NDArray[np.int32]
    leaves: NDArray[np.float64]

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

    def __init__(self, keys: NDArray[np.uint64], dense_count: int, forest: Forest) -> None:
        forest.check(dense_count + len(keys))
        self.index = KeyIndex(keys)
        self.dense_count = dense_count
        self.forest = forest

    def scores(self, features: ListFeatures) -> NDArray[np.float64]:
        rows = np.zeros((len(features.dense), self.dense_count + len(self.index)), np.float32)
        rows[:, : self.dense_count] = relative_dense(features)
        _fill_sparse_columns(
            self.index.find(features.keys),
            self.dense_count,
            features.pattern,
            features.offsets,
            features.candidates,
            features.values,
            rows,
        )
        scores = np.zeros(len(rows))
        _add_leaves(*self.forest, rows, scores)
        return scores

    def to_state(self) -> dict[str, Any]:
        return {"keys": self.index.keys, "dense_count": self.dense_count, **self.forest._asdict()}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> ForestScorer:
        dense_count = state.get("dense_count")
        if type(dense_count) is not int or dense_count < 0:
            raise ValueError("the reranker lacks its number of dense features")
        arrays = (
            _vector(state, name, np.float64 if name in ("threshold", "leaves") else np.int32)
            for name in Forest._fields
        )
        return cls(_vector(state, "keys", np.uint64), dense_count, Forest(*arrays))


Scorer = LinearScorer | ForestScorer


def scorer_from_state(kind: Any, state: Any) -> Scorer:
    for scorer in (LinearScorer, ForestScorer):
        if kind == scorer.kind and isinstance(state, Mapping):
            return scorer.from_state(state)
    raise ValueError(f"the reranker has no scorer of a known kind: {kind!r}")


def _vector(state: Mapping[str, Any], name: str, dtype: DTypeLike) -> NDArray[Any]:
    array = state.get(name)
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.dtype != dtype:
        raise ValueError(f"the reranker's {name!r} must be a vector of {np.dtype(dtype)}")
    if not np.isfinite(array).all():
        raise ValueError(f"the reranker's {name!r} must be finite")
    return np.array(array)  # Read-only or strided arrays would compile the kernels anew.


@kernel
def _add_sparse_scores(
    positions: NDArray[np.int32],
    weights: NDArray[np.float32],
    pattern: NDArray[np.int32],
    offsets: NDArray[np.int32],
    candidates: NDArray[np.int16],
    values: NDArray[np.float32],
    pattern_weights: NDArray[np.float64],
    scores: NDArray[np.float64],
) -> None:
    for i in range(len(positions)):
        if positions[i] >= 0:
            pattern_weights[pattern[i]] += weights[positions[i]]
    for p in range(len(pattern_weights)):
        for j in range(offsets[p], offsets[p + 1]):
            scores[candidates[j]] += pattern_weights[p] * values[j]


@kernel
def _fill_sparse_columns(
    positions: NDArray[np.int32],
    first_column: int,
    pattern: NDArray[np.int32],
    offsets: NDArray[np.int32],
    candidates: NDArray[np.int16],
    values: NDArray[np.float32],
    rows: NDArray[np.float32],
) -> None:
    for i in range(len(positions)):
        if positions[i] >= 0:
            for j in range(offsets[pattern[i]], offsets[pattern[i] + 1]):
                rows[candidates[j], first_column + positions[i]] += values[j]


@kernel
def _add_leaves(
    roots: NDArray[np.int32],
    column: NDArray[np.int32],
    threshold: NDArray[np.float64],
    left: NDArray[np.int32],
    right: NDArray[np.int32],
    leaves: NDArray[np.float64],
    rows: NDArray[np.float32],
    scores: NDArray[np.float64],
) -> None:
    for root in roots:
        for row in range(len(rows)):
            node = root
            while node >= 0:
                node = left[node] if rows[row, column[node]] <= threshold[node] else right[node]
            scores[row] += leaves[~node]
