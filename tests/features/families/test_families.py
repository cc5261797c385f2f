"""Each family's values on small trees, worked out from the definitions."""

import json
from dataclasses import replace

import numpy as np
import pytest

from features.extractor import FeatureExtractor, FeatureSettings
from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import flat_tree

LOW = "(S (NP (PRP She)) (VP (VBD saw) (NP (NP (NNS owls)) (PP (IN in) (NP (NNS oaks))))) (. .))"
HIGH = "(S (NP (PRP She)) (VP (VBD saw) (NP (NNS owls)) (PP (IN in) (NP (NNS oaks)))) (. .))"
PAIR = "(NP (NP (JJ old) (NNS owls)) (CC and) (NP (JJ old) (JJ grey) (NNS bats)))"
GENE = (
    "(NP (NML (NN heat) (HYPH -) (NN shock)) (NN gene) (PRN (-LRB- -LRB-) (NN HSG) (-RRB- -RRB-)))"
)
GIVES = (
    "(S (NP-OA (ART den) (ADJA alten) (NN Hut)) (VAFIN-HD hat) (PPER-SB er)"
    " (VP-OC (NE-DA Eva) (PP-MO (APPR im) (NN Hof)) (VVPP-HD geben)))"
)
LATE = (
    "(S (PPER er) (VAFIN hat) (VP (NP (ART den) (NN Hut) (PP (APPR mit) (NN Band))) (VVPP geholt))"
    " ($, ,) (S (PRELS das) (VVFIN glänzt)))"
)
FIELDS = (
    "(SIMPX (VF (NX-OA (NE Eva))) (LK (VXFIN (VVFIN sieht)))"
    " (MF (NX-ON (ART der) (NN Hund)) (ADVX-MOD (ADV oft))))"
)


def fit(family, trees, profile="penn", **options):
    settings = FeatureSettings((family,), {family: options})
    return FeatureExtractor.fit(settings, load_profile(profile), trees * 3, ())


def counts(extractor, tree, template):
    """A template's features in a tree, less those of a flat tree of unknown labels."""
    flat = flat_tree(tree.words(), ["?"] * len(tree.words()), "?")
    candidates = CandidateList.from_trees([tree, flat])
    features, names = extractor.extract(candidates), extractor.describe(candidates)
    found = {}
    for key, pattern in zip(features.keys.tolist(), features.pattern, strict=True):
        cells, column = slice(*features.offsets[pattern : pattern + 2]), np.zeros(2)
        column[features.candidates[cells]] = features.values[cells]
        name, _, fields = names[key].partition(": ")
        if name == template and column[0] > column[1]:
            found[fields] = column[0] - column[1]
    return found


def dense(family, candidates, profile="penn"):
    extractor = fit(family, candidates.trees(), profile)
    names = [name.partition(".")[2] for name in extractor.dense_names]
    return dict(zip(names, extractor.extract(candidates).dense[-1].tolist(), strict=True))


def listed(*texts, **scores):
    return CandidateList.from_trees([parse_tree(text) for text in texts], scores)


@pytest.mark.parametrize(
    ("family", "text", "template", "expected"),
    [
        ("triples", HIGH, "sibling-words", ["owls, in (VP right)"]),
        ("triples", HIGH, "attach-past", ["saw > owls, in"]),
        ("triples", LOW, "attach-below", ["saw > NP > in oaks"]),
        ("triples", LOW, "grand-tags", ["VBD NNS IN (right right)", "NNS IN NNS (right right)"]),
        ("projections", HIGH, "projection", ["S NP PRP", "VP NP NNS", "VP PP IN", "PP NP NNS"]),
        ("projections", LOW, "head-tree", [
            "S NP, head PRP", "VP NP PP NP, head NNS", "NP PP NP, head IN", "PP NP, head NNS",
        ]),
        ("projections", "(S (NP (PRP I)) (VP (VBD ran)))", "word-ancestors", [
            "S > NP > PRP i", "S > VP > VBD ran",
        ]),
        ("ngrams", LOW, "tree-2", [
            "S > NP PRP | VP VBD", "VP > VBD | NP NP NNS", "NP > NP NNS | PP IN",
            "PP > IN | NP NNS", "S > VP NP PP NP NNS | .",
        ]),
        ("ngrams", HIGH, "tree-3", ["VP > VBD | owls | PP IN"]),
        ("neighbours", PAIR, "neighbours", [
            "<none> [NP of 2] CC", "CC [NP of 3] <none>", "<none> [NP of 5] <none>",
        ]),
        ("neighbours", PAIR, "between", ["0 verbs, 0 marks, 1 conjunctions (NP NP right)"]),
        ("coordination", PAIR, "parallel", ["1 levels"]),
        ("coordination", PAIR.replace("(JJ grey) ", ""), "parallel", ["5 levels"]),
        ("coordination", "(UCP (JJ old) (CC or) (NN stone))", "parallel", ["0 levels"]),
        ("coordination", PAIR, "conjunct-growth", ["1 in NP, last 1"]),
        ("coordination", PAIR, "conjunct-echo", ["1 quarters in NP NP"]),
        ("coordination", "(NP (NN a) (, ,) (NN b) (, ,) (CC or) (NN c))", "conjunct-count", [
            "3 in NP, by or",
        ]),
        ("compounds", GENE, "hyphen-right", ["NML NN - shock"]),
        ("compounds", GENE, "bracket-initial", ["NP NN, as the sister 0, as the parent 1"]),
        ("compounds", GENE, "compound-cut-right", ["[... shock] gene", "[... )] </s>"]),
        ("compounds", PAIR, "flat-words", [
            "old owls, last 1", "old grey, last 0", "grey bats, last 1",
        ]),
        ("forst", HIGH, "agreement", ["unknown, coordinated 0"]),
        ("forst", "(S (NP (NNS owls)) (VP (VBZ sings)))", "agreement", ["clashes, coordinated 0"]),
        ("forst", f"(S {PAIR} (VP (VBD were)))", "agreement", ["agrees, coordinated 1"]),
        ("forst", "(S (NP-SBJ (PRP we)) (VP (VBP are) (NP-PRD (NN one))))",
         "agreement-predicative", ["clashes"]),
    ],
)  # fmt: skip
def test_english(family, text, template, expected):
    tree = parse_tree(text)
    assert counts(fit(family, [tree]), tree, template) == dict.fromkeys(expected, 1)


