import random

import pytest

import rerank
from kbest.base.errors import InputError
from kbest.trees.crossing.tree import placed
from rerank.counting.formulas import Formula

GAVE = (
    "(TOP (S (NP-SBJ (PRP She)) (VP (VBD gave) (NP (PRP him)) (NP (NP (DT a) (NN net)) (SBAR "
    "(WHNP-1 (WDT that)) (S (NP-SBJ (-NONE- *T*-1)) (VP (VBD was) (VP (VBN mended) (NP (-NONE- *)) "
    "(PP (IN by) (NP-LGS (NNS aunts) (CC and) (NNS uncles))))))))) (. .)))"
)
SANG = "(S (S (NP (PRP I)) (VP (VBD sang))) (CC and) (S (NP (PRP he)) (VP (VBD left))))"
SHORT = "(S (NP (DT The) (NN owl)) (VP (VBD ate) (NP (DT a) (NN vole))) (. .))"


def test_formulas_agree_with_python():
    rng, values = random.Random(0), {"a": 3, "b": 0, "c": 7}

    def formula(depth):
        if not depth or rng.random() < 0.2:
            return rng.choice(["a", "b", "c", "2", "0.5"])
        return rng.choice(["{}{}{}", "({} {} {})"]).format(
            formula(depth - 1), rng.choice("+-*/"), formula(depth - 1)
        )

    for text in (formula(4) for _ in range(300)):
        try:
            expected = eval(text, dict(values))
        except ZeroDivisionError:
            expected = None
        assert Formula(text).value(values) == expected


@pytest.mark.parametrize("text", ["", "a b", "a +", "(a", "a)", "a) + (a", "a ** 2", "f(a)", "a.b"])
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError, match="the formula"):
        Formula(text)


@pytest.mark.parametrize(
    ("tree", "nine"),
    [
        (GAVE, [12, 1, 2, 2, 1, 1, 1, 1, 1]),
        (SANG, [5, 1, 2, 2, 2, 0, 0, 0, 0]),
        ("(S (VP (VB Go) (ADVP (RB home))))", [2, 1, 1, 1, 1, 0, 0, 0, 0]),
        ("(FRAG (NP (JJ Wet) (JJ well-fed) (NNS seals)))", [2, 1, 0, 1, 1, 0, 0, 0, 1]),
    ],
)
def test_the_nine_counts(tree, nine):
    (row,) = rerank.count("l2sca", tree)
    assert [row[name] for name in ("W", "S", "VP", "C", "T", "DC", "CT", "CP", "CN")] == nine
    assert len(row) == 1 + 9 + 14


def test_a_ratio_is_of_sums_and_has_no_value_over_zero():
    both, empty = rerank.count("l2sca", {"both": [GAVE, SANG], "empty": []})
    assert (both["document"], both["MLT"], both["T/S"]) == ("both", round(17 / 3, 4), 1.5)
    assert (empty["W"], empty["MLT"]) == (0, None)


def test_depths_worked_out_on_paper():
    # Yngve: 2 1 1 1 0. Frazier: 2.5 0 1 1 0. Distances: 1 1 1 2.
    (row,) = rerank.count("depth", SHORT, by="corpus", profile="penn")
    assert (row["sentences"], row["words"], row["height"]) == (1, 5, 4)
    assert (row["yngve"], row["max_yngve"], row["frazier"]) == (1, 2, 0.9)
    assert row["dependency_distance"] == 1.25


def test_distances_follow_the_order_of_crossing_words():
    (match,) = rerank.search("_ROOT_", SHORT)
    crossing = placed(match.tree, [0, 1, 4, 2, 5, 3])  # The owl a . ate vole
    (row,) = rerank.count("depth", crossing, profile="penn")
    assert row["dependency_distance"] == (1 + 2 + 2 + 1) / 4


