"""Checks of the API's arguments, so that it refuses what the command line refuses.

Each raises an `InputError` that calls the argument by ``name``.
"""

import math
from collections.abc import Collection
from numbers import Integral, Real
from os import PathLike
from typing import Any

from kbest.base.errors import InputError
from kbest.parsers.parser import MAX_K

_MAX_JOBS = 1024


def whole(name: str, value: Any, low: int, high: int) -> int | None:
    """The value as an integer from ``low`` to ``high`` inclusive. ``None`` passes through."""
    if value is None:
        return None
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be between {low} and {high}, and whole, not {value!r:.60}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """The value as a float from ``low`` to ``high`` inclusive. NaN is refused."""
    if not isinstance(value, Real) or not low <= float(value) <= high:
        bounds = f" between {low:g} and {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be a number{bounds}, not {value!r:.60}")
    return float(value)


def list_length(k: Any) -> int | None:
    """The length of a k-best list, or ``None`` for the model's own."""
    return whole("k", k, 1, MAX_K)


def workers(jobs: Any) -> int | None:
    """The number of workers, or ``None`` for every core. As in scikit-learn, -1 means that too."""
    return None if isinstance(jobs, Integral) and jobs == -1 else whole("jobs", jobs, 1, _MAX_JOBS)


def choice(name: str, value: Any, choices: Collection[str]) -> None:
    if value not in (None, *choices):
        raise InputError(f"there is no {name} {value!r}; choose from {', '.join(choices)}")


def paths(**arguments: Any) -> None:
    """Refuse any argument that is not a path, a non-empty string or ``None``."""
    for name, value in arguments.items():
        if not isinstance(value, str | PathLike | None) or value == "":
            raise InputError(f"{name} must be a name or a path, not {value!r:.60}")


def iterable(name: str, value: Any) -> Any:
    """The value itself, if it can be iterated over and is not ``bytes``."""
    is_sequence = hasattr(value, "__iter__") or hasattr(value, "__getitem__")
    if not is_sequence or isinstance(value, bytes):
        raise InputError(f"{name} cannot be {value!r:.60}")
    return value
