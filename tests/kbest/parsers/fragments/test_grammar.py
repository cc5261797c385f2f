import copy
import itertools
import math
import random

import numpy as np
import pytest

from kbest.parsers.fragments import reduction
from kbest.parsers.fragments.grammar import FragmentGrammar
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.fragments.settings import FragmentSettings
from kbest.parsers.grammar.lexicon import Lexicon
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList


def train(trees, **options):
    settings = FragmentSettings(**options)
    nodes = Nodes.of(trees).annotated(settings.vertical, settings.horizontal)
    return FragmentGrammar.train(nodes, settings)


def score(grammar, tree):
    return grammar.log_probabilities(CandidateList.from_trees([tree]))[0]


@pytest.mark.parametrize("estimate", ["rfe", "ewe", "em"])
@pytest.mark.parametrize(("vertical", "horizontal"), [(1, 0), (2, 1), (3, 2)])
def test_probabilities_equal_the_sum_over_enumerated_derivations(
    naive, estimate, vertical, horizontal
):
    trees = [tree for tree in naive.treebank(vertical) if len(tree.words()) <= 5]
    parts = itertools.product(["(x a)", "(x b)", "(B (y a))"], ["(y a)", "(y b)"], "ab")
    trees += [parse_tree("(TOP (A {} (B {}) (x {})))".format(*part)) for part in parts][1:]
    shape, min_count = {"vertical": vertical, "horizontal": horizontal}, 2 + (horizontal == 0)
    reference = naive(trees, **shape).estimate(estimate, min_count)
    grammar = train(
        trees, **shape, estimate=estimate, min_count=min_count, rare_count=0, back_off=1e-12
    )
    derivations = [reference.probabilities_of(tree) for tree in trees]
    assert max(map(len, derivations)) > 5
    for tree, probabilities in zip(trees, derivations, strict=True):
        assert score(grammar, tree) == pytest.approx(math.log(sum(probabilities)), abs=1e-4)


def test_backing_off_and_signatures_give_the_value_worked_out_by_hand():
    grammar = train([parse_tree(f"(TOP (x {word}))") for word in ("owls", "bats")], vertical=1)
    word = math.exp(Lexicon.train(["owls", "bats"], [0, 0], 1).log_scores(["rats"])[1][0, 0])
    # TOP has the fragments (TOP (x )) and (TOP (x <rare>)), twice each, and a count of one to
    # back off with. Its rule then has 2/3, and half of 1/3 times x's smoothed share of 3/7.
    expected = word * (4 / 5 + 1 / 5 * (2 / 3 + 1 / 3 * 3 / 7 / 2))
    assert score(grammar, parse_tree("(TOP (x rats))")) == pytest.approx(math.log(expected))


@pytest.mark.parametrize("estimate", ["rfe", "ewe", "em"])
@pytest.mark.parametrize("size", [0, 1, 50])
def test_every_tree_has_a_probability_whatever_shares_its_list(
    sample_trees, monkeypatch, estimate, size
):
    grammar = FragmentGrammar.from_state(train(sample_trees[:size], estimate=estimate).to_state())
    texts = [
        "(TOP (S (NP (DT the) (NN owl)) (VP (VBD zzz))))",
        "(TOP (DT the) (NN owl) (VBD zzz))",
        "(TOP (NEW (S (DT the) (VBD owl) (DT zzz))))",
        "(TOP (NP (ODD the) (NN (NP owl))) (VBD zzz))",
    ]
    trees = list(map(parse_tree, texts))
    alone = [score(grammar, tree) for tree in trees]
    assert all(-200 < value < 0 for value in alone)
    monkeypatch.setattr(reduction, "_ITEMS_PER_EDGE", 0)  # The tables have to grow many times.
    candidates = CandidateList.from_trees(trees)
    assert grammar.log_probabilities(candidates) == pytest.approx(alone)
    assert grammar.log_probabilities(candidates.select([2, 0])) == pytest.approx(alone[2::-2])


def test_an_altered_state_is_refused_or_still_scores(sample_trees):
    state, chance, refused = train(sample_trees[:30]).to_state(), random.Random(0), 0
    names = [(None, name) for name in state if name != "rules"]
    for _ in range(200):
        altered = copy.deepcopy({**state, "rules": None}) | {"rules": dict(state["rules"])}
        part, name = chance.choice([*names, ("rules", "rules"), ("rules", "counts")])
        holder = altered[part] if part else altered
        array = holder[name] = holder[name].copy()
        if chance.random() < 0.2:
            holder[name] = chance.choice([array[1:], array[:0], array.ravel()[None]])
        else:
            array.flat[chance.randrange(array.size)] = chance.choice(
                [-(2**31), -2, -1, 0, 7, 2**30]
            )
        try:
            grammar = FragmentGrammar.from_state(altered)
        except ValueError:
            refused += 1
        else:
            assert np.isfinite(score(grammar, sample_trees[0]))
    assert 100 < refused < 200
