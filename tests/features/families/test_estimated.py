import pickle
import sys
from dataclasses import replace
from math import log10, sqrt

import numpy as np
import pytest

from features.analysis.arguments import list_arguments
from features.analysis.clusters import Clusters
from features.analysis.corpus import analyse_trees
from features.analysis.nodes import (
    CLAUSE,
    INDIRECT_OBJECT,
    OBJECT,
    PARTICLE,
    PREPOSITIONAL_PHRASE,
    REFLEXIVE,
    SUBJECT,
    VERB_PHRASE,
    Analyser,
)
from features.analysis.vocabulary import Vocabulary
from features.extractor import FeatureExtractor, FeatureSettings
from kbest.base.archive import load_archive, save_archive
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree, flat_tree

PENN, TIGER = (replace(load_profile(name), language="") for name in ("penn", "tiger"))
FAMILIES = ("frames", "associations", "auxiliary", "versley", "sangati")
LOW = "(S (NP (PRP we)) (VP (VBD saw) (NP (NP (NNS owls)) (PP (IN with) (NP (NNS lenses))))))"
HIGH = "(S (NP (PRP we)) (VP (VBD saw) (NP (NNS owls)) (PP (IN with) (NP (NNS lenses)))))"
OTHER = "(S (NP (PRP we)) (VP (VBD fed) (NP (NP (NNS owls)) (PP (IN of) (NP (NNS barns))))))"


def fit(texts, *families, profile=PENN, **more):
    trees = [parse_tree(text) if isinstance(text, str) else text for text in texts]
    return FeatureExtractor.fit(FeatureSettings(families or FAMILIES), profile, trees, (), **more)


def listed(*texts):
    return CandidateList.from_trees([parse_tree(text) for text in texts])


def dense(extractor, candidates):
    names = [name.partition(".")[2] for name in extractor.dense_names]
    return dict(zip(names, extractor.extract(candidates).dense.T.tolist(), strict=True))


def smoothed(count, total, outcomes, coarser=1e-6, strength=1):
    return (count + strength * outcomes * coarser) / (total + strength * outcomes)


def information(specific, overall, strength=1):
    prior = smoothed(*overall, strength=strength)
    return log10(smoothed(*specific, prior, strength) / prior)


def test_associations_of_two_attachments():
    found = dense(fit([HIGH, HIGH, OTHER], "associations"), listed(LOW, HIGH))
    taken, lacking = information((2, 2, 1), (2, 3, 2)), information((0, 2, 1), (1, 3, 2))
    expected = dict.fromkeys(found, 0) | {
        "preposition_attachment": -log10(2 / 3) - 5,
        "noun_preposition": information((0, 1, 1), (0, 1, 1)),
        "frame": lacking - taken,
        "preposition": lacking - taken,
        "argument": -information((2, 6, 3), (2, 8, 3)),
    }
    assert len(found) == 16
    assert {name: column[1] for name, column in found.items()} == pytest.approx(expected, abs=1e-5)


def test_associations_of_adverbs_particles_and_a_nouns_clause():
    verb = "(S (NP (PRP we)) (VP (VBD gave) {}))"
    particle, adverb = verb.format("(PRT (RP up))"), verb.format("(ADVP (RB up))")
    noun = "(NP (NN {}) (SBAR (IN {}) (S (NP (PRP it)) (VP (VBD ran)))))"
    fact = noun.format("fact", "that")
    extractor = fit([particle, adverb, fact, noun.format("doubt", "if")], "associations")
    found = dense(extractor, listed(particle, adverb))
    assert found["adverb_attachment"][1] == pytest.approx(-log10(1 / 2), abs=1e-5)
    expected = information((1, 2, 2), (1, 4, 2)) - information((1, 2, 2), (3, 4, 2))
    assert found["particle"][1] == pytest.approx(expected)
    found = dense(extractor, listed(fact, fact.replace("(NN ", "(DT ")))
    assert found["noun_conjunction"][1] == pytest.approx(information((1, 1, 1), (1, 2, 2)))


