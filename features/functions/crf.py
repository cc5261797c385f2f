"""A conditional random field over the functions of one phrase's children.

A few functions are *tracked*, each in a group of its own, and the rest share the last group.
The state is the set of tracked functions that the children so far have taken. A labelling's score
sums ``scores[child, function]``, ``transitions[state, group]`` at each child, and
``transitions[state, END]``. So the field can learn that a clause wants exactly one subject, or
that the words of a phrase agree in case, and inference stays exact.
"""

import math
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float64s, Int32s
from kbest.base.jit import kernel

TRACKED = 5
STATES = 1 << TRACKED
GROUPS = TRACKED + 1
END = GROUPS


class Lattice(NamedTuple):
    """Scratch tables for inference on one phrase at a time. Each has a row for each child."""

    scores: Float64s  # Minus infinity forbids a function.
    odds: Float64s  # exp(scores), relative to the child's best.
    mass: Float64s  # The odds of each group.
    forward: Float64s  # Each row sums to one...
    scale: Float64s  # ...after division by this.
    table: Float64s  # Backward sums, or the best scores.
    previous: Int32s
    taken: Int32s

    @classmethod
    def empty(cls, children: int, functions: int) -> "Lattice":
        by_state = children + 1, STATES
        return cls(
            np.empty((children, functions)),
            np.empty((children, functions)),
            np.empty((children, GROUPS)),
            np.empty(by_state),
            np.empty(children + 1),
            np.empty(by_state),
            np.empty(by_state, np.int32),
            np.empty(by_state, np.int32),
        )


@kernel
def log_partition(lattice: Lattice, count: int, groups: Int32s, factors: Float64s) -> float:
    """The log of the summed scores of all labellings of ``count`` children (the forward pass).

    ``factors`` is ``exp(transitions)``.
    """
    scores, odds, mass = lattice.scores, lattice.odds, lattice.mass
    forward, scale = lattice.forward, lattice.scale
    for state in range(STATES):
        forward[0, state] = state == 0
    result = 0.0
    for child in range(count):
        top = -math.inf
        for function in range(len(groups)):
            top = max(top, scores[child, function])
        for group in range(GROUPS):
            mass[child, group] = 0.0
        for function in range(len(groups)):
            odds[child, function] = 0.0
            if scores[child, function] > -math.inf:
                odds[child, function] = math.exp(scores[child, function] - top)
                mass[child, groups[function]] += odds[child, function]
        for state in range(STATES):
            forward[child + 1, state] = 0.0
        total = 0.0
        for group in range(GROUPS):
            if mass[child, group]:
                for state in range(STATES):
                    flow = forward[child, state] * factors[state, group] * mass[child, group]
                    forward[child + 1, (state | 1 << group) & STATES - 1] += flow
                    total += flow
        for state in range(STATES):
            forward[child + 1, state] /= total
        scale[child] = total
        result += top + math.log(total)
    scale[count] = 0.0
    for state in range(STATES):
        scale[count] += forward[count, state] * factors[state, END]
    return result + math.log(scale[count])


@kernel
def best_labelling(
    lattice: Lattice, count: int, groups: Int32s, transitions: Float64s, chosen: Int32s
) -> float:
    """Write the best functions to ``chosen`` and return their score. Needs `log_partition`."""
    scores, mass, best = lattice.scores, lattice.mass, lattice.table
    previous, taken = lattice.previous, lattice.taken
    for state in range(STATES):
        best[0, state] = -math.inf if state else 0.0
    for child in range(count):
        for state in range(STATES):
            best[child + 1, state] = -math.inf
        for group in range(GROUPS):
            if not mass[child, group]:
                continue
            function, top = 0, -math.inf
            for other in range(len(groups)):
                if groups[other] == group and scores[child, other] > top:
                    function, top = other, scores[child, other]
            for state in range(STATES):
                score = best[child, state] + transitions[state, group] + top
                after = (state | 1 << group) & STATES - 1
                if score > best[child + 1, after]:
                    best[child + 1, after] = score
                    previous[child + 1, after], taken[child + 1, after] = state, function
    last, top = 0, -math.inf
    for state in range(STATES):
        if best[count, state] + transitions[state, END] > top:
            last, top = state, best[count, state] + transitions[state, END]
    for child in range(count, 0, -1):
        chosen[child - 1] = taken[child, last]
        last = previous[child, last]
    return top


@kernel
def gradient(
    lattice: Lattice, gold: Int32s, groups: Int32s, factors: Float64s, transition_gradient: Float64s
) -> None:
    """Differentiate minus the log probability of ``gold``. Needs `log_partition`.

    The scores' gradient replaces ``lattice.odds``, and the transitions' has its own table.
    """
    odds, mass, scale = lattice.odds, lattice.mass, lattice.scale
    forward, backward = lattice.forward, lattice.table
    count = len(gold)
    for state in range(STATES):
        for group in range(GROUPS):
            transition_gradient[state, group] = 0.0
        backward[count, state] = factors[state, END] / scale[count]
        transition_gradient[state, END] = forward[count, state] * backward[count, state]
    for child in range(count - 1, -1, -1):
        for state in range(STATES):
            backward[child, state] = 0.0
        for group in range(GROUPS):
            if not mass[child, group]:
                continue
            share, per_odds = mass[child, group] / scale[child], 0.0
            for state in range(STATES):
                if forward[child, state]:
                    after = (state | 1 << group) & STATES - 1
                    rest = factors[state, group] * backward[child + 1, after]
                    backward[child, state] += rest * share
                    transition_gradient[state, group] += forward[child, state] * rest * share
                    per_odds += forward[child, state] * rest
            mass[child, group] = per_odds / scale[child]
        for function in range(len(groups)):
            odds[child, function] *= mass[child, groups[function]]
    state = 0
    for child in range(count):
        group = groups[gold[child]]
        odds[child, gold[child]] -= 1.0
        transition_gradient[state, group] -= 1.0
        state = (state | 1 << group) & STATES - 1
    transition_gradient[state, END] -= 1.0
