import math
from collections import Counter

import numpy as np
import pytest

from kbest.parsers.fragments import parser as dop
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.fragments.parser import DopParser, DopTrainer
from kbest.parsers.fragments.settings import DopSearchSettings, DopSettings, FragmentSettings
from kbest.parsers.fragments.substates import substates
from kbest.parsers.grammar.rules import HIDDEN
from kbest.trees.brackets import parse_tree

TEXTS = [
    "(TOP (A (x a) (y b)))",
    "(TOP (A (x a) (y b) (B (x b))))",
    "(TOP (A (A (x a) (y b)) (B (x b))))",
    "(TOP (A (A (x a) (y a)) (B (x b))))",
    "(TOP (A (x a) (B (y b) (x b))))",
    "(TOP (A (x b) (B (y b) (x b))))",
    "(TOP (B (B (A (x a) (y b)))) (x b))",
    "(TOP (B (B (y a) (x b))))",
    "(TOP (x a) (y b) (x a))",
    "(TOP (B (A (B (y b)))))",
]
TREES = list(map(parse_tree, TEXTS))
UNSMOOTHED = FragmentSettings(vertical=1, horizontal=0, rare_count=0, back_off=1e-12)


def searching(parser, **search):
    return DopParser(parser.base, parser.grammar, DopSearchSettings(**search))


def brackets(tree):
    """Labelled spans, numbered where a tree has several alike."""
    spans = Counter((node.label, start, end) for node, start, end in tree.spans())
    return [(*span, number) for span, count in spans.items() for number in range(count)]


def anchored_rules(node, start=0, chain=()):
    """For each span of a binarised tree, its unary chain and its rule. Also gives its end."""
    label, *below = node
    if len(below) == 1 and isinstance(below[0], tuple):
        if label != "TOP":
            return anchored_rules(below[0], start, (*chain, label))
        rules, end = anchored_rules(below[0])
        return [*rules, (label, below[0][0])], end
    rules, ends = [], [start + 1]
    if len(below) == 2:
        left, middle = anchored_rules(below[0], start)
        right, end = anchored_rules(below[1], middle)
        rules, ends = left + right, [below[0][0], below[1][0], middle, end]
    return [*rules, (chain, label, start, ends[-1]), (label, start, *ends)], ends[-1]


@pytest.fixture(scope="module")
def parser():
    return DopTrainer(TREES, DopSettings(fragments=UNSMOOTHED)).parser(range(0))


@pytest.mark.parametrize("sentence", ["b", "a b", "a b b", "b a b a"])
def test_each_objective_equals_enumeration(naive, parser, sentence):
    words, reference = sentence.split(), naive(TREES).estimate("rfe")
    # With no limit on k, an objective over the bare forest lists every tree in it.
    trees = searching(parser, objective="rule-sum").parse(words, 10_000, pruning=0).trees()
    assert set(parser.base.parse(words, 10_000, pruning=0).trees()) <= set(trees)
    derivations = {tree: reference.probabilities_of(tree) for tree in trees}
    total, mass = sum(map(sum, derivations.values())), Counter()
    rules = {tree: anchored_rules(reference.nested(tree))[0] for tree in trees}
    for tree in trees:
        for part in brackets(tree) + rules[tree]:
            mass[part] += sum(derivations[tree]) / total
    objectives = {
        "derivation": lambda tree: math.log(max(derivations[tree])),
        "parse": lambda tree: math.log(sum(derivations[tree])),
        "constituents": lambda tree: sum(mass[b] - 1.15 * (1 - mass[b]) for b in brackets(tree)),
        "rule-sum": lambda tree: sum(mass[rule] for rule in rules[tree]),
    }
    for objective, value in objectives.items():
        candidates = searching(parser, objective=objective).parse(words, 5, pruning=0)
        best = sorted(map(value, trees), reverse=True)[:5]
        assert candidates.scores["score"] == pytest.approx(best, abs=1e-4)
        assert list(map(value, candidates.trees())) == pytest.approx(best, abs=1e-4)
        logprob = list(map(objectives["parse"], candidates.trees()))
        assert candidates.scores["logprob"] == pytest.approx(logprob, abs=1e-4)
        spans = zip(candidates.label, candidates.start, candidates.end, strict=True)
        expected = [mass[candidates.labels[label], start, end, 0] for label, start, end in spans]
        assert candidates.posteriors == pytest.approx(expected, abs=1e-4)