@pytest.mark.parametrize(
    ("profile", "text", "expected"),
    [
        (PENN, "(S (NP (PRP we)) (VP (MD may) (VP (VB give) (NP (NNS owls)) (NP (NNS mice)) "
         "(PRT (RP back)) (PP (IN at) (NP (NN dusk))))))",
         {"we": SUBJECT, "owls": INDIRECT_OBJECT, "mice": OBJECT, "back": PARTICLE,
          "dusk": PREPOSITIONAL_PHRASE}),
        (PENN, "(SBAR (WHNP (WP what)) (S (NP (PRP we)) (VP (VBD tried) (S (VP (TO to) "
         "(VP (VB see)))))))", {"what": OBJECT, "we": SUBJECT, "see": VERB_PHRASE}),
        (PENN, "(S (NP-TMP (NN today)) (NP-SBJ (PRP we)) (VP (VP (VBD ate)) (CC and) "
         "(VP (VBD slept))))", {"we": SUBJECT}),
        (TIGER, "(S (NP-OA (ART-NK den) (NN-NK Kauz)) (VAFIN-HD hat) (PPER-SB sie) (VP-OC "
         "(PPER-DA ihm) (PP-MO (APPR-AC am) (NN-NK Tor)) (VVPP-HD gezeigt)))",
         {"Kauz": OBJECT, "sie": SUBJECT, "ihm": INDIRECT_OBJECT}),
        (TIGER, "(S (PPER sie) (VVFIN fragt) (PRF sich) (S (KOUS ob) (PPER er) (VVFIN ruft)))",
         {"sie": SUBJECT, "sich": REFLEXIVE, "ruft": CLAUSE}),
    ],
)  # fmt: skip
def test_roles(profile, text, expected):
    candidates = listed(text)
    analysis = Analyser(profile, Vocabulary([])).analyse(candidates)
    found = np.empty((len(candidates.words), 2), np.int64)
    count = list_arguments(analysis.nodes, analysis.children, int(candidates.roots[0]), found)
    content = analysis.nodes["content"]
    assert {candidates.words[content[node]]: role for node, role in found[:count]} == expected


def test_functions_tell_a_fronted_object_from_a_subject():
    clause = "(S (NN-{} {}) (VVFIN-HD {}) (NN-{} {}))"
    fronted = ("OA", "Mäuse", "jagen", "SB", "Eulen")
    trees = [clause.format(*fronted), clause.format("SB", "Leute", "lesen", "OA", "Bücher")]
    candidates = listed(trees[0], clause.format("SB", "Mäuse", "jagen", "OA", "Eulen"))
    gap = information((1, 1, 1), (1, 2, 2)) - information((0, 1, 1), (0, 2, 2))
    for functions, expected in ((True, gap), (False, -gap)):
        found = dense(fit(trees, "associations", profile=TIGER, functions=functions), candidates)
        assert found["subject"][1] == found["object"][1] == pytest.approx(expected)


def test_auxiliary_takes_geometric_means():
    phrase = "(NP ({0} old) ({0} grey) (NN owl))"
    trees = ["(NP (JJ old) (NN owl))", "(NP (JJ old) (NN barn))", "(NP (JJ grey) (NN barn))"]
    found = dense(fit(trees, "auxiliary"), listed(phrase.format("JJ"), phrase.format("DT")))
    old, grey = smoothed(1, 1, 1, smoothed(2, 3, 2)), smoothed(0, 1, 1, smoothed(1, 3, 2))
    assert found["adjective"] == pytest.approx([sqrt(old * grey), 0])


def test_auxiliary_on_flat_german_phrases():
    text = (
        "(NP (NN-NK Ruf) (NP-AG (ART-NK der) (NN-NK Eule)) "
        "(PP-MNR (APPR-AC in) (ART-NK der) (NN-NK Nacht)))"
    )
    found = dense(fit([text], "auxiliary", profile=TIGER, functions=True), listed(text))
    expected = {"genitive": 3 / 4, "noun_preposition": 3 / 4, "preposition_noun": 7 / 8}
    values = {name: column[0] for name, column in found.items() if column[0]}
    assert values == pytest.approx(expected, abs=1e-5)


