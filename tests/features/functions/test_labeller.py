from dataclasses import replace
from itertools import islice, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from features.functions.labeller import FUNCTIONS, FunctionLabeller
from features.functions.spelling import sound
from kbest.base.archive import load_archive, save_archive
from kbest.formats.treebank import entries_of_lines, read_entries
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.labels import category
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree

TIGER = load_profile("tiger")
NOUNS = ["Hund", "Koch", "Gast", "Wolf"]


def parse(text):
    return clean(next(entries_of_lines([text], "test")).tree)


def noun_phrase(function, article, noun):
    case = {"SB": "N", "OA": "A"}[function]
    return f"(NP-{function} (ART-{case} {article}) (NN-{case} {noun}))"


def clause(first, second):
    return parse(f"(S {noun_phrase(*first)} (VVFIN-HD sieht) {noun_phrase(*second)} ($. .))")


def clauses(one, other):
    """Either order, and at most one article that hides its case."""
    for nominative, accusative in ("der", "den"), ("die", "den"), ("der", "die"):
        subject, thing = ("SB", nominative, one), ("OA", accusative, other)
        yield from (clause(subject, thing), clause(thing, subject))


TREES = [tree for pair in product(NOUNS, NOUNS) for tree in clauses(*pair)]


@pytest.fixture(scope="module")
def labeller():
    return FunctionLabeller.train(TREES, TIGER, seed=1)


@st.composite
def candidate_trees(draw):
    words = draw(st.lists(st.sampled_from(["der", "die", "Hund", "(", "ß\u0301"]), min_size=1))
    trees = []
    for _ in range(draw(st.integers(1, 5))):
        tags = st.sampled_from(["ART", "NN", "VVFIN", "NEW", "NP"])
        row = [Tree(draw(tags), word=word) for word in words[:6]]
        for _ in range(draw(st.integers(0, 4))):
            start = draw(st.integers(0, len(row) - 1))
            end = draw(st.integers(start + 1, len(row)))
            row[start:end] = [Tree(draw(st.sampled_from(["S", "NP", "NN", "ODD"])), row[start:end])]
        trees.append(Tree("TOP", row))
    return trees


def test_case_decides_for_a_phrase_its_sibling_and_their_words(labeller):
    for tree in clauses("Bote", "Esel"):
        assert labeller.label_tree(TIGER.bare(tree)) == tree


def test_a_clause_without_clues_gets_one_subject_and_a_lower_score(labeller):
    unclear = TIGER.bare(clause(("SB", "die", "Magd"), ("OA", "die", "Kuh")))
    clear = TIGER.bare(clause(("SB", "der", "Koch"), ("OA", "den", "Gast")))
    low, high = (labeller.label(CandidateList.from_trees([tree])) for tree in (unclear, clear))
    assert {"NP-SB", "NP-OA"} <= set(low.labels)
    assert low.scores[FUNCTIONS][0] < high.scores[FUNCTIONS][0] < 0


@given(candidate_trees())
def test_a_list_is_labelled_like_its_trees_one_by_one(labeller, trees):
    bare = CandidateList.from_trees(trees, {"score": -np.arange(len(trees))})
    bare = replace(bare, posteriors=(bare.start / 8 + bare.end / 64).astype(np.float32))
    labelled = labeller.label(bare)
    expected = [labeller.label_tree(tree) for tree in bare.trees()]
    assert labelled.trees() == expected
    assert [TIGER.bare(tree) for tree in expected] == bare.trees()
    assert len(labelled.label) == len(CandidateList.from_trees(expected).label)
    parents = np.repeat(np.arange(len(labelled.label)), np.diff(labelled.child_offsets))
    assert (labelled.children < parents).all()
    assert labelled.posteriors.tolist() == (labelled.start / 8 + labelled.end / 64).tolist()
    assert labelled.scores["score"].tolist() == bare.scores["score"].tolist()
    alone = [labeller.label(bare.select([rank])).scores[FUNCTIONS][0] for rank in range(len(bare))]
    assert labelled.scores[FUNCTIONS] == pytest.approx(alone)


