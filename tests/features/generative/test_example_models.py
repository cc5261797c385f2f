from math import exp
from pathlib import Path

import pytest

from features.analysis.nodes import Analyser
from features.analysis.vocabulary import Vocabulary
from features.families import pcfg
from features.family import Training
from features.generative.events import Factor, WittenBell
from features.registry import family_class
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile

ANALYSER = Analyser(load_profile("penn"), Vocabulary(["a", "b", "c"]))
TREES = [parse_tree(text) for text in ("(S (A a) (B b))", "(S (A a) (B c))", "(S (A a))")]


def level(count, total, outcomes, below=1e-6):
    return (count + outcomes * below) / (total + outcomes)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("pcfg", level(3, 3, 1) * level(2, 3, 2)),  # TOP -> S and S -> A B.
        (
            "sisters",
            level(3, 3, 1, level(3, 6, 2)) ** 2  # S and the stop under TOP.
            * level(3, 3, 1, level(3, 8, 3))  # A, B and the stop under S.
            * level(2, 3, 2, level(2, 8, 3))
            * level(2, 2, 1, level(3, 8, 3)),
        ),
    ],
)
def test_probabilities(name, expected):
    family = family_class(name)(None, ANALYSER)
    family.fit(Training(TREES, (), ANALYSER))
    estimates = family.estimate(ANALYSER.analyse(CandidateList.from_trees(TREES[:1])))
    phrases, words = map(exp, estimates.totals(estimates.smoothed)[0])
    assert phrases == pytest.approx(expected)
    assert words == pytest.approx(level(3, 3, 1) * level(1, 2, 2))


def test_the_manual_shows_the_shipped_pcfg(sample):
    source = Path(pcfg.__file__).read_text("utf-8")
    manual = (sample.parent / "extending.md").read_text("utf-8")
    assert source[source.index("    for site in sites") :] in manual


@pytest.mark.parametrize(("levels", "coarse"), [((1,), 1), ((1, 1), -1), ((1, 4), 1)])
def test_a_coarse_outcome_needs_a_fine_level_and_room(levels, coarse):
    with pytest.raises(ValueError, match="coarse"):
        Factor("word", levels, WittenBell(), coarse)
