"""A transformer's linear layers, in float32 or int8. A row's result depends on that row alone."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s
from kbest.text.encoder.kernels import dequantise, quantise
from kbest.text.encoder.onnx import Graph

Linear = Callable[[Float32s], Float32s]

_TINY = np.float32(1e-12)


def float_linear(weights: Float32s, bias: Float32s) -> Linear:
    """The layer with these weights, which are outputs by inputs."""
    graph = Graph()
    return graph.compiled(graph.add("Add", graph.add("MatMul", Graph.INPUT, weights.T), bias))


def quantised(weights: Float32s, bias: Float32s, sample: Float32s) -> dict[str, Any]:
    """The arrays of an `int8_linear`, fitted to a sample of its inputs.

    A few dimensions of the input are far larger than the rest, and would take most of the 256
    levels. So each is centred, and shares its size with its weights (Xiao et al., 2023).
    """
    centre = sample.mean(axis=0)
    spread = np.maximum(sample.std(axis=0), np.median(sample.std(axis=0))) + _TINY
    strength = np.sqrt(np.square(weights).mean(axis=0))
    factor = np.sqrt((np.maximum(strength, np.median(strength) / 100) + _TINY) / spread)
    balanced = weights / factor
    scale = _largest(balanced) / 127 + _TINY
    return {
        "weights": np.ascontiguousarray(np.rint(balanced / scale[:, None]).astype(np.int8).T),
        "scale": scale,
        "bias": bias + (weights * centre).sum(axis=1),
        "centre": centre,
        "factor": factor,
    }


def _largest(weights: Float32s) -> Float32s:
    """For each output, the largest weight or sum of a pair of weights, by absolute value.

    Without VNNI, x86 adds the products for inputs 2i and 2i + 1 in 16 bits. That is exact if the
    two weights sum to at most 128.
    """
    pairs = weights[:, :-1:2] + weights[:, 1::2]
    return np.abs(np.hstack([weights, pairs])).max(axis=1)


def int8_linear(arrays: Mapping[str, Any]) -> Linear:
    """A layer with a scale for each column of its weights, and for each row of its input."""
    centre, factor, scale, bias = (arrays[name] for name in ("centre", "factor", "scale", "bias"))
    totals = arrays["weights"].sum(axis=0, dtype=np.int32).astype(np.float32)
    multiply = integer_product(arrays["weights"], as_unsigned=saturates())

    def apply(rows: Float32s) -> Float32s:
        levels, lows, steps = quantise(rows, centre, factor)
        return dequantise(multiply(levels), lows, steps, scale, totals, bias)

    return apply


def integer_product(weights: Any, as_unsigned: bool) -> Callable[[Any], Any]:
    """The function that multiplies rows of uint8 by int8 weights, and sums in int32."""
    graph, operands = Graph(), [weights]
    if as_unsigned:  # The same numbers, counted from 128.
        operands = [weights.view(np.uint8) ^ np.uint8(128), np.uint8(0), np.uint8(128)]
    return graph.compiled(graph.add("MatMulInteger", Graph.INPUT, *operands), "uint8", "int32")


@cache
def saturates() -> bool:
    """Whether the quickest product of bytes can be wrong, even with the pairs of `_largest`.

    It would be if the runtime paired other inputs. Unsigned weights take a slower, exact path.
    """
    firsts = np.random.default_rng(0).integers(1, 128, (32, 64))
    weights = np.stack([firsts, 128 - firsts], axis=1).reshape(64, 64).astype(np.int8)
    multiply = integer_product(weights, as_unsigned=False)
    return bool((multiply(np.full((8, 64), 255, np.uint8)) != 32 * 128 * 255).any())
