"""Sparse features as 64-bit keys: the hash of a template's name and its integer fields.

`emit` and `join` have two bodies that give the same keys. Inside a kernel they compile to a few
multiplications. Called from Python they also remember their fields, which is how features get
their names back. Saved models hold these keys, so the arithmetic must never change.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from hashlib import blake2b
from typing import Any, TypeVar

from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# A kernel's output starts with these two cells, and goes on with pairs of key and site.
CURSOR, SITE_OFFSET, HEADER = 0, 1, 2

_MASK = (1 << 64) - 1
_MULTIPLIER = 0x5851F42D4C957F2D
_SHIFT = 29
_JOIN_SEED = 0x2545F4914F6CDD1D
_constant_names: dict[int, str] = {}


@lru_cache(maxsize=1 << 14)
def symbol(text: str) -> int:
    """A string's 64-bit hash, for use as a feature's field. It is the same in every process."""
    digest = blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def constant(text: str) -> int:
    """A module-level symbol, which feature names show as ``text``."""
    value = symbol(f"constant {text}")
    _constant_names[value] = text
    return value


EMPTY = constant("")
NONE = constant("<none>")
END = constant("</s>")
LEFT = constant("left")
RIGHT = constant("right")


def helper(function: _Function) -> _Function:
    """Make a function callable from kernels, while it stays plain Python for naming."""
    return register_jitable(function)


class _Joined(int):
    parts: tuple[int, ...]


class Trace:
    """A record of emitted features, which replaces a kernel's output when it runs as Python."""

    def __init__(self, symbols: Mapping[int, str]) -> None:
        self._symbols = {**_constant_names, **symbols}
        self._emitted: dict[int, tuple[str, tuple[Any, ...]]] = {}

    def add(self, template: str, fields: tuple[Any, ...]) -> None:
        self._emitted[_fold(_template_seed(template), fields) & _MASK] = template, fields

    def name(self, key: int) -> str:
        """The readable name of an emitted feature."""
        template, fields = self._emitted[key]
        return template.format(*map(self._show, fields))

    def _show(self, field: Any) -> str:
        texts = (self._symbols.get(part, str(part)) for part in _parts(field))
        return " ".join(filter(None, texts))


def join(*fields: Any) -> int:
    """Hash several fields into one. Build a sequence by joining items onto ``EMPTY``."""
    joined = _Joined(_fold(_JOIN_SEED, fields))
    joined.parts = tuple(part for field in fields for part in _parts(field))
    return joined


def emit(out: Any, site: int, template: str, *fields: Any) -> None:
    """Count a feature once in every candidate that has this site.

    ``template`` is a literal like ``"rule: {} -> {}"``. Only the name before the colon goes into
    the key; the rest shows the fields, and may be reworded.
    """
    out.add(template, fields)


def _parts(field: Any) -> tuple[int, ...]:
    return field.parts if isinstance(field, _Joined) else (int(field),)


def _template_seed(template: str) -> int:
    return symbol(template.partition(":")[0])


def _fold(state: int, fields: tuple[Any, ...]) -> int:
    """Mix fields into a signed 64-bit hash. `_compile_fold` must do the same."""
    for field in fields:
        state = (state ^ int(field)) * _MULTIPLIER & _MASK
        state ^= state >> _SHIFT
    return state - (state >> 63 << 64)


# Generating the code directly spares numba a specialisation for every template.


def _are_fields(argument_types: Any) -> bool:
    return all(
        isinstance(argument_type, types.Integer | types.Boolean) for argument_type in argument_types
    )


@infer_global(join)
class _JoinTyping(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if kws or not _are_fields(args):
            return None
        return signature(types.int64, *[types.int64] * len(args))


@infer_global(emit)
class _EmitTyping(AbstractTemplate):
    prefer_literal = True

    def generic(self, args: Any, kws: Any) -> Any:
        out, site, template, *fields = args
        if kws or out != types.int64[::1] or not _are_fields([site, *fields]):
            return None
        if not isinstance(template, types.StringLiteral):
            return None
        if template.literal_value.count("{}") != len(fields):
            return None
        return signature(types.none, out, types.int64, template, *[types.int64] * len(fields))


def _compile_fold(context: Any, builder: Any, seed: int, fields: Any) -> Any:
    state = context.get_constant(types.int64, seed)
    for field in fields:
        state = builder.mul(builder.xor(state, field), state.type(_MULTIPLIER))
        state = builder.xor(state, builder.lshr(state, state.type(_SHIFT)))
    return state


@lower_builtin(join, types.VarArg(types.Any))
def _compile_join(context: Any, builder: Any, _: Any, args: Any) -> Any:
    return _compile_fold(context, builder, _JOIN_SEED, args)


@lower_builtin(emit, types.VarArg(types.Any))
def _compile_emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
    out, site, _, *fields = args
    array = context.make_array(call.args[0])(context, builder, out)
    number = site.type
    key = _compile_fold(context, builder, _template_seed(call.args[2].literal_value), fields)

    def cell(index: Any) -> Any:
        return builder.gep(array.data, [index])

    cursor = builder.load(cell(number(CURSOR)))
    following = builder.add(cursor, number(1))
    # A full output only counts, so that the caller knows how much room to come back with.
    with builder.if_then(builder.icmp_signed("<", following, array.nitems), likely=True):
        builder.store(key, cell(cursor))
        builder.store(builder.add(site, builder.load(cell(number(SITE_OFFSET)))), cell(following))
    builder.store(builder.add(cursor, number(2)), cell(number(CURSOR)))
    return context.get_dummy_value()
