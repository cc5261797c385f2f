"""A filter of ranked constraints, after Optimality Theory. `rerank.learning.gla` learns one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.matrix import ListFeatures
from kbest.base.arrays import Bools, Float32s, Int32s, Int64s
from rerank.reranker.keys import KeyIndex
from rerank.reranker.scorers import sparse_columns, state_vector


class ConstraintFilter:
    """Discards the candidates that violate highly ranked constraints.

    A constraint is a sparse feature, whose count times its ``sign`` is a candidate's cost. The
    groups, from number 0 on, each keep the remaining candidates of least summed cost.
    """

    def __init__(self, keys: NDArray[np.uint64], signs: Float32s, groups: Int32s) -> None:
        if (
            not len(keys) == len(signs) == len(groups)
            or not np.isin(groups, range(len(keys))).all()
        ):
            raise ValueError("the reranker's filter is inconsistent")
        self.index = KeyIndex(keys)
        self.signs = signs
        self.groups = groups

    def survivors(self, features: ListFeatures) -> Bools:
        costs = sparse_columns(features, self.index, 0) * self.signs
        return elimination(costs, self.groups, np.array([0, len(costs)])) < 0

    def to_state(self) -> dict[str, Any]:
        return {"keys": self.index.keys, "signs": self.signs, "groups": self.groups}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> ConstraintFilter:
        return cls(
            state_vector(state, "keys", np.uint64),
            state_vector(state, "signs", np.float32),
            state_vector(state, "groups", np.int32),
        )


def elimination(costs: Float32s, groups: Int32s, list_offsets: Int64s) -> Int32s:
    """The group that removes each row of a table of candidates by constraints, or else -1."""
    removed_by = np.full(len(costs), -1, np.int32)
    for group in np.unique(groups):
        alive = removed_by < 0
        cost = np.where(alive, costs[:, groups == group].sum(axis=1), np.inf)
        least = np.minimum.reduceat(cost, list_offsets[:-1])
        removed_by[alive & (cost > np.repeat(least, np.diff(list_offsets)))] = group
    return removed_by


def keep_candidates(features: ListFeatures, kept: Bools) -> ListFeatures:
    """The features of the ``kept`` candidates alone."""
    cells = kept[features.candidates]
    return features._replace(
        offsets=np.append(0, np.cumsum(cells))[features.offsets].astype(np.int32),
        candidates=(np.cumsum(kept) - 1)[features.candidates[cells]].astype(np.int16),
        values=features.values[cells],
        dense=features.dense[kept],
    )
