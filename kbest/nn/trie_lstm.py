"""An LSTM over a trie of inputs, in which any number of states may continue from one."""

from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Int64s
from kbest.base.jit import kernel
from kbest.base.simd import LANES, aligned_zeros, load, splat, store
from kbest.nn.layers import multiply, multiply_add, panels, sigmoid, tanh


class Trie(NamedTuple):
    """State ``s`` reads the input ``symbol[s]`` after the state ``previous[s]``. State 0 starts.

    States are ordered by depth. Those of depth ``d`` that have successors are
    ``bounds[2 * d]:bounds[2 * d + 1]``, and the others follow, up to ``bounds[2 * d + 2]``.
    """

    previous: Int64s
    symbol: Int64s
    bounds: Int64s


class States(NamedTuple):
    outputs: Float32s
    cells: Float32s
    gates: Float32s  # Their values, which only the backward pass needs.


def run(trie: Trie, inputs: Float32s, recurrent: Float32s, keep_gates: bool = False) -> States:
    """``inputs`` has each symbol's share of the gates, and ``recurrent`` is in `panels`."""
    count, width = len(trie.previous), inputs.shape[1]
    gates = aligned_zeros(count if keep_gates else 1, width)
    states = States(aligned_zeros(count, width // 4), aligned_zeros(count, width // 4), gates)
    _run(trie, inputs, recurrent, states, aligned_zeros(np.diff(trie.bounds)[::2].max(), width))
    return states


@kernel
def _run(
    trie: Trie, inputs: Float32s, recurrent: Float32s, states: States, feedback: Float32s
) -> None:
    outputs, cells, gates = states
    size, above = outputs.shape[1], 0
    for level in range(0, len(trie.bounds) - 1, 2):
        first, fertile = trie.bounds[level], trie.bounds[level + 1] - trie.bounds[level]
        for state in range(first, trie.bounds[level + 2]):
            before, own = trie.previous[state], 4 * size * min(state, len(gates) - 1)
            given, fed = 4 * size * trie.symbol[state], 4 * size * (before - above)
            for lane in range(0, size, LANES):
                for part in range(4):
                    at = part * size + lane
                    value = load(inputs, given + at) + load(feedback, fed + at)
                    store(gates, own + at, tanh(value) if part == 3 else sigmoid(value))
                gate = own + lane
                cell = load(gates, gate) * load(gates, gate + 3 * size)
                cell += load(gates, gate + size) * load(cells, before * size + lane)
                store(cells, state * size + lane, cell)
                store(outputs, state * size + lane, load(gates, gate + 2 * size) * tanh(cell))
        for at in range(0, fertile * 4 * size, LANES):
            store(feedback, at, splat(0))
        multiply_add(feedback, outputs[first:], recurrent, fertile)
        above = first


def run_backwards(
    trie: Trie, states: States, recurrent: Float32s, errors: Float32s, gradient: Float32s
) -> Float32s:
    """The gradient of each state's gates, given that of the outputs, which is overwritten.

    Fills ``gradient`` with that of the plain matrix ``recurrent``.
    """
    kinds = np.repeat(np.arange(len(trie.bounds) - 1), np.diff(trie.bounds))
    is_fertile = kinds % 2 == 0
    feedback = aligned_zeros(is_fertile.sum(), recurrent.shape[1])
    scratch = np.cumsum(is_fertile) - 1, feedback, aligned_zeros(*errors.shape)
    _run_backwards(trie, states, panels(recurrent.T), errors, *scratch)
    multiply(states.outputs[is_fertile].T, feedback, gradient)
    return states.gates


@kernel
def _run_backwards(
    trie: Trie,
    states: States,
    transposed: Float32s,
    errors: Float32s,
    place: Int64s,
    feedback: Float32s,
    by_cell: Float32s,
) -> None:
    _, cells, gates = states
    size, one = cells.shape[1], splat(1)
    for level in range(len(trie.bounds) - 3, -1, -2):
        first, fertile = trie.bounds[level], trie.bounds[level + 1] - trie.bounds[level]
        multiply_add(errors[first:], feedback[place[first] :], transposed, fertile)
        for state in range(first, trie.bounds[level + 2]):
            before = trie.previous[state]
            for lane in range(0, size, LANES):
                at, back = state * size + lane, before * size + lane
                gate, fed = 4 * size * state + lane, 4 * size * place[before] + lane
                enter, keep = load(gates, gate), load(gates, gate + size)
                show, fresh = load(gates, gate + 2 * size), load(gates, gate + 3 * size)
                squashed, output = tanh(load(cells, at)), load(errors, at)
                cell = load(by_cell, at) + output * show * (one - squashed * squashed)
                earlier = load(cells, back) if state else splat(0)
                store(gates, gate, cell * fresh * enter * (one - enter))
                store(gates, gate + size, cell * earlier * keep * (one - keep))
                store(gates, gate + 2 * size, output * squashed * show * (one - show))
                store(gates, gate + 3 * size, cell * enter * (one - fresh * fresh))
                if state:
                    store(by_cell, back, load(by_cell, back) + cell * keep)
                    for part in range(0, 4 * size, size):
                        total = load(feedback, fed + part) + load(gates, gate + part)
                        store(feedback, fed + part, total)


@kernel
def add_rows(target: Float32s, to: Int64s, source: Float32s, of: Int64s) -> None:
    """``target[to] += source[of]``, where a row of the target may be named many times."""
    width = target.shape[1]
    for pair in range(len(to)):
        for lane in range(0, width, LANES):
            at = to[pair] * width + lane
            store(target, at, load(target, at) + load(source, of[pair] * width + lane))


def summed_rows(count: int, to: Int64s, source: Float32s) -> Float32s:
    """The gradient of ``table[to]`` for a table of ``count`` rows."""
    target = aligned_zeros(count, source.shape[1])
    add_rows(target, to, source, np.arange(len(to)))
    return target
