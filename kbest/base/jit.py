"""How every numba kernel is compiled: cached on disk, and free of the GIL."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np

from kbest.base.shadowing import is_ours

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Passing ``integer(0)`` for ``0`` keeps numba from compiling the callee again for that literal.
integer: Any = np.int64

# Enough to vectorise sums. Full fastmath would also assume that no value is infinite.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: _Function, **options: Any) -> _Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    try:
        _add_cache(compiled, function.__code__.co_filename)
    except (ImportError, AttributeError, KeyError, TypeError):  # Another numba works differently.
        with suppress(RuntimeError):
            compiled.enable_caching()  # As ``cache=True`` does.
    return compiled


def _add_cache(compiled: Any, file: str) -> None:
    from kbest.base.kernel_cache import Cache, QuickCache, warn_of_no_cache

    try:
        compiled._cache = (QuickCache if is_ours(file) else Cache)(compiled)
    except RuntimeError:
        if os.path.exists(file):  # One typed at a prompt is never kept.
            warn_of_no_cache()


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has yet to be compiled for a cache that can keep it."""
    try:
        return not compiled.signatures and not compiled._cache._cache_file._load_index()
    except (AttributeError, OSError):  # There is no cache, or another numba works differently.
        return False


def kernel(function: _Function) -> _Function:
    """Compile a function as a cached numba kernel, with exact floating-point semantics."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Like `kernel`, but free to reorder and fuse floating-point arithmetic."""
    return _compile(function, fastmath=_REORDERING)
