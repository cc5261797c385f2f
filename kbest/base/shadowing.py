"""Keeping our ``features`` package importable when a user has a module of that name.

The name ``features`` stays the user's, and their module is neither run nor changed. Our submodules
are loaded without a parent, under their usual names, which pickles and compiled kernels refer to.
Python imports a parent before it asks any finder, so this takes a wrapper of ``__import__``. It is
installed only if the names do clash.
"""

import builtins
import os
import sys
from functools import cache, partial
from importlib import _bootstrap, import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

PACKAGES = ("kbest", "features", "rerank")
ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.realpath(__file__))))
_FOLDER = os.path.join(ROOT, "features")


def is_ours(file: str | None) -> bool:
    """Whether a source file belongs to one of our packages."""
    folders = tuple(os.path.join(ROOT, package, "") for package in PACKAGES)
    return os.path.realpath(file or ROOT).startswith(folders)


def allow_users_features(*, late: bool = False) -> None:
    """Wrap ``__import__`` if the name ``features`` leads to a module that is not ours.

    ``late`` says that an import of it, or of one of our submodules, is already under way.
    """
    spec = getattr(sys.modules.get("features"), "__spec__", None) or PathFinder.find_spec(
        "features"
    )
    if not (spec and spec.origin) or is_ours(spec.origin) or not os.path.isdir(_FOLDER):
        return
    if getattr(builtins.__import__, "func", None) is not _import:
        builtins.__import__ = partial(_import, builtins.__import__, spec)
        for name in os.listdir(_FOLDER) if late else ():
            if not name.startswith(("_", "py.")):
                __import__(f"features.{name.removesuffix('.py')}", {"__file__": __file__})


def _import(
    plain: Any,
    users: ModuleSpec,
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Any = (),
    level: int = 0,
) -> Any:
    child = ".".join(name.split(".")[:2])
    if level or not name.startswith("features.") or not (ours := _our_spec(child)):
        return plain(name, globals, locals, fromlist, level)
    if theirs := PathFinder.find_spec(child, users.submodule_search_locations or []):
        # Whoever asks first gets the name. Pickle, which has no `fromlist`, takes what is there.
        wants_ours, loaded = is_ours((globals or {}).get("__file__")), sys.modules.get(child)
        has_ours = wants_ours if loaded is None else is_ours(loaded.__file__)
        if has_ours != wants_ours and fromlist != []:
            raise ImportError(
                f"{theirs.origin or child} has the name of rerank's {child}; rename it"
            )
        if not has_ours:
            return plain(name, globals, locals, fromlist, level)
    with _bootstrap._ModuleLockManager(child):  # type: ignore[attr-defined]
        if child not in sys.modules:
            _bootstrap._load_unlocked(ours)  # type: ignore[attr-defined]
    module = import_module(name)
    for part in set(fromlist or ()) - vars(module).keys():  # `plain` would import the parent.
        submodule = f"{module.__name__}.{part}"
        if PathFinder.find_spec(submodule, vars(module).get("__path__", [])):
            import_module(submodule)
    return module if fromlist else _Both("features")


@cache
def _our_spec(name: str) -> ModuleSpec | None:
    """How to load one of the package's own children, or an old name that is forwarded."""
    specs = (finder.find_spec(name, [_FOLDER]) for finder in sys.meta_path)
    return next(filter(None, specs), None)


class _Both(ModuleType):
    """What ``import features.family`` binds: it has our submodules and the user's names."""

    def __getattr__(self, name: str) -> Any:
        return sys.modules.get(f"features.{name}") or getattr(import_module("features"), name)
