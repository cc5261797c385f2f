"""Counts under hashed keys, looked up for whole arrays at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s, Int64s

# Saved models hold these keys, so the arithmetic must never change.
_MULTIPLIER = 0x2545F4914F6CDD1D


def combine(first: Int64s, *others: Int64s | int) -> Int64s:
    """One key for each tuple of symbols, after broadcasting."""
    for other in others:
        first = np.add((first ^ (first >> 31)) * _MULTIPLIER, other)
    return first


@dataclass(frozen=True, eq=False)
class CountTable:
    """A row of ``values`` for each of the sorted ``keys``."""

    keys: Int64s
    values: Float32s

    @classmethod
    def of_counts(cls, *columns: Int64s) -> CountTable:
        """How often each key occurs in each of the arrays."""
        keys, rows = np.unique(np.concatenate(columns, axis=None), return_inverse=True)
        parts = np.split(rows, np.cumsum([column.size for column in columns])[:-1])
        counts = [np.bincount(part, minlength=len(keys)) for part in parts]
        return cls(keys, np.column_stack(counts).astype(np.float32))

    def lookup(self, keys: Int64s) -> Float32s:
        """The rows, along a new last axis. An unknown key has zeros."""
        if not len(self.keys):
            return np.zeros((*keys.shape, self.values.shape[1]), np.float32)
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return self.values[rows] * (self.keys[rows] == keys)[..., None]

    def to_state(self) -> dict[str, Any]:
        return {"keys": self.keys, "values": self.values}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], columns: int) -> CountTable:
        keys, values = np.asarray(state["keys"], np.int64), np.asarray(state["values"], np.float32)
        if keys.ndim != 1 or values.shape != (len(keys), columns) or (keys[1:] <= keys[:-1]).any():
            raise ValueError("a table of counts is inconsistent")
        if not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError("a table holds something other than counts")
        return cls(keys, values)
