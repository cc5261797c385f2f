"""How every numba kernel is compiled: cached on disk, and free of the GIL."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Passing ``integer(0)`` for ``0`` keeps numba from compiling the callee again for that literal.
integer: Any = np.int64

# Enough to vectorise sums. Full fastmath would also assume that no value is infinite.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


class _QuickCache(FunctionCache):
    """Loads a kernel without first importing all of numba's compiler, which takes half a second.

    Our kernels need only its memory manager. If one must be compiled, numba imports the rest.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, TypeError, OSError):  # Another numba may work differently.
            return super().load_overload(signature, context)


def _compile(function: _Function, **options: Any) -> _Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    is_ours = function.__module__.partition(".")[0] in ("kbest", "features", "rerank")
    with suppress(RuntimeError):  # No cache folder is writable, so compile in each process.
        compiled._cache = (_QuickCache if is_ours else FunctionCache)(function)
    return compiled


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has yet to be compiled for a cache that can keep it."""
    try:
        return not compiled.signatures and not compiled._cache._cache_file._load_index()
    except (AttributeError, OSError):  # There is no cache, or another numba works differently.
        return False


def kernel(function: _Function) -> _Function:
    """Compile with exact floating-point semantics."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Compile with freedom to reorder and fuse floating-point arithmetic."""
    return _compile(function, fastmath=_REORDERING)
