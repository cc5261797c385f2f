"""Compiled code is kept between runs, and never after a change to what it was compiled from."""

import json
import logging
import os
import subprocess
import sys

import pytest

from kbest.base import jit, kernel_cache

FAR = """
from typing import NamedTuple
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable
from kbest.base.jit import kernel

CONSTANT = {n}
ATTRIBUTE = {n}
TABLE = np.array([{n}])

class Pair(NamedTuple):
    {fields[0]}: int
    {fields[1]}: int

@kernel
def callee():
    return _deeper()

@kernel
def _deeper():
    return {n}

@register_jitable
def helper():
    return {n}

@intrinsic
def built_in(typing):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, {n})

@kernel
def steady():
    return 7

def stub():
    raise NotImplementedError
"""
OVERLOADS = """
from numba.extending import overload
import far

@overload(far.stub)
def _():
    return lambda: {n}
"""
CALLS = {
    "callee": "callee()",
    "helper": "helper()",
    "intrinsic": "built_in()",
    "overload": "stub()",
    "constant": "CONSTANT",
    "attribute": "far.ATTRIBUTE",
    "array": "TABLE[0]",
    "field": "pair.a",
    "unchanged": "steady()",
}
NEAR = (
    "import json, far, overloads\nfrom far import *\n"
    + "".join(f"@kernel\ndef by_{name}(pair):\n    return {to}\n" for name, to in CALLS.items())
    + f"kernels = {{name: globals()['by_' + name] for name in {list(CALLS)}}}\n"
    + "found = {n: (k(Pair(1, 2)), bool(k.stats.cache_hits)) for n, k in kernels.items()}\n"
    + "print(json.dumps(found))\n"
)


def test_a_kernel_is_compiled_again_only_if_something_that_it_reaches_has_changed(tmp_path):
    (tmp_path / "near.py").write_text(NEAR)

    def run(n, fields):
        (tmp_path / "far.py").write_text(FAR.format(n=n, fields=fields))
        (tmp_path / "overloads.py").write_text(OVERLOADS.format(n=n))
        command = [sys.executable, "-B", tmp_path / "near.py"]
        environment = os.environ | {"PYTHONHASHSEED": "random"}
        return json.loads(subprocess.check_output(command, env=environment))

    assert run(1, "ab") == {name: [1, False] for name in CALLS} | {"unchanged": [7, False]}
    assert run(1, "ab") == {name: [1, True] for name in CALLS} | {"unchanged": [7, True]}
    assert run(2, "ab") == {name: [2, False] for name in CALLS} | {
        "field": [1, True],
        "unchanged": [7, True],
    }
    assert run(2, "ba")["field"] == [2, False]


@pytest.mark.parametrize("fails", ["at the start", "when saving"])
def test_a_cache_that_cannot_be_written_is_reported_once(fails, monkeypatch, caplog, tmp_path):
    def refuse(*_):
        raise PermissionError

    def one():
        return 1

    def two():
        return 2

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    place = "_CacheLocator.ensure_cache_path" if fails == "at the start" else "Cache._save_overload"
    monkeypatch.setattr(f"numba.core.caching.{place}", refuse)
    kernel_cache.warn_of_no_cache.cache_clear()
    with caplog.at_level(logging.WARNING):
        assert jit.kernel(one)() + jit.kernel(two)() == 3
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize("change", ["a class is gone", "an attribute is renamed"])
def test_another_numba_gets_its_plain_cache(monkeypatch, change):
    def seven():
        return 7

    if change == "a class is gone":
        monkeypatch.delattr("numba.core.caching.FunctionCache")
        monkeypatch.delitem(sys.modules, kernel_cache.__name__)
    else:
        monkeypatch.setattr(kernel_cache, "vars", lambda _: {}, raising=False)
    compiled = jit.kernel(seven)
    monkeypatch.undo()
    assert type(compiled._cache) is kernel_cache.FunctionCache and compiled() == 7
