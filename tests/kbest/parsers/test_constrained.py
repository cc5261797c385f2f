"""Every first stage under constraints, against filtering the list of all its trees."""

import random
from pathlib import Path

import numpy as np
import pytest

from kbest.parsers.first_stage import FirstStage, ParserSettings
from kbest.parsers.fragments.parser import DopParser, DopTrainer
from kbest.parsers.fragments.settings import DopSearchSettings, DopSettings
from kbest.parsers.latent.settings import GrammarSettings, LatentSettings, NetworkSettings
from kbest.parsers.parser import PLAIN
from kbest.parsers.pcfg.parser import PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.parsers.unpunctuated import UnpunctuatedTrainer
from kbest.trees.brackets import parse_tree
from kbest.trees.constraints import Constraints
from rerank.model.file import load_model

RELEASED = Path(__file__).parents[2] / "rerank" / "released"
TINY = [
    parse_tree(f"(TOP {text})")
    for text in [
        "(S (A (t a)) (B (u b) (A (t a) (t c))))",
        "(S (A (t c) (u a)) (B (u b)))",
        "(S (B (A (t b))) (t a) (A (t c)))",
        "(A (t a)) (B (u c) (u b))",
        "(A (A (t b)) (B (u a)))",
        "(S (B (A (t b) (t a))) (A (t c)))",
    ]
]
EVERYTHING = 10_000


def brackets(tree):
    return [(s, e, node.label) for node, s, e in tree.spans() if node.children and node is not tree]


def meets(tree, required, forbidden, tags):
    """The definition, written without the code under test."""
    present = {*brackets(tree), *((start, end, None) for start, end, _ in brackets(tree))}
    has_tags = all(given in (None, tag) for given, tag in zip(tags, tree.tags(), strict=True))
    return has_tags and present >= set(required) and present.isdisjoint(forbidden)


def random_constraints(rng, witness, other):
    """Some spans and tags of one tree are required, and some that only another has are not."""

    def some(spans, count):
        chosen = rng.sample(sorted(spans), min(count, len(spans)))
        return {(s, e): (s, e, rng.choice([label, None])) for s, e, label in chosen}.values()

    tags = [tag if rng.random() < 0.2 else None for tag in witness.tags()]
    forbidden = [s for s in some(brackets(other), 2) if meets(witness, [], [s], tags)]
    return list(some(brackets(witness), rng.randint(0, 2))), forbidden, tags


def tiny_parser(kind):
    if kind == "latent":
        network = NetworkSettings(hidden=32, epochs=2)
        latent = LatentSettings(grammar=GrammarSettings(rounds=1), network=network)
        settings = ParserSettings("latent", 10, 2, latent=latent)
        return FirstStage(TINY, settings, jackknife=False, jobs=1).parser
    if kind == "dop":
        # A PCFG without contexts proposes every tree that the fragments can build.
        fragments = DopTrainer(TINY, DopSettings(latent_rounds=0)).parser(range(0)).grammar
        return DopParser(tiny_parser("pcfg"), fragments, DopSearchSettings(margin=100.0))
    options = {"pcfg": {"horizontal": 0}, "whole": {"horizontal": -1}, "idlp": {"rules": "idlp"}}
    return PcfgTrainer(TINY, PcfgSettings(vertical=1, **options[kind])).parser(range(0))


@pytest.mark.parametrize("kind", ["latent", "dop", "pcfg", "whole", "idlp"])
def test_the_list_is_that_of_all_trees_that_meet_the_constraints(kind):
    parser, rng, narrowed = tiny_parser(kind), random.Random(0), 0
    for words in ["a", "new"], ["a", "b", "c"], ["c", "a", "b", "a"]:
        free = parser.parse(words, EVERYTHING, pruning=0)
        trees = free.trees()
        assert len(trees) < EVERYTHING
        for _ in range(12):
            required, forbidden, tags = random_constraints(rng, *rng.choices(trees, k=2))
            ranks = [at for at, tree in enumerate(trees) if meets(tree, required, forbidden, tags)]
            given = Constraints(required, forbidden, tags)
            found = parser.parse(words, EVERYTHING, pruning=0, constraints=given)
            assert sorted(map(str, found.trees())) == sorted(str(trees[rank]) for rank in ranks)
            # Posteriors are conditioned on the constraints, but a tree's own scores stay.
            order = [trees.index(tree) for tree in found.trees()]
            for name in {"logprob", "spans"}.intersection(free.scores) or ["score"]:
                assert found.scores[name] == pytest.approx(free.scores[name][order], abs=1e-3)
            assert all(np.diff(found.scores["score"]) <= 0)
            narrowed += len(ranks) < len(trees)
    assert narrowed > 20


