"""The learners' input: packed lists over numbered features, and their bracket counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kbest.base.arrays import Bools, Float32s, Float64s, Int64s
from kbest.base.work.parallel import ordered_map
from rerank.evaluation.oracle import f1
from rerank.learning.blocks import ListBlock
from rerank.reranker.keys import KeyIndex

CandidateCounts = NDArray[np.integer[Any]]  # Rows by matched, gold and predicted brackets.


@dataclass(frozen=True, eq=False)
class ListMatrix:
    """The feature matrix of many k-best lists, with a row for each candidate.

    The dense columns come first, and then a sparse one for each of ``keys``.
    """

    blocks: Sequence[ListBlock]
    keys: NDArray[np.uint64]
    dense_count: int

    @classmethod
    def consume(
        cls,
        keyed: list[ListBlock],
        keys: NDArray[np.uint64],
        dense_count: int,
        jobs: int | None = 1,
    ) -> ListMatrix:
        """Number the features of packed lists, emptying ``keyed`` to free its memory on the way."""
        order = np.argsort(keys)
        index = KeyIndex(keys[order])
        columns = np.append(order, -1).astype(np.int32)

        def number(block: ListBlock) -> ListBlock:
            return block.renumbered(columns[index.find(block.features)])

        drained = (keyed.pop(0) for _ in range(len(keyed)))
        return cls(list(ordered_map(number, drained, jobs)), keys, dense_count)

    @property
    def width(self) -> int:
        return self.dense_count + len(self.keys)

    @cached_property
    def list_offsets(self) -> Int64s:
        """Where each list's rows start, and the last one's end."""
        sizes = [np.diff(block.list_offsets) for block in self.blocks]
        return np.cumsum(np.concatenate([[0], *sizes]), dtype=np.int64)

    @property
    def block_rows(self) -> list[tuple[int, int]]:
        """Where each block's rows start and end."""
        return list(pairwise(accumulate((len(block.dense) for block in self.blocks), initial=0)))

    def __len__(self) -> int:
        return len(self.list_offsets) - 1

    def __add__(self, other: ListMatrix) -> ListMatrix:
        """These lists and then the other's, which must have the same columns."""
        return replace(self, blocks=[*self.blocks, *other.blocks])

    def select(self, features: NDArray[np.intp]) -> ListMatrix:
        """Keep only the sparse features at these positions in ``keys``, in this order."""
        columns = np.full(len(self.keys), -1, np.int32)
        columns[features] = np.arange(len(features))
        blocks = [block.renumbered(columns[block.features]) for block in self.blocks]
        return replace(self, blocks=blocks, keys=self.keys[features])

    def select_dense(self, columns: NDArray[np.intp]) -> ListMatrix:
        blocks = [block._replace(dense=block.dense.take(columns, axis=1)) for block in self.blocks]
        return replace(self, blocks=blocks, dense_count=len(columns))

    def dense_only(self) -> ListMatrix:
        none = np.zeros(1, np.uint32)
        blocks = [block._replace(feature_offsets=none, cell_offsets=none) for block in self.blocks]
        return replace(self, blocks=blocks, keys=self.keys[:0])

    def with_columns(self, dense: NDArray[np.floating[Any]]) -> ListMatrix:
        """The same lists with these dense columns, and no others."""
        parts = zip(self.dense_only().blocks, self.block_rows, strict=True)
        blocks = [
            b._replace(dense=dense[slice(*rows)].astype(np.float32, "C")) for b, rows in parts
        ]
        return ListMatrix(blocks, self.keys[:0], dense.shape[1])

    def keep_rows(self, kept: Bools) -> ListMatrix:
        """Drop candidates, though not all of a list's."""
        parts = zip(self.blocks, self.block_rows, strict=True)
        return replace(self, blocks=[block.keep_rows(kept[slice(*rows)]) for block, rows in parts])

    def dense(self) -> Float32s:
        return np.concatenate([block.dense for block in self.blocks])

    def table(self, features: NDArray[np.intp]) -> sparse.csr_matrix:
        """The columns of the sparse features at these positions in ``keys``."""
        tables = [block.table(len(features)) for block in self.select(features).blocks]
        nothing = sparse.csr_matrix((0, len(features)), dtype=np.float32)
        return sparse.vstack([nothing, *tables], "csr")

    def to_state(self) -> dict[str, Any]:
        blocks = [list(block) for block in self.blocks]
        return {"blocks": blocks, "keys": self.keys, "dense_count": self.dense_count}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> ListMatrix:
        blocks = [ListBlock(*arrays) for arrays in state["blocks"]]
        return cls(blocks, state["keys"], state["dense_count"])

    def scores(self, weights: Float64s) -> Float64s:
        """Each candidate's score under a linear model."""
        if len(weights) != self.width:
            raise ValueError(f"{len(weights)} weights cannot score {self.width} columns")
        return np.concatenate([np.zeros(0), *(block.scores(weights) for block in self.blocks)])

    def is_best(self, values: Float64s) -> Bools:
        """Whether each row has the highest value in its list."""
        if len(values) != self.list_offsets[-1]:
            raise ValueError(f"{len(values)} values do not fit {self.list_offsets[-1]} candidates")
        best = np.maximum.reduceat(values, self.list_offsets[:-1])
        return values == np.repeat(best, np.diff(self.list_offsets))

    def best_ranks(self, values: Float64s) -> Int64s:
        """Each list's first position with the highest value."""
        rows, starts = np.flatnonzero(self.is_best(values)), self.list_offsets[:-1]
        return rows[np.searchsorted(rows, starts)] - starts

    def total_counts(self, counts: CandidateCounts, ranks: Int64s | int) -> CandidateCounts:
        """The counts summed over one candidate from each list."""
        return counts[self.list_offsets[:-1] + ranks].sum(axis=0)

    def f1(self, counts: CandidateCounts, scores: Float64s) -> float:
        """The corpus F1 of the candidates that score highest."""
        return float(f1(self.total_counts(counts, self.best_ranks(scores))))
