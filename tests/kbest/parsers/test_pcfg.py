"""The PCFG parser against enumeration of every derivation."""

import itertools
import math
import random
from functools import cache

import numpy as np
import pytest

from kbest.parsers.chart.forest import Forest
from kbest.parsers.chart.lazy import RankedDerivations
from kbest.parsers.chart.subtrees import candidate_list
from kbest.parsers.grammar.derivations import derive
from kbest.parsers.grammar.rules import BINARY, CHAIN, HIDDEN, IDENTITY, LEXICAL, START
from kbest.parsers.parser import MAX_LENGTH
from kbest.parsers.pcfg.coarse import TOP, CoarseGrammar, cell_number
from kbest.parsers.pcfg.parser import PcfgParser, PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.trees.brackets import parse_tree
from kbest.trees.tree import Tree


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
        derivations = []
        for number, ((kind, parent, *below), weight) in enumerate(rules):
            if parent == symbol and kind == LEXICAL and end == start + 1:
                derivations.append(
                    (wrap(symbol, words[start]), math.exp(word_scores[start, number]), ())
                )
            elif parent == symbol and kind == BINARY:
                for split in range(start + 1, end):
                    pairs = itertools.product(
                        top(below[0], start, split), top(below[1], split, end)
                    )
                    for (a, p, x), (b, q, y) in pairs:
                        derivations.append((wrap(symbol, f"{a} {b}"), weight * p * q, x + y))
        return derivations

    @cache
    def top(symbol, start, end):
        derivations = []
        for (kind, *chain), weight in rules:
            if kind in (IDENTITY, CHAIN) and chain[0] == symbol:
                for text, probability, tops in bottom(chain[-1], start, end):
                    for above in reversed(chain[:-1]):
                        text = wrap(above, text)
                    derivations.append((text, weight * probability, (*tops, (symbol, start, end))))
        return derivations

    return [
        (f"(TOP {text})", weight * probability, tops)
        for rule, weight in rules
        if rule[0] == START
        for text, probability, tops in top(rule[1], 0, len(words))
    ]


def enumerate_for(parser, words):
    weights = parser.table.relative_frequencies(parser.grammar.counts)
    word_scores = parser.split_lexicon.split_scores(words, parser.lexicon.log_scores(words)[1])
    return word_scores, enumerate_trees(parser.table, weights, word_scores, words)


