"""Every first stage scores any tree, and its own trees just as it does in parsing."""

from pathlib import Path

import numpy as np
import pytest

from kbest.parsers.fragments.parser import DopParser
from kbest.parsers.parser import PLAIN, Request
from kbest.parsers.pcfg.parser import PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.parsers.unpunctuated import UnpunctuatedTrainer
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from rerank.model.file import load_model

RELEASED = Path(__file__).parents[2] / "rerank" / "released"
PCFGS = {
    "plain": PcfgSettings(),
    "markov": PcfgSettings(vertical=2, horizontal=1),
    "whole": PcfgSettings(horizontal=-1),
    "idlp": PcfgSettings(rules="idlp"),
    "threshold": PcfgSettings(rules="threshold"),
}
GOOD = "(S (NP (PRP She)) (VP (VBD mended) (NP (DT a) (NN boat))) (. .))"
ODD = [
    GOOD.replace("(NP (DT a) (NN boat))", "(VP (DT a) (NN boat))"),  # An unseen rule.
    GOOD.replace("(NP (PRP She))", "(NP (PP (VP (PRP She))))"),  # An unseen chain.
    GOOD.replace("VP", "QQ"),  # An unseen label.
    GOOD.replace("PRP", "ZZ"),  # An unseen tag.
    GOOD.replace("NN", "."),  # A tag that the word cannot have.
    f"(TOP {GOOD[3:]}",  # No phrase under the root.
]


@pytest.fixture(scope="module", params=["v1-latent", "v2-fragments", "unpunctuated", *PCFGS])
def parser(request, sample_trees):
    if request.param == "unpunctuated":
        trainer = UnpunctuatedTrainer(PcfgTrainer, sample_trees, PcfgSettings(), PLAIN)
        return trainer.parser(range(0))
    if request.param in PCFGS:
        return PcfgTrainer(sample_trees, PCFGS[request.param]).parser(range(0))
    return load_model(RELEASED / f"{request.param}.model").parser


def scored(parser, trees, k=1, pruning=1.0):
    given = CandidateList.from_trees(trees)
    return parser.score_many([Request(given.words, k, trees=given)], pruning)[0].given


def test_its_own_trees_get_the_scores_of_parsing(parser, sample):
    compared = 0
    for line in (sample / "dev.txt").read_text().splitlines()[:15]:
        own = parser.parse(line.split(), 20)
        # Double-DOP's objective exists only within its own list. The others need no list.
        is_dop = isinstance(getattr(parser, "inner", parser), DopParser)
        again = scored(parser, own.trees()[::-1], k=20 if is_dop else 1)
        for name in own.scores:
            assert again.scores[name][::-1] == pytest.approx(own.scores[name], abs=1e-4)
        compared += len(own)
    assert compared > 25


def test_trees_that_the_grammar_lacks_get_finite_and_worse_scores(parser):
    scores = scored(parser, list(map(parse_tree, [GOOD, *ODD])), k=5).scores
    assert set(parser.score_names) <= scores.keys()
    assert all(np.isfinite(values).all() for values in scores.values())
    probabilities = scores.get("logprob", scores["score"])
    different = probabilities[1:] != probabilities[0]  # Punctuation may not count.
    assert different.sum() >= len(ODD) - 1 and (probabilities[1:] <= probabilities[0]).all()


def test_a_pruned_tree_gets_the_probability_that_it_has_without_pruning():
    parser = load_model(RELEASED / "v1-latent.model").parser
    words = parse_tree(GOOD).words()
    everything, pruned = parser.parse(words, 200, pruning=0), parser.parse(words, 200)
    assert len(everything) > len(pruned)
    again = scored(parser, everything.trees())
    for name in ("logprob", "spans", "tags"):
        assert again.scores[name] == pytest.approx(everything.scores[name], abs=1e-4)
