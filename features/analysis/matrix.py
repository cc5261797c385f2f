"""The feature values of one candidate list, in the form that learners read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float32s, Float64s, Int32s


class ListFeatures(NamedTuple):
    """A list's sparse features, factored by how they vary, and its dense features.

    Features that fire on the same local configuration vary together across the candidates, so
    each distinct column of values, a *pattern*, is stored once. Sparse feature ``keys[i]`` has
    pattern ``p = pattern[i]``: for ``j`` in ``offsets[p]:offsets[p + 1]``, candidate
    ``candidates[j]`` has the value ``values[j]``, and every other candidate has zero.

    Only differences between candidates matter. Each column is therefore shifted to be as sparse
    as possible, so that values may be negative, and constant columns are left out.
    """

    keys: NDArray[np.uint64]
    pattern: Int32s
    offsets: Int32s
    candidates: NDArray[np.int16]
    values: Float32s
    dense: Float32s  # Candidates by dense features; always finite.
    span_marginals: Float64s | None = None  # By node, if they were asked for.

    def with_sparse(self, keys: NDArray[np.uint64], table: Float64s) -> "ListFeatures":
        """These features and more sparse ones, which have a row of values for each key."""
        middle = np.sort(table)[:, table.shape[1] // 2, None]  # The value of most, if there is one.
        table = (table - middle).astype(np.float32)
        varies = table.any(axis=1)
        patterns, pattern = np.unique(table[varies], axis=0, return_inverse=True)
        cells = patterns.nonzero()
        ends = self.offsets[-1] + np.count_nonzero(patterns, axis=1).cumsum()
        pattern = pattern.ravel() + len(self.offsets) - 1
        return self._replace(
            keys=np.concatenate([self.keys, keys[varies]]),
            pattern=np.concatenate([self.pattern, pattern], dtype=np.int32),
            offsets=np.concatenate([self.offsets, ends], dtype=np.int32),
            candidates=np.concatenate([self.candidates, cells[1]], dtype=np.int16),
            values=np.concatenate([self.values, patterns[cells]]),
        )
