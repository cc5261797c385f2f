"""An LSTM over a trie of inputs, in which any number of states may continue from one."""

from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Int64s
from kbest.base.jit import kernel
from kbest.base.simd import LANES, aligned_zeros, load, splat, store
from kbest.nn.layers import multiply, multiply_add, panels, sigmoid, tanh


class Trie(NamedTuple):
    """Input sequences with shared prefixes, as a trie of LSTM states.

    State ``s`` reads the input ``symbol[s]`` after the state ``previous[s]``. State 0 starts.
    States are ordered by depth. Those of depth ``d`` that have successors are
    ``bounds[2 * d]:bounds[2 * d + 1]``, and the others follow, up to ``bounds[2 * d + 2]``.
    """

    previous: Int64s
    symbol: Int64s
    bounds: Int64s


class TrieStates(NamedTuple):
    """The LSTM's activations, with a row for each state of a trie."""

    outputs: Float32s
    cells: Float32s
    gates: Float32s  # Their values, which only the backward pass needs.


def run(trie: Trie, inputs: Float32s, recurrent: Float32s, keep_gates: bool = False) -> TrieStates:
    """The forward pass over a trie.

    ``inputs`` has each symbol's share of the gates, and ``recurrent`` is in `panels`.
    """
    count, width = len(trie.previous), inputs.shape[1]
    gates = aligned_zeros(count if keep_gates else 1, width)
    states = TrieStates(aligned_zeros(count, width // 4), aligned_zeros(count, width // 4), gates)
    _run(trie, inputs, recurrent, states, aligned_zeros(np.diff(trie.bounds)[::2].max(), width))
    return states


@kernel
def _run(
    trie: Trie, inputs: Float32s, recurrent: Float32s, states: TrieStates, feedback: Float32s
) -> None:
    outputs, cells, gates = states
    size, previous_first = outputs.shape[1], 0
    for level in range(0, len(trie.bounds) - 1, 2):
        first, continued = trie.bounds[level], trie.bounds[level + 1] - trie.bounds[level]
        for state in range(first, trie.bounds[level + 2]):
            before, gates_at = trie.previous[state], 4 * size * min(state, len(gates) - 1)
            input_at = 4 * size * trie.symbol[state]
            feedback_at = 4 * size * (before - previous_first)
            for lane in range(0, size, LANES):
                for part in range(4):
                    at = part * size + lane
                    value = load(inputs, input_at + at) + load(feedback, feedback_at + at)
                    store(gates, gates_at + at, tanh(value) if part == 3 else sigmoid(value))
                gate = gates_at + lane
                cell = load(gates, gate) * load(gates, gate + 3 * size)
                cell += load(gates, gate + size) * load(cells, before * size + lane)
                store(cells, state * size + lane, cell)
                store(outputs, state * size + lane, load(gates, gate + 2 * size) * tanh(cell))
        for at in range(0, continued * 4 * size, LANES):
            store(feedback, at, splat(0))
        multiply_add(feedback, outputs[first:], recurrent, continued)
        previous_first = first


def run_backwards(
    trie: Trie, states: TrieStates, recurrent: Float32s, d_outputs: Float32s, d_recurrent: Float32s
) -> Float32s:
    """The gradients of each state's gates, given those of the outputs, which are overwritten.

    Fills ``d_recurrent`` with that of the plain matrix ``recurrent``.
    """
    groups = np.repeat(np.arange(len(trie.bounds) - 1), np.diff(trie.bounds))
    is_continued = groups % 2 == 0
    feedback = aligned_zeros(is_continued.sum(), recurrent.shape[1])
    scratch = np.cumsum(is_continued) - 1, feedback, aligned_zeros(*d_outputs.shape)
    _run_backwards(trie, states, panels(recurrent.T), d_outputs, *scratch)
    multiply(states.outputs[is_continued].T, feedback, d_recurrent)
    return states.gates


@kernel
def _run_backwards(
    trie: Trie,
    states: TrieStates,
    transposed: Float32s,
    d_outputs: Float32s,
    feedback_row: Int64s,
    feedback: Float32s,
    d_cells: Float32s,
) -> None:
    """Backpropagation, deepest states first. ``d_x`` is the loss's gradient with respect to x."""
    _, cells, gates = states
    size, one = cells.shape[1], splat(1)
    for level in range(len(trie.bounds) - 3, -1, -2):
        first, continued = trie.bounds[level], trie.bounds[level + 1] - trie.bounds[level]
        multiply_add(d_outputs[first:], feedback[feedback_row[first] :], transposed, continued)
        for state in range(first, trie.bounds[level + 2]):
            before = trie.previous[state]
            for lane in range(0, size, LANES):
                at, back = state * size + lane, before * size + lane
                gate, feedback_at = 4 * size * state + lane, 4 * size * feedback_row[before] + lane
                i_gate, f_gate = load(gates, gate), load(gates, gate + size)
                o_gate, candidate = load(gates, gate + 2 * size), load(gates, gate + 3 * size)
                tanh_c, d_output = tanh(load(cells, at)), load(d_outputs, at)
                d_cell = load(d_cells, at) + d_output * o_gate * (one - tanh_c * tanh_c)
                last_cell = load(cells, back) if state else splat(0)
                store(gates, gate, d_cell * candidate * i_gate * (one - i_gate))
                store(gates, gate + size, d_cell * last_cell * f_gate * (one - f_gate))
                store(gates, gate + 2 * size, d_output * tanh_c * o_gate * (one - o_gate))
                store(gates, gate + 3 * size, d_cell * i_gate * (one - candidate * candidate))
                if state:
                    store(d_cells, back, load(d_cells, back) + d_cell * f_gate)
                    for part in range(0, 4 * size, size):
                        total = load(feedback, feedback_at + part) + load(gates, gate + part)
                        store(feedback, feedback_at + part, total)


@kernel
def add_rows(target: Float32s, target_rows: Int64s, source: Float32s, source_rows: Int64s) -> None:
    """``target[target_rows] += source[source_rows]``, where a target row may occur many times."""
    width = target.shape[1]
    for pair in range(len(target_rows)):
        for lane in range(0, width, LANES):
            at = target_rows[pair] * width + lane
            store(target, at, load(target, at) + load(source, source_rows[pair] * width + lane))


def summed_rows(count: int, rows: Int64s, source: Float32s) -> Float32s:
    """The gradient of a table of ``count`` rows, given that of ``table[rows]`` in ``source``."""
    target = aligned_zeros(count, source.shape[1])
    add_rows(target, rows, source, np.arange(len(rows)))
    return target