@pytest.mark.parametrize(
    ("profile", "family", "text", "template", "expected"),
    [
        ("tiger", "forst", GIVES, "order", ["OA SB", "OA DA", "OA MO", "SB DA", "SB MO", "DA MO"]),
        ("tiger", "forst", GIVES, "nature", [
            "OA left is a noun", "SB right is a pronoun", "DA right is a name",
        ]),
        ("tiger", "forst", GIVES, "nature-first", ["OA left definite", "SB right singular"]),
        ("tiger", "forst", GIVES, "agreement", ["agrees, coordinated 0"]),
        ("tiger", "forst", GIVES.replace("-OA", "-SB"), "subjects", ["2 with VAFIN"]),
        ("tiger", "forst", LATE, "order", ["PPER NP", "PPER S", "NP S"]),
        ("tiger", "forst", LATE, "extraposed", ["S in S, relative 1, by 3"]),
        ("tiger", "forst", LATE, "extraposed-depth", ["1 verbal, 2 nominal"]),
        ("tiger", "forst", LATE, "extraposed-path", ["S from VP NP PP"]),
        ("tiger", "triples", LATE, "attach-below", ["geholt > NP > mit band"]),
        ("tiger", "coordination", "(CNP (NN Hut) ($, ,) (NN Band))", "parallel", ["5 levels"]),
        ("tueba", "forst", FIELDS, "order", ["OA ON", "OA MOD", "ON MOD"]),
    ],
)  # fmt: skip
def test_german(profile, family, text, template, expected):
    tree = parse_tree(text)
    assert counts(fit(family, [tree], profile), tree, template) == dict.fromkeys(expected, 1)


def test_right_branching_ignores_final_punctuation():
    # TOP S VP NP PP NP NNS against TOP S VP PP NP NNS.
    assert dense("projections", listed(HIGH, LOW)) == {"right_branch": 1, "depth": 1}


def test_weight_sums_differences_in_length():
    # Lengths 3, 1, 1, 2 give -2 -2 -1 +0 +1 +1.
    flat = str(flat_tree(parse_tree(GIVES).words(), "?" * 9))
    assert dense("forst", listed(flat, GIVES), "tiger") == {"weight": -3}


def test_posteriors_come_from_the_scores():
    # The six shared brackets are certain, and the extra NP has probability 1/4.
    values = dense("consensus", listed(HIGH, LOW, score=np.log([0.03, 0.01])))
    assert values == pytest.approx(
        {
            "brackets": 1, "correct": 0.25, "wrong": 0.75, "log_posterior": np.log(0.25),
            "doubtful": 1, "votes": 0.5, "kept": 0, "wrong_tags": 0,
            "expected_f1": 12.5 / 13.25 - 12 / 12.25, "vote_f1": 13 / 13.5 - 12 / 12.5,
        }
    )  # fmt: skip


@pytest.mark.parametrize("scores", [{}, {"score": [np.nan, 0]}, {"score": [-np.inf, -np.inf]}])
def test_without_usable_scores_ranks_give_posteriors(scores):
    assert dense("consensus", listed(HIGH, LOW, **scores))["correct"] == pytest.approx(1 / 3)


def test_the_first_stages_own_posteriors_are_preferred():
    candidates = listed(HIGH, LOW, score=[0, -1])
    given = replace(candidates, posteriors=np.full(len(candidates.label), 0.875, np.float32))
    assert dense("consensus", given)["wrong"] == 0.125


def test_a_word_list_is_saved_with_the_model(tmp_path):
    (path := tmp_path / "human.txt").write_bytes("\ufeffAdam\r\n\r\n EVA \r\n".encode())
    tree = parse_tree(GIVES)
    state = fit("forst", [tree], "tiger", word_lists={"human": str(path)}).to_state()
    path.unlink()
    loaded = FeatureExtractor.from_state(json.loads(json.dumps(state)))
    assert counts(loaded, tree, "nature-head") == {"DA right human": 1, "SB right singular": 1}
    with pytest.raises(InputError, match=r"human\.txt"):
        fit("forst", [tree], word_lists={"human": str(path)})
    path.write_text("\n")
    with pytest.raises(InputError, match="without words"):
        fit("forst", [tree], word_lists={"human": str(path)})
