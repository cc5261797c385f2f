"""Embedding, linear and bidirectional LSTM layers, forwards and backwards.

A batch is sentences laid end to end, longest first, each with a row before and after its words.
Sentence ``s`` has the rows ``starts[s]:starts[s + 1]``. A row's result never depends on the rest
of its batch.
"""

import math
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.base.simd import (
    LANES,
    aligned,
    aligned_zeros,
    has_feature,
    load,
    maximum,
    minimum,
    splat,
    store,
)
from kbest.nn.settings import PANEL

# The rows whose sums fit in registers: only AVX-512 has room for a fourth. Results are the same.
_ROWS = 4 if has_feature("avx512f") else 3


def panels(matrix: Float32s) -> Float32s:
    """A matrix, or a stack of them, in strips of columns that `multiply_add` reads in order."""
    return aligned(matrix.reshape(*matrix.shape[:-1], -1, PANEL).swapaxes(-2, -3))


def linear(inputs: Float32s, weights: Float32s, bias: Float32s) -> Float32s:
    """``inputs @ weights + bias``, for weights in `panels`."""
    outputs = np.empty((len(inputs), len(bias)), np.float32)
    outputs[:] = bias
    multiply_add(outputs, inputs, weights, len(inputs))
    return outputs


def multiply(left: Float32s, right: Float32s, out: Float32s | None = None) -> Float32s:
    """A plain matrix product. BLAS is often slower, since it may not know of AVX-512."""
    out = np.empty((len(left), right.shape[1]), np.float32) if out is None else out
    out.fill(0)
    if len(right):
        multiply_add(out, np.ascontiguousarray(left), panels(right), len(left))
    return out


@kernel
def multiply_add(outputs: Float32s, inputs: Float32s, weights: Float32s, rows: int) -> None:
    """Add the product of the first rows of ``inputs`` and a matrix in `panels`."""
    depth, width = weights.shape[1], outputs.shape[1]
    for panel in range(len(weights)):
        first = panel * depth * PANEL
        for row in range(0, rows - _ROWS + 1, _ROWS):
            a = row * width + panel * PANEL
            b, c, d = a + width, a + 2 * width, a + (_ROWS - 1) * width
            a0, a1 = load(outputs, a), load(outputs, a + LANES)
            b0, b1 = load(outputs, b), load(outputs, b + LANES)
            c0, c1 = load(outputs, c), load(outputs, c + LANES)
            d0, d1 = load(outputs, d), load(outputs, d + LANES)
            for step in range(depth):
                low = load(weights, first + step * PANEL)
                high = load(weights, first + step * PANEL + LANES)
                value = splat(inputs[row, step])
                a0, a1 = a0 + value * low, a1 + value * high
                value = splat(inputs[row + 1, step])
                b0, b1 = b0 + value * low, b1 + value * high
                value = splat(inputs[row + 2, step])
                c0, c1 = c0 + value * low, c1 + value * high
                if _ROWS > 3:
                    value = splat(inputs[row + 3, step])
                    d0, d1 = d0 + value * low, d1 + value * high
            store(outputs, a, a0)
            store(outputs, a + LANES, a1)
            store(outputs, b, b0)
            store(outputs, b + LANES, b1)
            store(outputs, c, c0)
            store(outputs, c + LANES, c1)
            if _ROWS > 3:
                store(outputs, d, d0)
                store(outputs, d + LANES, d1)
        for row in range(rows - rows % _ROWS, rows):
            a = row * width + panel * PANEL
            a0, a1 = load(outputs, a), load(outputs, a + LANES)
            for step in range(depth):
                value = splat(inputs[row, step])
                a0 += value * load(weights, first + step * PANEL)
                a1 += value * load(weights, first + step * PANEL + LANES)
            store(outputs, a, a0)
            store(outputs, a + LANES, a1)


@kernel
def embed(rows: Int32s, table: Float32s, vectors: Float32s, backwards: bool) -> None:
    """Fill ``vectors`` with each word's vector beside the scaled sum of its parts' vectors.

    ``backwards`` adds the gradients in ``vectors`` to ``table`` instead.
    """
    width = table.shape[1]
    for row in range(len(rows)):
        for column in range(rows[row, 1] + 2):
            if column == 1:
                continue
            scale = splat(1 / math.sqrt(rows[row, 1]) if column else 1.0)
            entry, at = rows[row, column] * width, (2 * row + (column > 0)) * width
            for lane in range(0, width, LANES):
                embedding, vector = load(table, entry + lane), load(vectors, at + lane)
                if backwards:
                    store(table, entry + lane, embedding + scale * vector)
                else:
                    store(vectors, at + lane, vector + scale * embedding)


@kernel
def tanh(value: Any) -> Any:
    """The tanh of each lane, by Lambert's continued fraction, good to 1e-4."""
    x = minimum(maximum(value, splat(-4.9)), splat(4.9))
    square = x * x
    top = ((square + splat(378)) * square + splat(17325)) * square + splat(135135)
    bottom = ((splat(28) * square + splat(3150)) * square + splat(62370)) * square + splat(135135)
    return x * top / bottom


