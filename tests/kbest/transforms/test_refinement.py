import json
import math
from collections import Counter, defaultdict
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from kbest.formats.treebank import entries_of_lines, read_treebank
from kbest.transforms.refinement.counting import Outcomes
from kbest.transforms.refinement.divergence import _pooled, score_pairs
from kbest.transforms.refinement.learning import learn
from kbest.transforms.refinement.merging import distance
from kbest.transforms.refinement.nodes import NodeTable
from kbest.transforms.refinement.recipe import Recipe
from kbest.transforms.refinement.settings import Measure, RefinementSettings
from kbest.transforms.refinement.splitting import choose_splits
from kbest.transforms.transform import readable, without_annotations
from kbest.trees.cleaning import clean
from kbest.trees.tree import Tree


def treebank(counts):
    lines = [line for line, count in counts.items() for _ in range(count)]
    return [clean(entry.tree) for entry in entries_of_lines(lines, "test")]


FIELDS = treebank(
    {
        "(S (C (NX (PRELS die))) (MF (NX (ART den) (NN Hund))) (V sieht))": 20,
        "(S (VF (NX (ART der) (NN Hund))) (V sieht) (MF (NX (PPER sie))))": 30,
        "(S (VF (NX (PPER sie))) (V sieht) (MF (NX (ART den) (NN Hund))))": 10,
    }
)


def trees_of(depth):
    leaves = st.builds(
        lambda tag, word: Tree(tag, word=word),
        st.sampled_from(["t", "t-HD", "#", "A"]),
        st.sampled_from(["x", "X", "y", "A"]),
    )
    if not depth:
        return leaves
    labels = st.sampled_from(["A", "A-SB", "A^1", "B"])
    return leaves | st.builds(Tree, labels, st.lists(trees_of(depth - 1), min_size=1, max_size=3))


TREEBANKS = st.lists(trees_of(4).map(lambda tree: Tree("TOP", [tree])), min_size=6, max_size=15)
SETTINGS = st.builds(
    RefinementSettings,
    measure=st.sampled_from(get_args(Measure)),
    threshold=st.just(0.0),
    min_count=st.integers(1, 2),
    max_splits=st.just(8),
    contexts=st.sampled_from(
        [("parent",), ("edge",), ("ancestor", "descendant"), ("ancestor", "descendant", "edge")]
    ),
    depth=st.integers(1, 3),
    history=st.booleans(),
)


def parent_scores(trees, measure, min_count=10):
    table = NodeTable(trees, Recipe().read)
    outcomes = Outcomes(table, False, alphabetical=True)
    parents = table.label[table.parent[table.foci]]
    cells, focus, context = outcomes.tally(table.foci, parents, min_count)
    scores = zip(*score_pairs(cells, measure, min_count), strict=True) if len(focus) else ()
    return {
        (table.labels[c].name, table.labels[f].name): pair
        for c, f, pair in zip(context, focus, scores, strict=True)
    }


def grammar(trees):
    """The number of rules, and the perplexity of the tags of unambiguous trees."""
    phrases = [node for tree in trees for node in tree.nodes() if node.children]
    rules = Counter((node.label, *(child.label for child in node.children)) for node in phrases)
    heads = Counter(node.label for node in phrases)
    bits = -sum(n * math.log2(n / heads[rule[0]]) for rule, n in rules.items())
    return len(rules), round(2 ** (bits / sum(len(tree.words()) for tree in trees)), 4)


def refined(trees, measure="sdp", words="none", **settings):
    recipe, evidence = learn(trees, RefinementSettings(measure, words=words, **settings))
    names = [" ".join(map(str, (split.focus, *split.path))) for split in recipe.splits]
    return names, evidence, [recipe.apply(tree).relabel(readable) for tree in trees]


@pytest.mark.parametrize(
    ("measure", "part", "expected"),
    [
        ("cs", 1, (100, 15, 12.5)),
        ("kl", 0, (2.5850, 0.2925, 0.3350)),
        ("sd", 0, (2.5146, 0.2889, 0.3305)),
        ("sdp", 0, (57.143, 61.085, 37.723)),
        ("sdp1", 0, (47.143, 11.085, 7.723)),
    ],
)
def test_worked_scores(measure, part, expected):
    scores = {pair: values[part] for pair, values in parent_scores(FIELDS, measure).items()}
    pairs = [("C", "NX"), ("MF", "NX"), ("VF", "NX")]
    assert scores == pytest.approx(dict(zip(pairs, expected, strict=True)), abs=6e-4)


