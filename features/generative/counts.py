"""Counts of outcomes in contexts, as one sorted array of hashed keys.

A key has 39 bits for the context above 24 for the outcome, so a context's outcomes lie together.
Saved models hold these keys, so the arithmetic must never change.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import helper, join
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

_KEY_BITS = 63
_OUTCOME_BITS = 24
_OUTCOMES = (1 << _OUTCOME_BITS) - 1
_CONTEXTS = (1 << _KEY_BITS) - 1 - _OUTCOMES
_KEYS_PER_BUCKET = 4
_MAX_TOTAL = 1 << 53
KEY, BEFORE = range(2)


class EventCounts:
    """A table of counts by key, with cumulative sums that give each context's total.

    ``rows`` has each key and the sum of the counts before it, then a row with the total.
    The keys whose top bits ``key >> shift`` are ``b`` start at row ``buckets[b]``.
    """

    def __init__(self, keys: Int64s, counts: NDArray[np.integer]) -> None:
        self.rows = np.zeros((len(keys) + 1, 2), np.int64)
        self.rows[:-1, KEY] = keys
        np.cumsum(counts, out=self.rows[1:, BEFORE])
        bits = (len(keys) // _KEYS_PER_BUCKET).bit_length()
        self.shift = _KEY_BITS - bits
        self.buckets = np.zeros((1 << bits) + 1, np.int32)
        np.cumsum(np.bincount(keys >> self.shift, minlength=1 << bits), out=self.buckets[1:])

    @classmethod
    def of(cls, keys: Int64s) -> EventCounts:
        return cls(*np.unique(keys, return_counts=True))

    def look_up(self, keys: Int64s) -> Int64s:
        """For each key: its count, its context's, and the number of the context's outcomes."""
        out = np.empty((len(keys), 3), np.int64)
        _look_up(self.rows, self.buckets, self.shift, keys, out)
        return out

    def _items(self) -> tuple[Int64s, Int64s]:
        return self.rows[:-1, KEY].copy(), np.diff(self.rows[:, BEFORE])

    def without(self, counted: Int64s) -> EventCounts:
        """The counts less these keys, which must have been counted."""
        keys, counts = self._items()
        removed, times = np.unique(counted, return_counts=True)
        counts[np.searchsorted(keys, removed)] -= times
        return EventCounts(keys[counts > 0], counts[counts > 0])

    def pruned(self, minimum: int) -> EventCounts:
        """The counts without the contexts that were seen fewer than ``minimum`` times."""
        if minimum <= 1:
            return self
        keys, counts = self._items()
        edges = np.flatnonzero(np.diff(keys >> _OUTCOME_BITS, prepend=-1, append=-1))
        kept = np.repeat(np.diff(self.rows[edges, BEFORE]) >= minimum, np.diff(edges))
        return EventCounts(keys[kept], counts[kept])

    def to_state(self) -> dict[str, Any]:
        keys, counts = self._items()
        return {"keys": keys, "counts": counts.astype(np.min_scalar_type(counts.max(initial=0)))}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> EventCounts:
        keys, counts = np.asarray(state["keys"]), np.asarray(state["counts"])
        if keys.dtype != np.int64 or keys.ndim != 1 or (keys[1:] <= keys[:-1]).any():
            raise ValueError("the keys of a table of counts are out of order")
        if counts.dtype.kind not in "iu" or counts.shape != keys.shape:
            raise ValueError("a table needs one count for each key")
        if (keys[:1] < 0).any() or (counts < 1).any() or counts.sum(dtype=float) > _MAX_TOTAL:
            raise ValueError("a table has a key or a count out of range")
        return cls(keys, counts.astype(np.int64))


@helper
def count_key(factor: int, place: int, context: int, outcome: int) -> int:
    """The key of an outcome in the context at position ``place`` of a factor."""
    return join(factor, place, context, place) & _CONTEXTS | join(outcome, factor) & _OUTCOMES


@helper
def _first_above(rows: Int64s, low: int, high: int, key: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if rows[middle, KEY] <= key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _look_up(rows: Int64s, buckets: Int32s, shift: int, keys: Int64s, out: Int64s) -> None:
    # Short loops of independent reads let the processor wait for many cache misses at once.
    for index in range(len(keys)):
        bucket = keys[index] >> shift
        out[index, 0], out[index, 1] = buckets[bucket], buckets[bucket + 1]
    for index in range(len(keys)):
        out[index, 2] = rows[out[index, 0], KEY] ^ rows[out[index, 1], KEY]
    for index in range(len(keys)):
        key, high = keys[index], out[index, 1]
        first = _first_above(rows, out[index, 0], high, (key & _CONTEXTS) - 1)
        end = _first_above(rows, first, high, key | _OUTCOMES)
        row = _first_above(rows, first, end, key - 1)
        is_seen = row < end and rows[row, KEY] == key
        out[index, 0] = rows[row + 1, BEFORE] - rows[row, BEFORE] if is_seen else 0
        out[index, 1], out[index, 2] = rows[end, BEFORE] - rows[first, BEFORE], end - first