@pytest.mark.parametrize("kind", ["latent", "dop", "pcfg"])
def test_constraints_apply_before_pruning(kind):
    parser, words = tiny_parser(kind), ["c", "a", "b", "a"]
    trees = parser.parse(words, EVERYTHING, pruning=0).trees()
    worst = trees[-1]
    assert worst not in parser.parse(words, 5, pruning=100).trees()
    found = parser.parse(words, 5, pruning=100, constraints=Constraints.of_tree(worst, True))
    assert found.trees() == [worst]
    # It has its own probability, and not that of a likelier tree that was changed to fit.
    free = parser.parse(words, EVERYTHING, pruning=0)
    name = "logprob" if "logprob" in free.scores else "score"
    assert found.scores[name][0] == pytest.approx(free.scores[name][-1], abs=1e-3)


@pytest.fixture(scope="module", params=["v1-latent", "v2-fragments", "pcfg", "unpunctuated"])
def parser(request, sample_trees):
    if request.param == "unpunctuated":
        trainer = UnpunctuatedTrainer(PcfgTrainer, sample_trees, PcfgSettings(), PLAIN)
        return trainer.parser(range(0))
    if request.param == "pcfg":
        return PcfgTrainer(sample_trees, PcfgSettings()).parser(range(0))
    return load_model(RELEASED / f"{request.param}.model").parser


def test_any_constraints_hold_whether_or_not_the_grammar_derives_them(parser, sample_trees):
    rng = random.Random(1)
    for tree in sample_trees[:25]:
        words = tree.words()
        cuts = sorted(rng.sample(range(len(words) + 1), 3))
        spans = cuts[:2], cuts[::2]
        required = [(*span, rng.choice(["NP", "VP", "QQ", "PP-LOC", None])) for span in spans]
        forbidden = [span for span in brackets(tree)[:3] if list(span[:2]) not in spans]
        tags = [rng.choice([None] * 6 + ["DT", "ZZ", "NN-X", "."]) for _ in words[1:]]
        tags = [None, *tags]
        given = Constraints(required, forbidden, tags)
        found = parser.parse(words, 10, constraints=given)
        assert found.parsed and len(set(found.trees())) == len(found)
        for candidate in found.trees():
            assert candidate.words() == words and meets(candidate, required, forbidden, tags)


def test_an_unknown_tag_or_label_costs_none_of_the_tree(parser):
    words = ["She", "mended", "a", "boat", "."]
    given = Constraints([(2, 4, "QQ")], tags=["ZZ", "VBD-X", None, None, None])
    best = parser.parse(words, 1, constraints=given).tree(0)
    assert {(0, 1, "NP"), (1, 4, "VP"), (2, 4, "QQ")} <= set(brackets(best))
    assert best.tags() == ["ZZ", "VBD-X", "DT", "NN", "."]


def test_punctuation_that_was_taken_out_returns_to_the_required_side(sample_trees):
    parser = UnpunctuatedTrainer(PcfgTrainer, sample_trees, PcfgSettings(), PLAIN).parser(range(0))
    words = ["She", "mended", "a", "boat", "."]
    best = parser.parse(words, 1, constraints=Constraints([(2, 5)])).tree(0)
    assert brackets(best) == [(0, 1, "NP"), (2, 5, "NP"), (1, 5, "VP"), (0, 5, "S")]


def test_a_phrase_that_a_transform_inserts_meets_no_constraint():
    texts = ["(S (PPER-SB er) (VVFIN-HD geht))"] * 5 + ["(S (NP-SB (PPER-NK er)) (VVFIN-HD geht))"]
    trees = [parse_tree(f"(TOP {text})") for text in texts]
    parser = PcfgTrainer(trees, PcfgSettings(transforms=("unary-np",))).parser(range(0))
    assert parser.parse(["er", "geht"], 1).tree(0) == trees[0]
    given = Constraints([(0, 1, "NP")])
    assert parser.parse(["er", "geht"], 1, constraints=given).tree(0) == trees[-1]