def test_roots_lemmas_and_unknown_categories_stay(labeller):
    leaf = Tree("NEW", word="Hunde", lemma="Hund", morphology="Pl")
    labelled = labeller.label_tree(Tree("VROOT", [Tree("S", [leaf, Tree("VVFIN", word="sieht")])]))
    assert str(labelled) == "(VROOT (S (NEW Hunde) (VVFIN-HD sieht)))"
    assert (labelled.leaves()[0].lemma, labelled.leaves()[0].morphology) == ("Hund", "Pl")
    assert labeller.label_tree(Tree("VVFIN", word="sieht")).label == "VVFIN-HD"
    assert labeller.label_tree(Tree("TOP")) == Tree("TOP")
    assert not len(labeller.label(CandidateList.failed(["a"])))


def test_old_functions_are_replaced(labeller):
    wrong = TREES[0].relabel(lambda label: label if label == "TOP" else f"{category(label)}-HD")
    assert labeller.label_tree(wrong) == TREES[0]


def test_several_functions_on_one_label():
    tree = parse("(S (NP-SBJ (PRP It)) (VP (VBZ is) (PP-LOC-PRD (IN in) (NP (NN town)))))")
    penn = load_profile("penn")
    assert FunctionLabeller.train([tree], penn, seed=0).label_tree(penn.bare(tree)) == tree


@pytest.mark.parametrize("trees", [[], [Tree("TOP")], [TIGER.bare(TREES[0])]])
def test_no_functions_give_no_labeller(trees):
    assert FunctionLabeller.train(trees, TIGER, seed=0) is None


def test_training_and_saving_are_reproducible(labeller, tmp_path):
    save_archive(tmp_path / "first", labeller.to_state())
    save_archive(tmp_path / "second", FunctionLabeller.train(TREES, TIGER, seed=1).to_state())
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    loaded = FunctionLabeller.from_state(load_archive(tmp_path / "first", "labeller"))
    bare = CandidateList.from_trees([TIGER.bare(TREES[3])])
    assert loaded.label(bare).trees() == [TREES[3]]
    assert loaded.label(bare).scores[FUNCTIONS] == labeller.label(bare).scores[FUNCTIONS]


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("table", lambda table: table[:2]),
        ("unit", lambda _: float("nan")),
        ("transitions", lambda table: table[1:]),
        ("transitions", lambda table: table + 1000),
        ("functions", lambda names: names[1:]),
        ("categories", lambda names: [*names, "X"]),
        ("rows", lambda table: table + 100),
        ("groups", lambda table: table + 1),
        ("allowed", np.zeros_like),
    ],
)
def test_a_damaged_state_is_refused(labeller, name, damage):
    state = labeller.to_state()
    part = state if name in state else state["inventory"]
    part[name] = damage(part[name])
    with pytest.raises(ValueError, match="fit"):
        FunctionLabeller.from_state(state)


def test_spellings_of_one_word_sound_alike():
    assert sound("jhm") == sound("ym") == sound("Ihm") != sound("ihn")
    assert sound("daß") == sound("daz") == sound("das")
    assert sound("vnnd") == sound("und")


def test_real_german_phrases(shared_data):
    entries = islice(read_entries(shared_data / "refup" / "train.mrg.gz"), 800)
    trees = [clean(entry.tree) for entry in entries]
    labeller = FunctionLabeller.train([t for n, t in enumerate(trees) if n % 8], TIGER, seed=0)
    right = [
        gold.label == labelled.label
        for tree in trees[::8]
        for gold, labelled in zip(
            tree.nodes(), labeller.label_tree(TIGER.bare(tree)).nodes(), strict=True
        )
        if gold.children and gold is not tree
    ]
    assert np.mean(right) > 0.85
