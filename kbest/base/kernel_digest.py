"""A kernel's dependency digest: a hash of the code and constants that are compiled into it."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.typing.templates import builtin_registry

# These change only with a version, which the cache compares.
_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_CONSTANTS = (int, float, complex, str, bytes, type(None), np.generic, np.dtype)


def kernel_digest(root: object) -> str:
    """The dependency digest of a kernel.

    It is taken from what is loaded, so it is right even if the files have changed since.
    """
    walk = _DependencyWalk()
    walk.visit(root)
    return hashlib.sha256(repr((np.__version__, walk.parts)).encode()).hexdigest()


class _DependencyWalk:
    """Follows all that a kernel refers to, and lists in ``parts`` what is to be hashed."""

    def __init__(self) -> None:
        self.parts: list[object] = []
        self._seen: dict[object, int] = {}

    def visit(self, value: Any, names: tuple[str, ...] = ()) -> None:
        """Note a value. Of a module, only the attributes in ``names`` count."""
        if isinstance(value, Enum):
            self.visit(type(value))
            self.parts.append(value.name)
        elif isinstance(value, _CONSTANTS):
            self.parts.append(value.tobytes() if isinstance(value, np.generic) else None)
            self.parts.append((type(value).__name__, repr(value)))
        elif isinstance(value, np.ndarray):
            self.parts.append((value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()))
        elif isinstance(value, tuple | frozenset):
            self.parts.append((len(value), getattr(value, "_fields", None)))
            for item in value if isinstance(value, tuple) else sorted(value, key=repr):
                self.visit(item, names)
        elif isinstance(value, CodeType):
            self.parts += value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable
            self.visit(value.co_consts)
        elif isinstance(value, ModuleType):
            self.parts.append(value.__name__)
            if not _is_library(value.__name__) and self._is_new((value, names)):
                for name in names:
                    self.visit(getattr(value, name, None), names)
        elif hasattr(value, "py_func"):  # Another kernel.
            options = getattr(value, "targetoptions", {})
            self.parts += sorted(
                (k, sorted(v) if type(v) is set else v) for k, v in options.items()
            )
            self.visit(value.py_func)
        elif isinstance(value, FunctionType | type):
            self.parts.append(value.__qualname__)
            if not _is_library(value.__module__) and self._is_new(value):
                self._visit_class(value) if isinstance(value, type) else self._visit_function(value)
        elif inner := getattr(value, "__wrapped__", None):  # An intrinsic, for one.
            self.visit(inner)
            self._visit_extension(inner)
        else:  # numba cannot freeze a list or a dict, and they may change as the program runs.
            self.parts.append(type(value).__name__)
            if type(value).__module__.startswith(("numba.core.types", "numpy")):
                self.parts.append(getattr(value, "name", getattr(value, "__name__", None)))

    def _is_new(self, key: object) -> bool:
        is_new = key not in self._seen
        self.parts.append(self._seen.setdefault(key, len(self._seen)))
        return is_new

    def _visit_function(self, function: FunctionType) -> None:
        names = tuple(dict.fromkeys(_names(function.__code__)))
        self.visit((function.__code__, function.__defaults__))
        self.visit(tuple((function.__kwdefaults__ or {}).values()))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It is still empty.
                self.visit(cell.cell_contents, names)
        for name in names:
            self.visit(function.__globals__.get(name), names)
        for template in _templates(function):
            if overload := getattr(template, "_overload_func", None):
                self.visit(overload)
            else:
                self._visit_extension(template)

    def _visit_class(self, cls: type) -> None:
        self.visit(cls.__bases__)
        for name, member in vars(cls).items():
            if isinstance(member, Enum):
                self.visit((name, member.value))
            elif name == "_fields" or isinstance(member, FunctionType):
                self.visit(member)
        self.visit(tuple(getattr(cls, "_field_defaults", {}).items()))

    def _visit_extension(self, definition: Any) -> None:
        """Note the whole of a module that extends numba, as no name leads to its operators."""
        module = sys.modules.get(getattr(definition, "__module__", ""))
        if module and not _is_library(module.__name__) and self._is_new(module):
            self.parts.append(_file_digest(getattr(module, "__file__", None) or ""))
            for member in list(vars(module).values()):
                if isinstance(member, FunctionType | type) and member.__module__ == module.__name__:
                    self.visit(member)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _templates(function: FunctionType) -> Iterator[Any]:
    """What numba compiles in the place of a plain function."""
    for registered, numba_type in builtin_registry.globals:
        if registered is function:
            yield from getattr(numba_type, "templates", ())


@cache
def _file_digest(path: str) -> bytes:
    try:
        return hashlib.sha256(Path(path).read_bytes()).digest()
    except OSError:
        return b""