IT, IS, WE_GO = "(NP (PRP It))", "(VBZ is)", "(S (NP (PRP we)) (VP (VBP go)))"
CONSTRUCTIONS = {
    GAVE: "passive by_passive relative_clause double_object",
    SANG: "",
    f"(S {IT} (VP (VBZ 's) (VP (VBN been) (VP (VBG going) (PRT (RP on))))))": (
        "perfect progressive particle_verb"
    ),
    f"(S {IT} (VP {IS} (NP (NNP Ann)) (SBAR (WHNP (WP who)) (S (VP (VBD sang))))))": "it_cleft",
    f"(S (SBAR (WHNP (WP What)) {WE_GO}) (VP {IS} (NP (NN home))))": "wh_cleft",
    f"(SBARQ (WHADVP (WRB Where)) (SQ {IS} {IT}))": "wh_question",
    f"(SQ {IS} (NP (EX there)) (NP (NN tea)))": "polar_question existential",
    f"(VP (VB send) {IT} (PP (TO to) (NP (NNP Ann))))": "prepositional_dative",
    f"(VP (VB send) {IT} (NP (NN today)) (SBAR (IN if) {WE_GO}))": "adverbial_clause",
    f"(VP (VB say) (SBAR (IN that) {WE_GO}))": "complement_clause",
}


@pytest.mark.parametrize(("tree", "names"), CONSTRUCTIONS.items())
def test_english_constructions(tree, names):
    (row,) = rerank.count("english", tree, by="corpus")
    del row["sentences"], row["words"]
    assert {name: n for name, n in row.items() if n} == dict.fromkeys(names.split(), 1)


def test_frames():
    pytest.importorskip("simplemma")
    rows = rerank.count("frames", [GAVE, GAVE, SHORT], profile="penn")
    assert [tuple(row.values()) for row in rows] == [
        ("give", "subj iobj obj", 2, 1),
        ("mend", "subj pp:by passive", 2, 1),
        ("eat", "subj obj", 1, 1),
    ]
    (match,) = rerank.search("mend subj pp:by passive", GAVE, measures="frames", profile="penn")
    assert match.node.word == "mended"


@pytest.mark.parametrize("name", ["l2sca", "english"])
def test_a_search_lists_what_was_counted(name, sample):
    (row,) = rerank.count(name, sample / "dev.mrg", by="corpus")
    counts = {
        key: n for key, n in row.items() if type(n) is int and key not in ("sentences", "words")
    }
    trees = rerank.read_treebank(sample / "dev.mrg")
    assert {key: len(rerank.search(key, trees, measures=name)) for key in counts} == counts


def test_a_set_of_ones_own(caplog):
    measures = {
        "macros": {"noun": "/^NN/"},
        "patterns": {"_n": "{noun}", "a/b": ["DT", "JJ"], "main": "S > ROOT", "np": "NP"},
        "formulas": {"both": "_n + [a/b]", "rate": "100 * both / words"},
    }
    (row,) = rerank.count(measures, GAVE, by="corpus")
    assert row == {"a/b": 1, "main": 0, "np": 4, "both": 4, "rate": 33.3333}
    assert "their root is TOP" in caplog.text and "NP does not match NP-" in caplog.text
    (row,) = rerank.count(measures | {"root": "ROOT"}, GAVE, bare=True)
    assert (row["main"], row["np"]) == (1, 5)
    assert len(rerank.search("both", GAVE, measures=measures)) == 4
    with pytest.raises(InputError, match="no number of matches"):
        rerank.search("rate", GAVE, measures=measures)


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ("l2sc", "did you mean 'l2sca'"),
        ({}, "nothing to count"),
        ({"pattern": {}}, "did you mean 'patterns'"),
        ({"patterns": {"a": "NP <"}}, "a: the pattern 'NP <', column 5"),
        ({"patterns": {"a": 1}}, "a: must be a pattern"),
        ({"patterns": {"document": "NP"}}, "rename that measure"),
        ({"formulas": {"a": "b", "b": "a"}}, "a: 'b' is no pattern or earlier formula"),
        ({"formulas": {"a": "__import__('os')"}}, "expected one of"),
        ({"macros": {f"m{n}": f"{{m{n - 1}}}" * 9 for n in range(30)}}, "characters long"),
    ],
)
def test_a_wrong_set_says_what_is_wrong(measures, message):
    with pytest.raises(InputError, match=message):
        rerank.count(measures, SHORT)


def test_english_measures_on_other_trees_bring_a_warning(caplog):
    rerank.count("l2sca", "(S (PPER Sie) (VVFIN schläft))")
    assert "for penn labels, but the trees have PPER" in caplog.text
