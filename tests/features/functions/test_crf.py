from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from features.functions.crf import (
    END,
    GROUPS,
    STATES,
    TRACKED,
    Lattice,
    best_labelling,
    gradient,
    log_partition,
)

FUNCTIONS = 7
seeds, widths = st.integers(0, 10**6), st.integers(1, 4)


def random_field(seed, width):
    random = np.random.default_rng(seed)
    gold = random.integers(FUNCTIONS, size=width).astype(np.int32)
    scores = random.normal(0, 2, (width, FUNCTIONS))
    scores[random.random(scores.shape) < 0.4] = -np.inf
    scores[np.arange(width), gold] = random.normal(size=width)
    groups = random.integers(GROUPS, size=FUNCTIONS).astype(np.int32)
    return scores, random.normal(size=(STATES, END + 1)), groups, gold


def score_of(labelling, scores, transitions, groups):
    total, taken = 0.0, set()
    for child, function in enumerate(labelling):
        total += scores[child, function] + transitions[sum(taken), groups[function]]
        if groups[function] < TRACKED:
            taken.add(2 ** groups[function])
    return total + transitions[sum(taken), END]


def summed(scores, transitions, groups):
    lattice = Lattice.empty(*scores.shape)
    lattice.scores[:] = scores
    return lattice, log_partition(lattice, len(scores), groups, np.exp(transitions))


@given(seeds, widths)
def test_inference_agrees_with_enumeration(seed, width):
    scores, transitions, groups, _ = random_field(seed, width)
    labellings = product(*(np.isfinite(row).nonzero()[0].tolist() for row in scores))
    every = {
        labelling: score_of(labelling, scores, transitions, groups) for labelling in labellings
    }
    lattice, total = summed(scores, transitions, groups)
    chosen = np.empty(width, np.int32)
    best = best_labelling(lattice, width, groups, transitions, chosen)
    assert total == pytest.approx(np.logaddexp.reduce(list(every.values())))
    assert best == pytest.approx(max(every.values()))
    assert every[tuple(chosen)] == pytest.approx(best)


@pytest.mark.parametrize("seed", range(8))
def test_gradient_agrees_with_finite_differences(seed):
    scores, transitions, groups, gold = random_field(seed, 1 + seed)
    lattice, _ = summed(scores, transitions, groups)
    transition_gradient = np.empty_like(transitions)
    gradient(lattice, gold, groups, np.exp(transitions), transition_gradient)

    def loss():
        return summed(scores, transitions, groups)[1] - score_of(gold, scores, transitions, groups)

    here = loss()
    for values, analytic in (scores, lattice.odds), (transitions, transition_gradient):
        for place, value in np.ndenumerate(values):
            values[place] = value + 1e-6
            assert (loss() - here) / 1e-6 == pytest.approx(analytic[place], abs=1e-4)
            values[place] = value


def test_a_very_wide_phrase_does_not_underflow():
    scores = np.full((3000, FUNCTIONS), -500.0)
    groups = np.arange(FUNCTIONS, dtype=np.int32) % GROUPS
    _, total = summed(scores, np.zeros((STATES, END + 1)), groups)
    assert total == pytest.approx(3000 * (np.log(FUNCTIONS) - 500))
