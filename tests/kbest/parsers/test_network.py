"""The network against enumeration, a plain LSTM and finite differences."""

import itertools
import math
from pkgutil import resolve_name

import numba
import numpy as np
import pytest
from scipy.special import expit, logsumexp

from kbest.nn.layers import linear, lstm, panels
from kbest.nn.optimiser import Adam
from kbest.nn.settings import PANEL, NetworkSettings
from kbest.nn.vocabulary import EmbeddingVocabulary
from kbest.parsers.first_stage import FirstStage, ParserSettings
from kbest.parsers.grammar.derivations import derive
from kbest.parsers.latent.settings import GrammarSettings, LatentSettings
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.gradient import backpropagate
from kbest.parsers.network.model import Network, SpanDimensions
from kbest.parsers.network.spans import span_marginals
from kbest.parsers.network.training import make_examples


def bracketings(start, end):
    if end - start == 1:
        return [[(start, end)]]
    return [
        [(start, end), *left, *right]
        for split in range(start + 1, end)
        for left, right in itertools.product(bracketings(start, split), bracketings(split, end))
    ]


@pytest.mark.parametrize("length", [1, 2, 3, 6])
def test_marginals_equal_enumeration(length):
    scores = np.triu(np.random.default_rng(length).normal(0, 4, (length + 1, length + 1)), 2)
    trees = bracketings(0, length)
    totals = [sum(scores[span] for span in tree) for tree in trees]
    expected = np.zeros_like(scores)
    for tree, total in zip(trees, totals, strict=True):
        expected[tuple(zip(*tree, strict=True))] += math.exp(total - logsumexp(totals))
    marginals, log_total = span_marginals(scores)
    assert log_total == pytest.approx(logsumexp(totals))
    assert marginals == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("centre", [-30, 30])
def test_marginals_stay_in_range_at_length(centre):
    marginals, _ = span_marginals(np.random.default_rng(0).normal(centre, 5, (401, 401)))
    assert marginals.sum() == pytest.approx(2 * 400 - 1)


@pytest.mark.parametrize("rows", [1, 4, 7])
def test_linear_layers_equal_numpy(rows):
    random = np.random.default_rng(rows)
    inputs, matrix, bias = (random.random(s, np.float32) for s in [(rows, 5), (5, 64), 64])
    assert linear(inputs, panels(matrix), bias) == pytest.approx(inputs @ matrix + bias, rel=1e-5)


def test_the_lstm_equals_a_plain_one():
    random, size, starts = np.random.default_rng(0), 32, np.array([0, 6, 10, 13])
    gates = random.normal(0, 2, (13, 8 * size)).astype(np.float32)
    recurrent = random.normal(0, 0.3, (2, size, 4 * size)).astype(np.float32)
    expected = np.zeros((13, 2, size))
    for (first, last), side in itertools.product(itertools.pairwise(starts), range(2)):
        output = cell = np.zeros(size)
        for row in range(first, last)[:: -1 if side else 1][:-1]:
            inputs = gates[row].reshape(2, -1)[side] + output @ recurrent[side]
            enter, keep, show, fresh = inputs.reshape(4, size)
            cell = expit(keep) * cell + expit(enter) * np.tanh(fresh)
            expected[row, side] = output = expit(show) * np.tanh(cell)
    assert lstm(gates, panels(recurrent), starts)[0] == pytest.approx(
        expected.reshape(13, -1), abs=1e-3
    )


@pytest.mark.parametrize("width", [0, 24])
def test_gradients_equal_finite_differences(sample_trees, width):
    derivations = derive(sample_trees[:30])
    vocabulary, classes = (
        EmbeddingVocabulary.train(derivations.words()),
        SpanClasses(derivations.table),
    )
    batch = sorted(make_examples(derivations, vocabulary, classes)[:3], key=lambda e: -len(e.tags))
    dimensions = SpanDimensions(32, 2, len(derivations.table.tags), len(classes), width)
    random = np.random.default_rng(0)
    optimiser = Adam(dimensions, len(vocabulary), random)
    vectors = [random.normal(size=(len(e.tags), width)).astype(np.float32) for e in batch]

    def loss(parameters, gradients):
        def mask(values):
            return (np.random.default_rng(1).random(values.shape) > 0.2).astype(np.float32)

        network = Network(vocabulary, dimensions, parameters)
        return backpropagate(network, batch, gradients, mask, vectors)

    loss(optimiser.parameters, optimiser.gradients)
    for name, values in optimiser.parameters.items():
        gradient = optimiser.gradients[name]
        direction = gradient / np.linalg.norm(gradient) * random.uniform(0.5, 1.5, values.shape)
        above, below = (
            loss(
                optimiser.parameters | {name: (values + step * direction).astype(np.float32)},
                {key: np.zeros_like(array) for key, array in optimiser.gradients.items()},
            )
            for step in (0.004, -0.004)
        )
        assert (above - below) / 0.008 == pytest.approx((gradient * direction).sum(), rel=0.03), (
            name
        )


@pytest.mark.parametrize(
    "name", ["nn.layers:multiply_add", "parsers.latent.inside_outside:inside_pass"]
)
def test_hot_kernels_compile_to_vector_arithmetic(sample_trees, name):
    small = LatentSettings(grammar=GrammarSettings(rounds=0), network=NetworkSettings(32, epochs=0))
    stage = FirstStage(sample_trees[:5], ParserSettings("latent", latent=small), jackknife=False)
    stage.parser.parse(sample_trees[0].words())
    cached = resolve_name(f"kbest.{name}")
    fresh = numba.njit(cached.py_func)  # Code from the cache cannot be inspected.
    fresh.compile(cached.signatures[0])
    assert "fmul contract <16 x float>" in fresh.inspect_llvm(cached.signatures[0])


def test_an_encoders_projection_starts_smaller_and_learns_more_slowly():
    optimiser = Adam(SpanDimensions(PANEL, 1, 3, 3, 768), 5, np.random.default_rng(0))
    assert optimiser.parameters["projection"].std() == pytest.approx(0.1 / 768**0.5, rel=0.02)
    for name in optimiser.parameters:
        optimiser.parameters[name][:], optimiser.gradients[name][:] = 0, 1
    optimiser.update(0.01, 1, 600, np.arange(5, dtype=np.int32))
    # Adam's first step is as long as its rate.
    for name, step in (("projection", 0.001), ("projection.bias", 0.01), ("input0", 0.01)):
        assert optimiser.parameters[name] == pytest.approx(-step, rel=0.01)
