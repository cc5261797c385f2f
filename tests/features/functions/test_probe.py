import numpy as np
import pytest

from features.functions.inventory import Choices
from features.functions.labeller import FunctionLabeller
from features.functions.probe import Probe, ProbeInputs
from kbest.trees.brackets import parse_tree
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree, with_root


def test_functions_that_only_the_vectors_tell_are_learned():
    random = np.random.default_rng(0)
    kinds = {"TMP": random.normal(size=8), "LOC": random.normal(size=8)}

    def example(function):
        vectors = random.normal(0, 0.3, (2, 8)).astype(np.float32)
        vectors[1] += kinds[function]
        return with_root(parse_tree(f"(VP (VB wait) (NP-{function} (NN it)))")), vectors

    examples = [(Tree("TOP"), np.zeros((0, 8), np.float32))]
    trees, vectors = zip(*examples, *map(example, random.choice(list(kinds), 400)), strict=True)
    labeller = FunctionLabeller.train(trees, load_profile("penn"), vectors=vectors)
    labeller = FunctionLabeller.from_state(labeller.to_state())
    for tree, tree_vectors in map(example, [*kinds] * 5):
        assert labeller.label_tree(tree, tree_vectors) == tree


def test_gradients_equal_finite_differences():
    random, allowed = np.random.default_rng(0), np.array([[1, 1, 0], [1, 1, 1]], np.bool_)
    shapes = {"words": (5, 192), "out": (64, 32), "embeddings": (2, 64)}
    parameters = {name: random.normal(0, 0.2, shape) for name, shape in shapes.items()}
    inputs = ProbeInputs(np.arange(4), np.array([0, 1, 1, 0]), random.integers(6, size=(4, 3)))
    vectors, gold = random.normal(size=(6, 5)), np.array([1, 2, 0, 2])

    def loss(parameters):
        gradients = {name: np.zeros(shape) for name, shape in shapes.items()}
        probe = Probe(parameters, Choices(None, allowed, None, None))
        return probe.backpropagate(inputs, vectors, gold, gradients), gradients

    for name, gradient in loss(parameters)[1].items():
        step = random.normal(0, 1e-6, gradient.shape)
        above, below = (loss(parameters | {name: parameters[name] + s})[0] for s in (step, -step))
        assert (above - below) / 2 == pytest.approx((gradient * step).sum(), rel=1e-3)