@kernel
def sigmoid(value: Any) -> Any:
    return splat(0.5) * tanh(splat(0.5) * value) + splat(0.5)


def lstm(gates: Float32s, recurrent: Float32s, starts: Int64s) -> tuple[Float32s, Float32s]:
    """The outputs and cells of a bidirectional LSTM layer, left-to-right half first.

    ``gates`` has the pre-activations of the input, forget and output gates and the candidate cell,
    and is overwritten with their values. Each direction stops before its last row, whose output
    stays zero.
    """
    size = gates.shape[1] // 8
    outputs, cells = aligned_zeros(2, len(gates), 2 * size)
    scratch = aligned_zeros(len(starts) - 1, size), aligned_zeros(len(starts) - 1, 4 * size)
    _lstm(gates, recurrent, starts, outputs, cells, *scratch)
    return outputs, cells


@kernel
def _lstm(
    gates: Float32s,
    recurrent: Float32s,
    starts: Int64s,
    outputs: Float32s,
    cells: Float32s,
    previous: Float32s,
    feedback: Float32s,
) -> None:
    size = previous.shape[1]
    for side in range(2):
        active, back = len(previous), (2 if side else -2) * size
        for step in range(starts[1] - 1):
            while starts[active] - starts[active - 1] - 1 <= step:
                active -= 1
            for at in range(0, active * 4 * size, LANES):
                store(feedback, at, splat(0))
            if step:
                multiply_add(feedback, previous, recurrent[side], active)
            for sentence in range(active):
                row = starts[sentence + 1] - 1 - step if side else starts[sentence] + step
                for lane in range(0, size, LANES):
                    at, gate = (2 * row + side) * size + lane, (2 * row + side) * 4 * size + lane
                    for part in range(4):
                        value = load(gates, gate + part * size)
                        value += load(feedback, (4 * sentence + part) * size + lane)
                        value = tanh(value) if part == 3 else sigmoid(value)
                        store(gates, gate + part * size, value)
                    cell = load(gates, gate) * load(gates, gate + 3 * size)
                    if step:
                        cell += load(gates, gate + size) * load(cells, at + back)
                    output = load(gates, gate + 2 * size) * tanh(cell)
                    store(cells, at, cell)
                    store(outputs, at, output)
                    store(previous, sentence * size + lane, output)


def lstm_backwards(
    gates: Float32s, cells: Float32s, recurrent: Float32s, starts: Int64s, d_outputs: Float32s
) -> None:
    """Replace the gates' values by their pre-activations' gradients, given the outputs'."""
    size, count = gates.shape[1] // 8, len(starts) - 1
    scratch = aligned_zeros(2, 2, count, size), aligned_zeros(count, 4 * size)
    _lstm_backwards(gates, cells, panels(recurrent.swapaxes(1, 2)), starts, d_outputs, *scratch)
    gates[starts[1:] - 1, : 4 * size] = gates[starts[:-1], 4 * size :] = 0


@kernel
def _lstm_backwards(
    gates: Float32s,
    cells: Float32s,
    transposed: Float32s,
    starts: Int64s,
    d_outputs: Float32s,
    carried: Float32s,
    d_gates: Float32s,
) -> None:
    """Backpropagation through time. ``d_x`` is the gradient of the loss with respect to x.

    ``i_gate``, ``f_gate`` and ``o_gate`` are the input, forget and output gates.
    """
    size, one = carried.shape[3], splat(1)
    for side in range(2):
        carried_output, carried_cell = carried[side, 0], carried[side, 1]
        active, back = 0, (2 if side else -2) * size
        for step in range(starts[1] - 2, -1, -1):
            while active < len(d_gates) and starts[active + 1] - starts[active] - 1 > step:
                active += 1
            for sentence in range(active):
                row = starts[sentence + 1] - 1 - step if side else starts[sentence] + step
                for lane in range(0, size, LANES):
                    at, gate = (2 * row + side) * size + lane, (2 * row + side) * 4 * size + lane
                    state_at, d_at = sentence * size + lane, 4 * sentence * size + lane
                    i_gate, f_gate = load(gates, gate), load(gates, gate + size)
                    o_gate = load(gates, gate + 2 * size)
                    candidate = load(gates, gate + 3 * size)
                    tanh_c = tanh(load(cells, at))
                    last_cell = load(cells, at + back) if step else splat(0)
                    d_output = load(d_outputs, at) + load(carried_output, state_at)
                    d_cell = load(carried_cell, state_at) + d_output * o_gate * (
                        one - tanh_c * tanh_c
                    )
                    store(carried_output, state_at, splat(0))
                    store(carried_cell, state_at, d_cell * f_gate)
                    store(d_gates, d_at, d_cell * candidate * i_gate * (one - i_gate))
                    store(d_gates, d_at + size, d_cell * last_cell * f_gate * (one - f_gate))
                    store(d_gates, d_at + 2 * size, d_output * tanh_c * o_gate * (one - o_gate))
                    store(d_gates, d_at + 3 * size, d_cell * i_gate * (one - candidate * candidate))
                    for part in range(0, 4 * size, size):
                        store(gates, gate + part, load(d_gates, d_at + part))
            multiply_add(carried_output, d_gates, transposed[side], active)
