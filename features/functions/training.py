"""Training of the function labeller's weights on gold trees, by AdaGrad."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import join
from features.functions.crf import END, STATES, Lattice, gradient, log_partition
from features.functions.inventory import Choices
from features.functions.templates import FEATURES, Phrases, find_features, score_children
from kbest.base.arrays import Bools, Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel

TRANSITION_LIMIT = 30.0  # Keeps every sum of factors finite and above zero.

_EPOCHS = 6
_REVISIT_RATE = 0.2  # The chance that an epoch visits a phrase whose last gradient was negligible.
_RATE = 0.08
_TRANSITION_RATE = 0.3
_DAMPING = 0.1  # AdaGrad's first sum of squares.
_NEGLIGIBLE = 0.02  # Smaller gradients are skipped, which keeps the table sparse.
_DROPOUT = 64  # How many features in 256 are dropped at each step.
_WEIGHTS_PER_NODE = 64
_MAX_WEIGHTS = 1 << 21


class Weights(NamedTuple):
    """The labeller's weights: a hashed table, quantised in steps of ``unit``, and transitions.

    The table has room after its last place for the weights of every function.
    """

    table: NDArray[np.int8]
    unit: float
    transitions: Float64s  # By parent, state and group.


class _Examples(NamedTuple):
    outer: Int64s  # Each node's parent.
    gold: Int32s
    gold_by_slot: Int32s
    active: Bools  # Whether a phrase had a gradient at its last visit.


class _Learner(NamedTuple):
    """The weights and the transitions' factors, each with AdaGrad's sums of squares."""

    table: Float32s
    squares: Float32s
    factors: Float64s
    factor_squares: Float64s


def fit_weights(phrases: Phrases, choices: Choices, gold: Int32s, seed: int) -> Weights:
    """Train on ``gold``, which has each node's function. No node may have two parents."""
    nodes, children = phrases.nodes, phrases.children
    widths = nodes["end_slot"] - nodes["first_slot"]
    outer = np.arange(len(nodes))
    outer[children] = np.repeat(outer, widths)
    categories, usable = phrases.categories, widths > 0
    reachable = choices.allowed[
        choices.rows[categories[outer[children]], categories[children]], gold[children]
    ]
    usable[outer[children[~reachable]]] = False
    functions, widest = choices.allowed.shape[1], phrases.widest()
    size = min(_WEIGHTS_PER_NODE * len(nodes), _MAX_WEIGHTS)
    # Dropped features point at a second margin, which stays zero.
    table = np.zeros(size + 2 * functions, np.float32)
    factors = np.ones((len(choices.rows), STATES, END + 1))
    learner = _Learner(
        table, np.full_like(table, _DAMPING), factors, np.full_like(factors, _DAMPING)
    )
    lattice, places = Lattice.empty(widest, functions), np.empty((widest, FEATURES), np.int32)
    random, active = np.random.default_rng(seed), np.ones(len(nodes), np.bool_)
    examples = _Examples(outer, gold, gold[children], active)
    for epoch in range(_EPOCHS):
        visited = active | (random.random(len(nodes)) < _REVISIT_RATE)
        order = random.permutation((visited & usable).nonzero()[0])
        _run_epoch(phrases, choices, examples, order, epoch, learner, lattice, places)
    unit = float(np.abs(table).max()) / 127 or 1.0
    return Weights(
        np.rint(table[: size + functions] / unit).astype(np.int8),
        unit,
        np.log(factors).clip(-TRANSITION_LIMIT, TRANSITION_LIMIT),
    )


@kernel
def _run_epoch(
    phrases: Phrases,
    choices: Choices,
    examples: _Examples,
    order: Int64s,
    epoch: int,
    learner: _Learner,
    lattice: Lattice,
    places: Int32s,
) -> None:
    """Take one AdaGrad step, with feature dropout, on each phrase in ``order``."""
    outer, gold, gold_by_slot, active = examples
    table, squares, factors, factor_squares = learner
    decay, transition_gradient = 1 - epoch / _EPOCHS, np.empty((STATES, END + 1))
    functions, odds = choices.allowed.shape[1], lattice.odds
    dropped = len(table) - functions
    for index in order:
        role, active[index] = integer(gold[index]), False
        if not find_features(
            phrases, choices, index, role, outer[index], dropped - functions, places
        ):
            continue
        node, parent_row = phrases.nodes[index], phrases.categories[index]
        answer = gold_by_slot[node.first_slot : node.end_slot]
        for child in range(len(answer)):
            for number in range(FEATURES):
                if join(epoch, index, child, number) >> 8 & 255 < _DROPOUT:
                    places[child, number] = dropped
        score_children(
            phrases, choices, index, places, table, 256 / (256 - _DROPOUT), lattice.scores
        )
        log_partition(lattice, len(answer), choices.groups[parent_row], factors[parent_row])
        gradient(
            lattice, answer, choices.groups[parent_row], factors[parent_row], transition_gradient
        )
        for child in range(len(answer)):
            for function in range(functions):
                derivative = odds[child, function]
                # A child without a choice has no gradient, so its stale places are never read.
                if abs(derivative) > _NEGLIGIBLE:
                    active[index] = True
                    for number in range(FEATURES):
                        if places[child, number] != dropped:
                            place = places[child, number] + function
                            squares[place] += derivative * derivative
                            table[place] -= _RATE * decay * derivative / math.sqrt(squares[place])
        for state in range(STATES):
            for group in range(END + 1):
                derivative = transition_gradient[state, group]
                if derivative:
                    factor_squares[parent_row, state, group] += derivative * derivative
                    step = derivative / math.sqrt(factor_squares[parent_row, state, group])
                    factors[parent_row, state, group] *= math.exp(-_TRANSITION_RATE * decay * step)