MODELS = [
    {"vertical": 1, "horizontal": 0},
    {"vertical": 2, "horizontal": 1},
    {"vertical": 3, "horizontal": -1},
    {"vertical": 1, "rules": "idlp"},
    {"vertical": 1, "rules": "threshold", "rule_count": 2, "symbol_count": 2},
]
SENTENCES = (["a"], ["b", "new"], ["a", "c", "b"], ["c", "a", "a", "b"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("settings", MODELS)
def test_k_best_and_sentence_probability_equal_enumeration(seed, settings):
    parser = train(random_treebank(seed), back_off=False, **settings)
    for words in SENTENCES:
        everything = enumerate_for(parser, words)[1]
        ordered = sorted(everything, key=lambda derivation: derivation[1])
        expected = {text: math.log(probability) for text, probability, _ in ordered}
        assert len(expected) == len(everything) or settings.get("rules") == "threshold"
        for k in (1, 7, 400):
            candidates = parser.parse(words, k, pruning=0)
            scores = list(candidates.scores.get("score", []))
            assert scores == pytest.approx(sorted(expected.values(), reverse=True)[:k])
            assert scores == pytest.approx([expected[str(tree)] for tree in candidates.trees()])
            assert len(set(candidates.trees())) == len(candidates)
        total = sum(probability for _, probability, _ in everything)
        assert math.exp(parser.log_probability(words, pruning=0)) == pytest.approx(total)


@pytest.mark.parametrize("seed", range(3))
def test_coarse_posteriors_equal_enumeration(seed):
    words = ["a", "b", "c", "a"]
    trees = [Tree("TOP", [Tree("A", tree.children)]) for tree in random_treebank(seed)]
    parser = train(trees, vertical=1, horizontal=0)
    word_scores, everything = enumerate_for(parser, words)
    coarse = CoarseGrammar(parser.table, parser.grammar.counts)
    posteriors = coarse.posteriors(word_scores, 0.0)[:, TOP]
    expected = np.zeros(posteriors.shape)
    for _, probability, tops in everything:
        for symbol, start, end in tops:
            expected[cell_number(start, end), coarse.projection[symbol]] += probability
    assert posteriors == pytest.approx(expected / sum(p for _, p, _ in everything), abs=1e-5)


def test_binarisation_is_undone_exactly(sample_trees):
    trees = [*sample_trees[:40], *random_treebank(0, 60)]
    derivations = derive(trees)
    for tree, rows in zip(trees, itertools.pairwise(derivations.offsets), strict=True):
        spans, edges = derivations.spans[slice(*rows)], derivations.edges[slice(*rows)]
        root = np.array([len(edges) - 1], np.int32)
        ranking = RankedDerivations(Forest(spans, None, edges), None, root, None)
        assert candidate_list(tree.words(), derivations.table, ranking, {}).tree(0) == tree


@pytest.mark.parametrize("settings", MODELS)
def test_a_grammar_gives_back_its_only_tree(sample_trees, settings):
    for tree in sample_trees[:8]:
        assert tree in train([tree], **settings).parse(tree.words(), 20, tags=tree.tags()).trees()


def flat(*sequences):
    return [
        Tree("TOP", [Tree("S", [Tree(tag, word=tag.lower()) for tag in tags])])
        for tags in sequences
    ]


def rule_probability(parser, tags):
    return math.exp(parser.log_probability(list(tags.lower()), list(tags), pruning=0))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"horizontal": -1}, {"ABCD": 0.5, "BACD": 0.0, "BACE": 0.25, "EBCD": 0.25}),
        # After A and B in either order come C D twice and C E once.
        ({"rules": "idlp"}, {"ABCD": 1 / 3, "BACD": 1 / 6, "ABCE": 1 / 6, "EBCD": 0.25}),
        # To the left of C come A B twice, B A once and E B once.
        ({"horizontal": 1}, {"ABCD": 3 / 8, "BACD": 3 / 16, "ABCE": 1 / 8}),
    ],
)
def test_rule_models_give_the_probabilities_worked_out_on_paper(settings, expected):
    parser = train(flat("ABCD", "ABCD", "BACE", "EBCD"), vertical=1, **settings)
    assert {tags: rule_probability(parser, tags) for tags in expected} == pytest.approx(expected)


def test_only_rare_rules_are_markovised():
    trees = flat(*["ABCDH"] * 3, "AECFH", "AGCIH")
    parser = train(trees, vertical=1, rules="threshold", rule_count=3)
    # The head is A, the leftmost. The rare rules share their step from C, and so can mix.
    assert rule_probability(parser, "ABCDH") == pytest.approx(3 / 5)
    assert rule_probability(parser, "AECIH") == pytest.approx(1 / 10)
    assert rule_probability(parser, "AECDH") == 0
    remembering = train(trees, vertical=1, rules="threshold", rule_count=3, symbol_count=1)
    assert rule_probability(remembering, "AECIH") == 0


def test_a_sparse_grammar_backs_off():
    trees, words, tags = flat("ABCD", "ABD"), list("abccd"), list("ABCCD")
    assert not train(trees, horizontal=-1, back_off=False).parse(words, tags=tags)
    assert train(trees, horizontal=-1).parse(words, tags=tags).trees() == flat("ABCCD")


def test_a_fold_is_left_out_of_rules_and_words():
    trees = flat("AB", "BA", "BA", "AB", "AB")
    parser = PcfgTrainer(trees, PcfgSettings()).parser(range(1, 4))
    assert rule_probability(parser, "AB") == pytest.approx(1)
    assert parser.split_lexicon.words.totals.tolist() == [2, 2]


def test_rule_probabilities_are_relative_frequencies():
    trees = [parse_tree("(TOP (S (A a) (B b)))")] * 3 + [parse_tree("(TOP (S (B b) (A a)))")]
    parser = train(trees)
    words = parser.lexicon.log_scores(["a", "b"])[1]
    candidates = parser.parse(["a", "b"], pruning=0)
    assert candidates.scores["score"] == pytest.approx(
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
    candidates = parser.parse(["a"] * (MAX_LENGTH - 1) + ["d"], 2)
    assert -np.inf < candidates.scores["score"][0] < -750
    assert not parser.parse(["a"] * MAX_LENGTH + ["d"])