def test_given_tags_are_kept_even_if_unknown(parser):
    candidates = parser.parse(["a", "b", "b"], tags=["y-SBJ", "x", None])
    assert {tuple(tree.tags()[:2]) for tree in candidates.trees()} == {("y-SBJ", "x")}
    assert {tree.tags()[0] for tree in parser.parse(["a", "b"], tags=["z", None]).trees()} == {"z"}
    assert not len(DopTrainer(TREES[:1], DopSettings()).parser(range(0)).parse(["a"]))
    assert parser.likeliest_tags(["a"]) == ["x"]


def test_the_narrowest_forest_is_the_best_tree_of_the_pcfg(parser, monkeypatch):
    words = ["a", "b", "b"]
    best = parser.base.parse(words, 1).trees()
    assert searching(parser, margin=0.0).parse(words).trees() == best
    monkeypatch.setattr(dop, "_MOST_EDGES", 1)
    assert parser.parse(words).trees() == best


def test_a_fold_has_the_fragments_of_the_other_trees(sample_trees):
    trees, settings = sample_trees[:60], DopSettings()
    folded = DopTrainer(trees, settings).parser(range(20, 40))
    fresh = DopTrainer(trees[:20] + trees[40:], settings).parser(range(0))
    candidates = folded.parse(trees[25].words())
    assert len(candidates) > 1
    assert candidates.scores["logprob"] == pytest.approx(
        fresh.grammar.log_probabilities(candidates)
    )


def test_substates_tell_subjects_from_objects():
    text = "(TOP (S (NP (P {})) (V sees) (NP (P {}))))"
    trees = [parse_tree(text.format(*pair)) for pair in [("she", "him"), ("he", "her")] * 20]
    nodes = Nodes.of(trees)
    context = substates(trees, nodes, 3, 0)
    labels = np.array([s.label if s.kind != HIDDEN else "" for s in nodes.symbols])[nodes.symbol]
    assert np.array_equal(context == 0, labels == "TOP")
    for label in ("NP", "P"):
        subjects, objects = context[labels == label].reshape(-1, 2).T
        assert not set(subjects) & set(objects)


def test_fragments_over_substates_parse(sample_trees):
    settings = DopSettings(latent_rounds=2)
    parser = DopTrainer(sample_trees[:100], settings).parser(range(0))
    assert sum(parser.parse(tree.words(), 1).tree(0) == tree for tree in sample_trees[:10]) >= 8


def test_the_preset_trains_saves_and_decodes(run, sample, tmp_path):
    model, output = tmp_path / "dop.model", tmp_path / "dev.out"
    (trees := tmp_path / "train.mrg").write_text(
        "".join((sample / "train.mrg").read_text().splitlines(keepends=True)[:60])
    )
    run("train", trees, "-o", model, "--config", "dop-parser", "-j", 1)
    run("decode", "-m", model, "--tokenized", sample / "dev.txt", "-o", output, "-j", 1)
    parsed = list(map(parse_tree, output.read_text().splitlines()))
    gold = list(map(parse_tree, (sample / "dev.mrg").read_text().splitlines()))
    assert [len(tree.words()) for tree in parsed] == [
        len(line.split()) for line in (sample / "dev.txt").read_text().splitlines()
    ]
    assert sum(tree.tags() == right.tags() for tree, right in zip(parsed, gold, strict=True)) > 20
