"""Sixteen float32 lanes as one value inside kernels, with ``+``, ``-``, ``*`` and ``/``.

LLVM's loop vectoriser does little for loops as short as a grammar's substates. These
intrinsics emit vector instructions directly, which LLVM maps onto whatever the processor has.
They address contiguous float32 arrays by flat position and check no bounds.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

from kbest.base.arrays import Float32s
from kbest.base.jit import kernel

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def has_feature(name: str) -> bool:
    """Whether this processor has an extension, by LLVM's name for it."""
    try:
        return bool(binding.get_host_cpu_features().get(name))
    except RuntimeError:  # LLVM cannot tell on every system.
        return False


def padded(size: Any) -> Any:
    """A size rounded up to a multiple of the lane count."""
    return -(-size // LANES) * LANES


def aligned_empty(*shape: int) -> Float32s:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = int(math.prod(shape))
    raw = np.empty(size + LANES, np.float32)
    skip = _misalignment(raw)
    return raw[skip : skip + size].reshape(shape)


def aligned_zeros(*shape: int) -> Float32s:
    zeros = aligned_empty(*shape)
    zeros.fill(0)
    return zeros


@kernel
def _misalignment(raw: Float32s) -> int:
    return LANES - np.int64(raw.ctypes.data) // 4 % LANES  # type: ignore[return-value]


def aligned(values: NDArray[Any]) -> Float32s:
    """A float32 copy that starts on a cache line."""
    copy = aligned_empty(*values.shape)
    copy[...] = values
    return copy


def _is_float_array(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, array_type: Any, array: Any, position: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [position]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


@intrinsic
def load(_: Any, array: Any, position: Any) -> Any:
    """The sixteen values that start at a flat position of an array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return (_lanes(array, types.intp), emit) if _is_float_array(array) else None


@intrinsic
def store(_: Any, array: Any, position: Any, vector: Any) -> Any:
    """Write a vector at a flat position of an array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _lanes), emit) if _is_float_array(array) else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], _INDEX(0))
        return _shuffle(builder, first, [0] * LANES)

    return _lanes(types.float32), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(function, [ir.FloatType()(-0.0), arguments[0]], fastmath=("reassoc",))

    return types.float32(_lanes), emit


@intrinsic
def root(_: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, function_type, name), arguments
        )

    return _lanes(_lanes), emit


def _selecting_intrinsic(comparison: str) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *arguments), *arguments)

        return _lanes(_lanes, _lanes), emit

    return intrinsic(typed)


maximum, minimum = _selecting_intrinsic(">"), _selecting_intrinsic("<")


def _define_operator(function: Any, instruction: str) -> None:
    @infer_global(function)
    class _Signature(ConcreteTemplate):
        cases = (_lanes(_lanes, _lanes),)

    @lower_builtin(function, _Lanes, _Lanes)
    def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
