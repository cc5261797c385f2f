"""numba's disk cache, made to notice a change in a kernel's callees. It extends private classes."""

import logging
from contextlib import suppress
from functools import cache, cached_property
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from kbest.base.kernel_digest import kernel_digest

_log = logging.getLogger(__name__)


class _CacheIndex(IndexDataCacheFile):
    """The index of a kernel's compiled versions, valid while its dependency digest is unchanged.

    numba looks at the kernel's own file alone, although its callees are compiled into it.
    """

    def __init__(self, plain: Any, compiled: Any) -> None:
        self.__dict__.update(vars(plain))
        self._file_stamp = self.__dict__.pop("_source_stamp")
        self._compiled = compiled

    @cached_property
    def _source_stamp(self) -> object:
        # Not before the first call, since a callee may be defined after its caller.
        return self._file_stamp, kernel_digest(self._compiled)

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except (ImportError, AttributeError, EOFError, UnpicklingError):
            return {}  # It names a class that has moved, or is damaged.

    # The index is written before the code, so another process can find older code under its name.
    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        with suppress(ImportError, AttributeError, EOFError, UnpicklingError):
            entry = super().load(key)  # The stamp, key and data, as `save` wrote them.
            if entry and entry[:2] == (self._source_stamp, key):
                return entry[2]
        return None


class Cache(FunctionCache):
    """numba's disk cache, with a `_CacheIndex` and a warning if it cannot be written."""

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._cache_file: Any = _CacheIndex(self._cache_file, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), _field_names(signature)

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError:
            warn_of_no_cache()


class QuickCache(Cache):
    """Loads a kernel without first importing all of numba's compiler, which takes half a second.

    Our kernels need only its memory manager. If one must be compiled, numba imports the rest.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, TypeError, OSError):  # Another numba may work differently.
            return super().load_overload(signature, context)


def _field_names(numba_type: Any) -> tuple[Any, ...]:
    """The fields of the named tuples in a signature. numba tells those apart by class alone."""
    if not isinstance(numba_type, tuple | numba.types.BaseTuple):
        return ()
    return getattr(numba_type, "fields", None), *map(_field_names, numba_type)


@cache
def warn_of_no_cache() -> None:
    _log.warning(
        "No folder for compiled code is writable, so every run compiles again, which can take "
        "minutes. Set NUMBA_CACHE_DIR to a folder that you can write to."
    )
