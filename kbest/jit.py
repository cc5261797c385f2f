"""How every numba kernel is compiled: cached on disk, and free of the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Passing ``integer(0)`` for ``0`` keeps numba from compiling the callee again for that literal.
integer: Any = np.int64

# Enough to vectorise sums. Full fastmath would also assume that no value is infinite.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: _Function, **options: Any) -> _Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable, so compile in each process.
        return numba.njit(**options)(function)


def kernel(function: _Function) -> _Function:
    """Compile with exact floating-point semantics."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Compile with freedom to reorder and fuse floating-point arithmetic."""
    return _compile(function, fastmath=_REORDERING)
