"""The API refuses what the command line refuses."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from os import PathLike
from typing import Any

from kbest.base.errors import InputError
from kbest.parsers.parser import MAX_K

_MOST_JOBS = 1024


def whole(name: str, value: Any, low: int, high: int) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be between {low} and {high}, and whole, not {value!r:.60}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        span = f" between {low:g} and {high:g}" * (high < math.inf)
        raise InputError(f"{name} must be a number{span}, not {value!r:.60}")
    return float(value)


def length(k: Any) -> int | None:
    return whole("k", k, 1, MAX_K)


def workers(jobs: Any) -> int | None:
    """As in scikit-learn, -1 is every core."""
    return None if isinstance(jobs, Integral) and jobs == -1 else whole("jobs", jobs, 1, _MOST_JOBS)


def choice(name: str, value: Any, choices: Collection[str]) -> None:
    if value not in (None, *choices):
        raise InputError(f"there is no {name} {value!r}; choose from {', '.join(choices)}")


def paths(**given: Any) -> None:
    for name, value in given.items():
        if not isinstance(value, str | PathLike | None) or value == "":
            raise InputError(f"{name} must be a name or a path, not {value!r:.60}")


def iterable(name: str, value: Any) -> Any:
    is_sequence = hasattr(value, "__iter__") or hasattr(value, "__getitem__")
    if not is_sequence or isinstance(value, bytes):
        raise InputError(f"{name} cannot be {value!r:.60}")
    return value
