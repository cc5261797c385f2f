"""The features of many lists, packed for fast passes over the training data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from features.analysis.matrix import ListFeatures
from kbest.base.arrays import Bools, Float32s, Float64s, Int32s
from kbest.base.jit import kernel
from rerank.reranker.scorers import relative_dense

# With one more list of the greatest size, a block's rows still fit in 16 bits.
_BLOCK_ROWS = 8192


class ListBlock(NamedTuple):
    """Consecutive lists, with a row for each candidate.

    List ``i`` has the rows ``list_offsets[i]:list_offsets[i + 1]``. Pattern ``p`` is shared by
    ``features[feature_offsets[p]:feature_offsets[p + 1]]`` and has the value ``values[j]`` in
    row ``rows[j]``, for ``j`` in ``cell_offsets[p]:cell_offsets[p + 1]``. Features are keys at
    first, and column numbers after ``renumbered``. Unsigned indices spare the kernels a test.
    """

    list_offsets: NDArray[np.uint32]
    feature_offsets: NDArray[np.uint32]
    features: NDArray[Any]
    cell_offsets: NDArray[np.uint32]
    rows: NDArray[np.uint16]
    values: NDArray[Any]  # int8 if that holds them all, as it does most counts; or else float32.
    dense: Float32s

    def renumbered(self, columns: Int32s) -> ListBlock:
        """The block with each entry of ``features`` replaced by its column, or dropped for -1."""
        kept = columns >= 0
        feature_sizes = np.diff(_offsets(kept)[self.feature_offsets])
        used = feature_sizes > 0
        cell_sizes = np.diff(self.cell_offsets)
        used_cells = np.repeat(used, cell_sizes)
        return self._replace(
            feature_offsets=_offsets(feature_sizes[used]),
            features=columns[kept].view(np.uint32),
            cell_offsets=_offsets(cell_sizes[used]),
            rows=self.rows[used_cells],
            values=self.values[used_cells],
        )

    def keep_rows(self, kept: Bools) -> ListBlock:
        """Drop candidates, though not all of a list's."""
        before, cells = _offsets(kept), kept[self.rows]
        list_offsets, dense = before[self.list_offsets], self.dense[kept]
        return self._replace(
            list_offsets=list_offsets,
            cell_offsets=_offsets(cells)[self.cell_offsets],
            rows=before[self.rows[cells]].astype(np.uint16),
            values=self.values[cells],
            dense=dense - np.repeat(dense[list_offsets[:-1]], np.diff(list_offsets), axis=0),
        )

    def table(self, width: int) -> sparse.csr_matrix:
        """Multiply the patterns out into one row of sparse features for each candidate."""
        patterns = len(self.cell_offsets) - 1
        cells = sparse.csc_matrix(
            (self.values, self.rows, self.cell_offsets), (len(self.dense), patterns), np.float32
        )
        members = sparse.csr_matrix(
            (np.ones(len(self.features), np.float32), self.features, self.feature_offsets),
            (patterns, width),
        )
        return cells.tocsr() @ members

    def dense_covariance(self) -> Float64s:
        """The dense features' covariance within each list, summed."""
        sizes = np.diff(self.list_offsets)
        means = np.add.reduceat(self.dense, self.list_offsets[:-1], dtype=np.float64)
        centred = self.dense - np.repeat(means / sizes[:, None], sizes, axis=0)
        return centred.T @ (centred / np.repeat(sizes, sizes)[:, None])

    def scores(self, weights: Float64s) -> Float64s:
        """Each candidate's score, under a vector of the dense weights and then the sparse ones."""
        scores, split = np.empty(len(self.dense)), self.dense.shape[1]
        _multiply(self, weights[:split], weights[split:], scores)
        return scores

    def add_gradient(self, score_gradients: Float64s, gradient: Float64s) -> None:
        """Turn derivatives by the rows' scores into derivatives by the weights."""
        split = self.dense.shape[1]
        _add_transposed(self, score_gradients, gradient[:split], gradient[split:])

    def add_variances(self, probabilities: Float64s, total: Float64s) -> None:
        """Add each feature's variance within each list, under a distribution over its rows."""
        split, starts = self.dense.shape[1], self.list_offsets[:-1]
        weighted = self.dense * probabilities[:, None]
        squared_means = np.add.reduceat(weighted, starts) ** 2
        total[:split] += np.maximum((weighted * self.dense).sum(0) - squared_means.sum(0), 0)
        _add_variances(self, probabilities, total[split:])


