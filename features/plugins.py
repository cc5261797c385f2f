"""Plug-in files: a user's Python source that registers feature families when it is run."""

import hashlib
import os
import sys
import traceback
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from features.registry import _registered, family_class, is_built_in
from kbest.base.errors import InputError


class Plugin(NamedTuple):
    """A plug-in that has been run. Unpickling runs its source in a worker that lacks it."""

    path: str
    source: bytes
    families: dict[str, Any]  # Their classes, by name.

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_worker, (self.path, self.source)


loaded: dict[str, Plugin] = {}  # By the name of its module, which is a hash of its source.


@contextmanager
def plugin_loaded(path: str) -> Iterator[Plugin]:
    """Run a file, and keep its families registered. It may import the modules beside it."""
    source, path, before = Path(path).read_bytes(), os.path.abspath(path), dict(_registered)
    if (folder := os.path.dirname(path)) not in sys.path:
        sys.path.append(folder)
    try:
        plugin = _run(path, source)
        if not plugin.families:
            cause = "registers no feature family; call features.registry.register_family in it"
            raise InputError(cause, path)
        for name in plugin.families:
            if name in before or not name or "." in name:
                raise InputError(f"the family's name {name!r} is taken, empty or has a dot", path)
        yield plugin
    finally:
        loaded.pop(_module_name(source), None)
        _registered.clear()
        _registered.update(before)


def _module_name(source: bytes) -> str:
    return f"_rerank_plugin_{hashlib.sha256(source).hexdigest()[:16]}"


def _run(path: str, source: bytes) -> Plugin:
    try:
        code = compile(source, path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        cause = f"is not valid Python: {getattr(error, 'msg', error)}"
        raise InputError(cause, path, getattr(error, "lineno", None) or None) from None
    name, before = _module_name(source), dict(_registered)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    with errors_located(path):
        exec(code, vars(module))
    families = {key: family for key, family in _registered.items() if family is not before.get(key)}
    loaded[name] = Plugin(path, source, families)
    return loaded[name]


def _in_worker(path: str, source: bytes) -> Plugin:
    try:
        plugin = loaded.get(_module_name(source)) or _run(path, source)
    except InputError as error:
        cause = f"{error.cause} (on a worker, which is sent this file and no other)"
        raise InputError(cause, error.source, error.line) from None
    _registered.update(plugin.families)  # Another version of the file may have been run since.
    return plugin


@contextmanager
def errors_located(*paths: str) -> Iterator[None]:
    """Turn an exception that passed through a plug-in into an `InputError` at its line there."""
    try:
        yield
    except (Exception, SystemExit) as error:
        files = {*paths, *(plugin.path for plugin in loaded.values())}
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        if not frames:
            raise
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(cause, frames[-1].filename, frames[-1].lineno) from None


def code_digests(families: Iterable[str]) -> list[str]:
    """For cached stages: a hash of each user's family's file, and of the Python files beside it."""
    digests = []
    for family in (family_class(name) for name in families if not is_built_in(name)):
        module = sys.modules.get(getattr(getattr(family, "function", family), "__module__", ""))
        file = Path(getattr(module, "__file__", None) or "")
        if file.is_file():
            files = filter(Path.is_file, [file, *sorted(file.parent.glob("*.py"))])
            digests.append(hashlib.sha256(b"\0".join(map(Path.read_bytes, files))).hexdigest())
        else:  # Code typed at a prompt cannot be compared, so its stages are never reused.
            digests.append(uuid.uuid4().hex)
    return digests
