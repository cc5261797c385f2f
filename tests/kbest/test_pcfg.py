"""The PCFG parser against enumeration of every derivation."""

import itertools
import math
import random
from functools import cache

import numpy as np
import pytest

from kbest.brackets import parse_tree
from kbest.chart.forest import Forest
from kbest.chart.lazy import Ranking
from kbest.chart.subtrees import candidate_list
from kbest.grammar.derivations import derive
from kbest.grammar.rules import BINARY, CHAIN, HIDDEN, IDENTITY, LEXICAL, START
from kbest.parser import MAX_LENGTH
from kbest.pcfg.coarse import TOP, CoarseGrammar, cell_number
from kbest.pcfg.parser import PcfgParser, PcfgTrainer
from kbest.pcfg.settings import PcfgSettings
from kbest.tree import Tree


def random_treebank(seed, size=12):
    generator = random.Random(seed)

    def grow(depth):
        if depth == 0 or generator.random() < 0.4:
            return Tree(generator.choice("tu"), word=generator.choice("abc"))
        count = generator.choice([1, 2, 2, 3])
        return Tree(generator.choice("AB"), [grow(depth - 1) for _ in range(count)])

    return [Tree("TOP", [grow(2) for _ in range(generator.choice([1, 1, 2]))]) for _ in range(size)]


def train(trees, **settings):
    return PcfgTrainer(trees, PcfgSettings(**settings)).parser(range(0))


def enumerate_trees(table, probabilities, word_scores, words):
    """Every tree's brackets, probability and top symbols by span."""
    rules = list(zip(table.rules, probabilities, strict=True))

    def wrap(symbol, text):
        kind, label, _ = table.symbols[symbol]
        return text if kind == HIDDEN else f"({label} {text})"

    @cache
    def bottom(symbol, start, end):
        found = []
        for number, ((kind, parent, *below), weight) in enumerate(rules):
            if parent == symbol and kind == LEXICAL and end == start + 1:
                found.append((wrap(symbol, words[start]), math.exp(word_scores[start, number]), ()))
            elif parent == symbol and kind == BINARY:
                for split in range(start + 1, end):
                    pairs = itertools.product(
                        top(below[0], start, split), top(below[1], split, end)
                    )
                    for (a, p, x), (b, q, y) in pairs:
                        found.append((wrap(symbol, f"{a} {b}"), weight * p * q, x + y))
        return found

    @cache
    def top(symbol, start, end):
        found = []
        for (kind, *chain), weight in rules:
            if kind in (IDENTITY, CHAIN) and chain[0] == symbol:
                for text, probability, tops in bottom(chain[-1], start, end):
                    for above in reversed(chain[:-1]):
                        text = wrap(above, text)
                    found.append((text, weight * probability, (*tops, (symbol, start, end))))
        return found

    return [
        (f"(TOP {text})", weight * probability, tops)
        for rule, weight in rules
        if rule[0] == START
        for text, probability, tops in top(rule[1], 0, len(words))
    ]


def enumerate_for(trees, words, vertical, horizontal):
    derivations = derive(trees, vertical, horizontal)
    weights = derivations.table.relative_frequencies(derivations.rule_counts())
    word_scores = derivations.lexicon().log_scores(words)[1]
    return derivations, word_scores, enumerate_trees(derivations.table, weights, word_scores, words)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("vertical", "horizontal"), [(1, 0), (2, 1), (3, 2)])
def test_k_best_equals_enumeration(seed, vertical, horizontal):
    trees = random_treebank(seed)
    parser = train(trees, vertical=vertical, horizontal=horizontal)
    for words in (["a"], ["b", "new"], ["a", "c", "b"], ["c", "a", "a", "b"]):
        everything = enumerate_for(trees, words, vertical, horizontal)[2]
        expected = {text: math.log(probability) for text, probability, _ in everything}
        assert len(expected) == len(everything)
        for k in (1, 7, 400):
            found = parser.parse(words, k, pruning=0)
            scores = list(found.scores.get("score", []))
            assert scores == pytest.approx(sorted(expected.values(), reverse=True)[:k])
            assert scores == pytest.approx([expected[str(tree)] for tree in found.trees()])
            assert len(set(found.trees())) == len(found)


@pytest.mark.parametrize("seed", range(3))
def test_coarse_posteriors_equal_enumeration(seed):
    words = ["a", "b", "c", "a"]
    derivations, word_scores, everything = enumerate_for(random_treebank(seed), words, 1, 0)
    coarse = CoarseGrammar(derivations.table, derivations.rule_counts())
    posteriors = coarse.posteriors(word_scores, 0.0)[:, TOP]
    expected = np.zeros(posteriors.shape)
    for _, probability, tops in everything:
        for symbol, start, end in tops:
            expected[cell_number(start, end), coarse.projection[symbol]] += probability
    assert posteriors == pytest.approx(expected / sum(p for _, p, _ in everything), abs=1e-5)


@pytest.mark.parametrize(("vertical", "horizontal"), [(1, 0), (2, 1), (3, None)])
def test_binarisation_is_undone_exactly(sample_trees, vertical, horizontal):
    trees = [*sample_trees[:40], *random_treebank(0, 60)]
    derivations = derive(trees, vertical, horizontal)
    for tree, rows in zip(trees, itertools.pairwise(derivations.offsets), strict=True):
        spans, edges = derivations.spans[slice(*rows)], derivations.edges[slice(*rows)]
        root = np.array([len(edges) - 1], np.int32)
        ranking = Ranking(Forest(spans, None, edges), None, root, None)
        assert candidate_list(tree.words(), derivations.table, ranking, {}).tree(0) == tree


def test_rule_probabilities_are_relative_frequencies():
    trees = [parse_tree("(TOP (S (A a) (B b)))")] * 3 + [parse_tree("(TOP (S (B b) (A a)))")]
    parser = train(trees)
    words = parser.lexicon.log_scores(["a", "b"])[1]
    found = parser.parse(["a", "b"], pruning=0)
    assert found.scores["score"] == pytest.approx(
        [math.log(3 / 4) + words[0, 0] + words[1, 1], math.log(1 / 4) + words[0, 1] + words[1, 0]]
    )


def test_unknown_words_are_tagged_by_shape_and_suffix(sample_trees):
    parser = train(sample_trees)
    assert parser.likeliest_tags(["grimly", "wanted", "Zork"])[:2] == ["RB", "VBD"]
    assert parser.parse(["Zork", "blicked", "the", "wugs", "."]).tree(0).tags()[1:4] == [
        "VBD",
        "DT",
        "NNS",
    ]


def test_pruning_keeps_the_best_tree_and_survives_saving(sample_trees):
    parser = train(sample_trees)
    loaded = PcfgParser.from_state(parser.to_state())
    for tree in sample_trees[:30]:
        exact = parser.parse(tree.words(), 1, pruning=0).scores["score"]
        assert loaded.parse(tree.words(), 1).scores["score"] == pytest.approx(exact)


def test_the_longest_sentence_does_not_underflow():
    trees = [parse_tree("(TOP (S (A a) (S (A b) (S (A c) (B d)))))")] * 2
    parser = train(trees, vertical=1)
    found = parser.parse(["a"] * (MAX_LENGTH - 1) + ["d"], 2)
    assert -np.inf < found.scores["score"][0] < -750
    assert not parser.parse(["a"] * MAX_LENGTH + ["d"])
