"""Checks for the parts of a saved state. Kernels trust whatever `from_state` lets through."""

from typing import Any

import numpy as np

from kbest.base.arrays import Int32s
from kbest.base.errors import InputError

MAX_LABELS = 10_000


def string_list(value: Any) -> list[str]:
    if not isinstance(value, list) or not set(map(type, value)) <= {str, np.str_}:
        raise ValueError("expected a list of strings")
    return value


def whole_number(value: Any, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"expected a whole number from {low} to {high}, not {value!r:.40}")
    return value


def integers(value: Any, dimensions: int = 1) -> Int32s:
    """A saved array as contiguous int32, the one type for which kernels are compiled."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iu":
        raise ValueError("expected an array of whole numbers")
    narrow = np.array(value, np.int32, order="C")
    if value.ndim != dimensions or (value.dtype != np.int32 and (narrow != value).any()):
        raise ValueError("an array of whole numbers has the wrong shape or range")
    return narrow


def check_label_count(count: int) -> None:
    """Refuse a grammar with too many labels, since parsers keep a table of all pairs of them."""
    if count > MAX_LABELS:
        raise InputError(f"the grammar has {count:,} labels, and the limit is {MAX_LABELS:,}")
