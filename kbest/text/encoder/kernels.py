"""A transformer's steps between its matrix products, each fused into one pass over a row.

ONNX Runtime's own operators for them took as long as the products.
"""

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float32s, Int32s
from kbest.base.jit import vector_kernel

_ONE, _HALF, _LEVELS, _LEAST_RANGE = map(np.float32, (1, 0.5, 255, 1e-20))
# Abramowitz and Stegun's formula 7.1.28 for erf, with the division of x by √2 folded in.
_ERF = 0.0705230784, 0.0422820123, 0.0092705272, 0.0001520143, 0.0002765672, 0.0000430638
_A1, _A2, _A3, _A4, _A5, _A6 = (np.float32(a / 2 ** (n / 2)) for n, a in enumerate(_ERF, 1))


@vector_kernel
def quantise(
    rows: Float32s, centre: Float32s, factor: Float32s
) -> tuple[NDArray[np.uint8], Float32s, Float32s]:
    """Levels, lows and steps, such that ``(rows - centre) * factor = low + step * level``."""
    levels, values = np.empty(rows.shape, np.uint8), np.empty(rows.shape[1], np.float32)
    lows, steps = np.empty(len(rows), np.float32), np.empty(len(rows), np.float32)
    bits = values.view(np.int32)
    for i in range(len(rows)):
        for j in range(len(values)):
            values[j] = (rows[i, j] - centre[j]) * factor[j]
        # LLVM vectorises the maximum of integers only. As bits, the largest positive value is the
        # largest signed integer, and the most negative one is the largest unsigned integer.
        signed, unsigned = np.int32(0), np.uint32(1 << 31)
        for j in range(len(values)):
            signed, unsigned = max(signed, bits[j]), max(unsigned, np.uint32(bits[j]))
        high, low = np.int32(signed).view(np.float32), np.uint32(unsigned).view(np.float32)
        lows[i], steps[i] = low, max(high - low, _LEAST_RANGE) / _LEVELS
        inverse = _ONE / steps[i]
        for j in range(len(values)):
            levels[i, j] = np.uint8(np.int32((values[j] - low) * inverse + _HALF))
    return levels, lows, steps


@vector_kernel
def dequantise(
    sums: Int32s, lows: Float32s, steps: Float32s, scale: Float32s, totals: Float32s, bias: Float32s
) -> Float32s:
    """A layer's output, in place of the product of levels and int8 weights with these totals."""
    rows, row = sums.view(np.float32), np.empty(len(scale), np.float32)
    for i in range(len(sums)):
        low, step = lows[i], steps[i]
        for j in range(len(row)):
            row[j] = (np.float32(sums[i, j]) * step + low * totals[j]) * scale[j] + bias[j]
        for j in range(len(row)):  # One loop over both views would not be vectorised.
            rows[i, j] = row[j]
    return rows


@vector_kernel
def gelu(rows: Float32s) -> Float32s:
    """Apply GELU in place."""
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            x = abs(rows[i, j])
            power = _ONE + x * (_A1 + x * (_A2 + x * (_A3 + x * (_A4 + x * (_A5 + x * _A6)))))
            for _ in range(4):
                power *= power
            rows[i, j] = _HALF * (rows[i, j] + x - x / power)
    return rows


@vector_kernel
def add_and_normalise(
    rows: Float32s, residual: Float32s, gain: Float32s, bias: Float32s, epsilon: float
) -> Float32s:
    """Add the residual and apply layer normalisation, in place."""
    width = rows.shape[1]
    for i in range(len(rows)):
        total = squares = np.float32(0)
        for j in range(width):
            rows[i, j] += residual[i, j]
            total += rows[i, j]
        mean = np.float32(total / width)
        for j in range(width):
            squares += (rows[i, j] - mean) * (rows[i, j] - mean)
        inverse = np.float32(1 / np.sqrt(squares / width + epsilon))
        for j in range(width):
            rows[i, j] = (rows[i, j] - mean) * inverse * gain[j] + bias[j]
    return rows
