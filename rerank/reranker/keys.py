"""Finding and counting features by their 64-bit keys."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Int32s
from kbest.base.jit import kernel

_KEYS_SORTED_AT_ONCE = 1 << 24


class KeyIndex:
    """Positions in a sorted array of hashes, found through a directory of their top bits."""

    def __init__(self, keys: NDArray[np.uint64]) -> None:
        if keys.ndim != 1 or (keys[1:] <= keys[:-1]).any():
            raise ValueError("feature keys must be distinct and in ascending order")
        self.keys = keys
        bits = max(1, len(keys).bit_length())
        self._shift = np.uint64(64 - bits)
        sizes = np.bincount((keys >> self._shift).astype(np.intp), minlength=1 << bits)
        self._starts = np.zeros(len(sizes) + 1, np.int32)
        np.cumsum(sizes, out=self._starts[1:])

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, keys: NDArray[np.uint64]) -> Int32s:
        """The position of each key, or -1."""
        positions = np.empty(len(keys), np.int32)
        _find(self.keys, self._starts, self._shift, keys, positions)
        return positions


def frequent_keys(batches: Sequence[NDArray[np.uint64]], cutoff: int) -> NDArray[np.uint64]:
    """The keys that occur at least ``cutoff`` times, commonest first.

    Most keys are rare, so a table of them all would be huge. Instead, the keys are split by
    their low bits, and one part at a time is sorted.
    """
    parts = 1 << min(8, (sum(map(len, batches)) // _KEYS_SORTED_AT_ONCE).bit_length())
    low_bits = [batch.astype(np.uint8) & np.uint8(parts - 1) for batch in batches]
    frequent_parts, counts = [], []
    for part in range(parts):
        pieces = (batch[bits == part] for batch, bits in zip(batches, low_bits, strict=True))
        keys = np.concatenate([np.zeros(0, np.uint64), *pieces])
        keys.sort()
        later = keys[cutoff - 1 :]
        frequent = later[later == keys[: len(later)]]  # All but a run's first `cutoff - 1`.
        is_first = np.ones(len(frequent), np.bool_)
        is_first[1:] = frequent[1:] != frequent[:-1]
        frequent_parts.append(frequent[is_first])
        counts.append(np.diff(np.flatnonzero(is_first), append=len(frequent)))
    return np.concatenate(frequent_parts)[np.argsort(-np.concatenate(counts), kind="stable")]


@kernel
def _find(
    known: NDArray[np.uint64],
    starts: Int32s,
    shift: np.uint64,
    keys: NDArray[np.uint64],
    positions: Int32s,
) -> None:
    # A loop of its own lets the processor wait for many cache misses at once.
    for i in range(len(keys)):
        positions[i] = starts[keys[i] >> shift]
    for i in range(len(keys)):
        at = positions[i] + 0
        while at < len(known) and known[at] < keys[i]:
            at += 1
        positions[i] = at if at < len(known) and known[at] == keys[i] else -1