def test_worked_splits():
    assert grammar(FIELDS) == (9, 1.9442)
    assert grammar(refined(FIELDS, threshold=40, max_splits=1)[2])[1] == 1.7955
    names, evidence, trees = refined(FIELDS, threshold=40)
    assert (names, grammar(trees)) == (["NX MF", "NX VF"], (11, 1.5313))
    assert evidence[1].score == pytest.approx(44.776, abs=1e-3)
    names, _, trees = refined(FIELDS, measure="sdp1", threshold=10)
    assert (names, grammar(trees)) == (["NX C"], (9, 1.5520))
    evidence = refined(FIELDS, measure="sdp1", threshold=1)[1]
    assert evidence[1].score == pytest.approx(1.504, abs=1e-3)
    assert refined(FIELDS, threshold=40, min_divergence=1)[0] == ["NX C"]


def by_definition(measure, here, overall):
    n, total = here.total(), overall.total()
    shares = [(here[p] / n, overall[p] / total) for p in sorted(overall)]
    kl = sum(p * math.log2(p / q) for p, q in shares if p)
    sd = sum(p * math.log2(p / (0.99 * q + 0.01 * p)) for p, q in shares if p)
    ks = abs(np.cumsum([p - q for p, q in shares])).max()
    cs = sum((n * p - n * q) ** 2 / (n * q) for p, q in shares)
    loo = 0.0
    for half in (here, overall - here):
        for p in half.elements():
            if overall[p] > 1:
                before = (overall[p] - 1) / (total - 1)
                after = (half[p] - 1) / max(half.total() - 1, 1)
                loo += math.log2((0.9 * after + 0.1 * before) / before)
    return {
        "klf": n * kl,
        "sdf": n * sd,
        "klp": (n - 1) * 2**kl,
        "ks": ks,
        "kss": ks * math.sqrt(len(here) * len(overall) // (len(here) + len(overall))),
        "cs": chi2.cdf(cs, len(overall) - 1) if len(overall) > 1 else -1,
        "loo": loo,
    }[measure]


@given(TREEBANKS, st.sampled_from(["klf", "sdf", "klp", "ks", "kss", "cs", "loo"]))
def test_scores_follow_their_definitions(trees, measure):
    pairs, foci = defaultdict(Counter), defaultdict(Counter)
    for parent in (node for tree in trees for node in tree.nodes()):
        for node in filter(lambda child: child.children, parent.children):
            production = tuple(child.label for child in node.children)
            pairs[parent.label, node.label][production] += 1
            foci[node.label][production] += 1
    expected = {
        pair: by_definition(measure, here, foci[pair[1]])
        for pair, here in pairs.items()
        if here != foci[pair[1]]
    }
    scores = {pair: score for pair, (score, _) in parent_scores(trees, measure, 1).items()}
    assert scores == pytest.approx(expected, abs=1e-6)


def test_pooling_joins_rare_and_unseen_classes():
    # 4 and 7 join, and take the 9 expected for unseen productions: 11 against 31, 30 against 10.
    assert _pooled([30, 4, 7], [10.0, 12.0, 10.0]) == (pytest.approx(400 / 31 + 40), 2)
    assert _pooled([30, 4], [10.0, 12.0])[1] == 1
    assert _pooled([10, 30], [39.5, 0.5])[1] == 1


@given(TREEBANKS, SETTINGS, st.booleans())
def test_the_recipe_repeats_the_search(trees, settings, with_words):
    tags = frozenset({"t", "#", "A"} if with_words else ())
    recipe = Recipe("edge" in settings.contexts, settings.history, tags_in_focus=tags)
    table = NodeTable(trees, recipe.read, tags)
    recipe = replace(recipe, splits=tuple(c.split for c in choose_splits(table, settings)))
    again = NodeTable(list(map(recipe.apply, trees)), recipe.read)
    expected = [str(table.labels[label]) for label in table.label[: len(table.nodes)]]
    assert [str(again.labels[label]) for label in again.label] == expected


@given(
    TREEBANKS,
    SETTINGS,
    st.sampled_from(["none", "all", "closed", "presplit"]),
    st.sampled_from(["none", "sd", "sdp"]),
)
def test_a_saved_refinement_is_undone_exactly(trees, settings, words, merge):
    recipe, _ = learn(trees[1:], replace(settings, words=words, merge=merge))
    loaded = Recipe.from_state(json.loads(json.dumps(recipe.to_state())))
    assert loaded == recipe
    for tree in trees:
        assert loaded.apply(tree).label == "TOP"
        assert loaded.apply(tree).relabel(without_annotations) == tree


def test_real_trees_are_undone_exactly(shared_data):
    trees = read_treebank(shared_data / "refup" / "dev.mrg.gz")[::4]
    contexts = ("ancestor", "descendant", "edge")
    settings = RefinementSettings(
        measure="sdp",
        threshold=50,
        max_splits=12,
        contexts=contexts,
        words="presplit",
        history=True,
        merge="sd",
    )
    recipe, _ = learn(trees, settings)
    assert len(recipe.splits) == 12
    assert [recipe.apply(tree).relabel(without_annotations) for tree in trees] == trees


def test_an_ancestor_split_marks_its_path():
    trees = treebank({"(A (B (F (x 1))))": 20, "(C (B (F (y 1))))": 30})
    names, _, trees = refined(trees, measure="sd", contexts=("ancestor",))
    assert names == ["F B A"]
    assert str(trees[0]) == "(TOP (A (B^~1 (F^1 (x 1)))))"


def test_a_descendant_counts_once_and_predicts_the_parent():
    trees = treebank({"(A (F (x 1) (x 1)))": 20, "(B (F (y 1)))": 30})
    names, (evidence,), _ = refined(trees, measure="sd", contexts=("descendant",))
    assert (names, evidence.count, evidence.typical) == (["F x"], 20, (("A", 1.0, 0.4),))


def test_an_edge_is_a_context():
    trees = treebank({"(S (NP-SB (x 1)) (NP-OA (y 1)) (NP-OA (y 1)))": 20})
    names, _, trees = refined(trees, measure="sd", contexts=("parent", "edge"))
    assert names == ["NP[SB]"]
    assert str(trees[0]) == "(TOP (S (NP-SB^1 (x 1)) (NP-OA (y 1)) (NP-OA (y 1))))"


def test_only_closed_classes_are_presplit():
    counts = {
        f"(S (A (P Von) (N a{n})) (B (P zu) (N b{n})) (B (P zu) (N c)))": 1 for n in range(20)
    }
    trees = treebank(counts)
    assert refined(trees, measure="sd", words="closed")[0] == ["P A"]
    assert refined(trees, measure="sd", words="all")[0][:2] in (["P A", "N A"], ["N A", "P A"])
    tags = refined(trees, measure="sd", words="presplit")[2][0].tags()
    assert tags == ["P^=von", "N", "P", "N", "P", "N"]


def test_history_reunites_a_context():
    counts = {
        "(A (M (a 1) (F (x 1))))": 12,
        "(B (M (b 1) (F (x 1))))": 12,
        "(B (M (c 1)))": 100,
        "(B (F (y 1)))": 30,
    }
    settings = {"measure": "sd", "threshold": 1.0}
    assert refined(treebank(counts), **settings)[0] == ["M A", "F M", "F M^1"]
    names, evidence, _ = refined(treebank(counts), **settings, history=True)
    assert (names, evidence[1].count) == (["M A", "F M"], 24)


def test_worked_merge_distances():
    assert distance(Counter(a=30, b=10), Counter(a=30, b=30)) == pytest.approx(0.2027, abs=1e-4)
    assert distance(Counter(a=1), Counter(b=1)) == pytest.approx(6.6439, abs=1e-4)


@pytest.mark.parametrize("merge", ["sd", "sdp"])
def test_alike_splits_of_one_label_merge(merge):
    counts = {"(A (F (x 1)))": 20, "(B (F (x 1)))": 21, "(C (F (y 1)))": 100}
    counts |= {line.replace("F", "G"): count for line, count in counts.items()}
    names, _, trees = refined(treebank(counts), measure="sd", merge=merge)
    assert len(names) == 4
    labels = Counter(tree.children[0].children[0].label for tree in trees)
    assert sorted(labels.values()) == [41, 41, 100, 100]
    assert sorted(label[0] for label in labels) == list("FFGG")