def pack(lists: Iterable[ListFeatures]) -> Iterator[ListBlock]:
    """Pack lists, none of them empty, into blocks whose features are keys."""
    batch, rows = [], 0
    for features in lists:
        batch.append(features)
        rows += len(features.dense)
        if rows >= _BLOCK_ROWS:
            yield _block(batch)
            batch, rows = [], 0
    if batch:
        yield _block(batch)


def _block(lists: Sequence[ListFeatures]) -> ListBlock:
    list_offsets = _offsets([len(features.dense) for features in lists])
    first_patterns = _offsets([len(features.offsets) - 1 for features in lists]).tolist()
    pattern = np.concatenate([f.pattern + p for f, p in zip(lists, first_patterns, strict=False)])
    feature_offsets = _offsets(np.bincount(pattern, minlength=first_patterns[-1]))
    keys = np.empty(len(pattern), np.uint64)
    _group(np.concatenate([f.keys for f in lists]), pattern, feature_offsets.copy(), keys)
    rows = [
        features.candidates.astype(np.uint16) + np.uint16(first)
        for features, first in zip(lists, list_offsets, strict=False)
    ]
    return ListBlock(
        list_offsets,
        feature_offsets,
        keys,
        _offsets(np.concatenate([np.diff(features.offsets) for features in lists])),
        np.concatenate(rows),
        _narrowed(np.concatenate([features.values for features in lists])),
        np.concatenate([relative_dense(features) for features in lists]),
    )


def _narrowed(values: Float32s) -> NDArray[Any]:
    small = values.clip(-127, 127).astype(np.int8)
    return small if (small == values).all() else values


def _offsets(sizes: Sequence[int] | NDArray[Any]) -> NDArray[np.uint32]:
    offsets = np.zeros(len(sizes) + 1, np.uint32)
    np.cumsum(sizes, dtype=np.uint32, out=offsets[1:])
    return offsets


@kernel
def _group(
    keys: NDArray[np.uint64],
    pattern: Int32s,
    next_free: NDArray[np.uint32],
    grouped: NDArray[np.uint64],
) -> None:
    """Sort the keys by pattern into ``grouped``, given where each pattern's keys start."""
    for i in range(len(keys)):
        grouped[next_free[pattern[i]]] = keys[i]
        next_free[pattern[i]] += 1


@kernel
def _multiply(
    block: ListBlock, dense_weights: Float64s, weights: Float64s, scores: Float64s
) -> None:
    """Fill ``scores`` with the block's matrix times the weights."""
    _, feature_offsets, features, cell_offsets, rows, values, dense = block
    for row in range(len(dense)):
        total = 0.0
        for column in range(len(dense_weights)):
            total += dense[row, column] * dense_weights[column]
        scores[row] = total
    for p in range(len(cell_offsets) - 1):
        total = 0.0
        for i in range(feature_offsets[p], feature_offsets[p + 1]):
            total += weights[features[i]]
        for j in range(cell_offsets[p], cell_offsets[p + 1]):
            scores[rows[j]] += total * values[j]


@kernel
def _add_transposed(
    block: ListBlock, score_gradients: Float64s, dense_gradient: Float64s, gradient: Float64s
) -> None:
    """Add the block's transposed matrix times the score gradients to the weights' gradients."""
    _, feature_offsets, features, cell_offsets, rows, values, dense = block
    for row in range(len(dense)):
        for column in range(len(dense_gradient)):
            dense_gradient[column] += dense[row, column] * score_gradients[row]
    for p in range(len(cell_offsets) - 1):
        total = 0.0
        for j in range(cell_offsets[p], cell_offsets[p + 1]):
            total += score_gradients[rows[j]] * values[j]
        for i in range(feature_offsets[p], feature_offsets[p + 1]):
            gradient[features[i]] += total


@kernel
def _add_variances(block: ListBlock, probabilities: Float64s, total: Float64s) -> None:
    _, feature_offsets, features, cell_offsets, rows, values, _ = block
    for p in range(len(cell_offsets) - 1):
        mean = mean_square = 0.0
        for j in range(cell_offsets[p], cell_offsets[p + 1]):
            mean += probabilities[rows[j]] * values[j]
            mean_square += probabilities[rows[j]] * values[j] * values[j]
        for i in range(feature_offsets[p], feature_offsets[p + 1]):
            total[features[i]] += max(mean_square - mean * mean, 0.0)