def test_versley_and_noun_frames():
    extractor, candidates = (
        fit([HIGH, OTHER, LOW.replace("owls", "men")], "versley"),
        listed(LOW, HIGH),
    )
    expected = -information((0, 1, 1), (1, 2, 2), strength=5)
    assert dense(extractor, candidates)["noun_preposition"][1] == pytest.approx(expected)
    names = set(extractor.describe(candidates).values())
    assert {name for name in names if name.startswith("versley")} == {
        *("versley-pair: owls > with", "versley-pair: saw > with", "versley-size: NP of 3"),
        *(f"versley-rule: {rule}" for rule in ("NP -> NP PP", "VP -> VBD NP", "VP -> VBD NP PP")),
    }
    names = set(fit([HIGH], "frames").describe(candidates).values())
    assert {name for name in names if name.startswith("noun")} == {
        "noun-member: owls takes PP with",
        "noun-frame: owls takes PP with",
        "noun-frame-suffix: -wls takes PP with",
    }


def test_clusters_group_words_with_the_same_neighbours():
    groups = [("the", "a"), ("owl", "fox", "hen"), ("hides", "eats", "waits")]
    sentences = [(a, b, c) for a in groups[0] for b in groups[1] for c in groups[2]]
    analyser = Analyser(PENN, Vocabulary([]))
    text = analyse_trees(analyser, [flat_tree(words, "XXX") for words in sentences], False)
    clusters = Clusters.fit([text], 3)
    found = [set(clusters.of(analyser.vocabulary.encode(words))[: len(words)]) for words in groups]
    assert sorted(map(sorted, found)) == [[0], [1], [2]]
    unknown = analyser.vocabulary.encode(["hooting"])
    assert clusters.of(unknown)[0] == unknown["backoff"][0]


def test_leaving_a_fold_out_equals_never_seeing_it():
    texts, candidates = [HIGH, Tree("TOP"), OTHER, LOW, HIGH, HIGH], listed(LOW, HIGH)
    families = ("associations", "auxiliary", "versley")
    whole = fit(texts, *families)
    before = dense(whole, candidates)
    expected = dense(fit(texts[:1] + texts[4:], *families), candidates)
    assert dense(whole.without(range(1, 4)), candidates) == expected != before
    assert dense(whole, candidates) == before


@pytest.mark.parametrize("family", ["associations", "auxiliary", "versley", "sangati"])
def test_parsed_text_feeds_all_but_the_generative_models(family):
    candidates, parsed = listed(LOW, HIGH), [parse_tree(OTHER)] * 2
    found = dense(fit([HIGH] * 3, family, unlabelled=parsed), candidates)
    equivalent = [HIGH] * 3 + parsed * (family != "sangati")
    assert found == dense(fit(equivalent, family), candidates)


@pytest.mark.parametrize("profile", [PENN, load_profile("generic")], ids=["penn", "generic"])
@pytest.mark.parametrize("size", [0, 300])
def test_saved_families_give_the_same_features(sample_trees, tmp_path, profile, size):
    extractor, candidates = fit(sample_trees[:size], profile=profile), listed(LOW, HIGH)
    save_archive(tmp_path / "saved", extractor.to_state())
    saved = FeatureExtractor.from_state(load_archive(tmp_path / "saved", "model"))
    for copy in (saved, pickle.loads(pickle.dumps(extractor))):
        for found, expected in zip(
            *(e.extract(candidates) for e in (copy, extractor)), strict=True
        ):
            np.testing.assert_array_equal(found, expected)


def lemma(vocabulary, word):
    return Vocabulary.from_state(vocabulary.to_state()).views(word)[-2]


def test_the_treebanks_commonest_lemma_wins():
    leaves = [Tree("V", word="Saw", lemma=name) for name in ("saw", "see", "see", "--", "--", "--")]
    vocabulary = Vocabulary.fit([Tree("S", leaves)], "en")
    assert [lemma(vocabulary, word) for word in ("saw", "Hooting")] == ["see", "hooting"]


def test_lemmas_from_the_lemmatiser():
    pytest.importorskip("simplemma")
    assert lemma(Vocabulary.fit([parse_tree(HIGH)], "en"), "saw") == "see"
    assert lemma(Vocabulary.fit([parse_tree(HIGH)], "no such language"), "lenses") == "lense"


def test_stems_stand_in_without_a_lemmatiser(monkeypatch):
    monkeypatch.setitem(sys.modules, "simplemma", None)
    assert lemma(Vocabulary.fit([parse_tree(HIGH)], "en"), "lenses") == "lense"
