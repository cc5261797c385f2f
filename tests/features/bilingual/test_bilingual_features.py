import math
from collections import Counter
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from features.bilingual.aligner import Aligner, forward_backward
from features.bilingual.projector import Projector
from features.bilingual.sides import Language, LinkedPair
from features.bilingual.tables import CountTable
from features.extractor import FeatureExtractor, FeatureSettings
from features.families.bilingual import FAMILIES
from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile, load_profile
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree

PENN = Language(load_profile("penn"))
EXTRACTOR = FeatureExtractor.fit(FeatureSettings(FAMILIES), PENN.profile, [], [])


def listed(*trees):
    return CandidateList.from_trees([parse_tree(t) if isinstance(t, str) else t for t in trees])


def linked(tree, other, links):
    tokens = (PENN.side(listed(one)).tokens for one in (tree, other))
    return LinkedPair(*tokens, np.array(links, np.int64).reshape(-1, 2))


def list_and_context(trees, other, links=None, bitext=()):
    """Without links, the words are linked in order."""
    candidates = listed(*trees)
    links = links or [(i, i) for i in range(len(candidates.words))]
    translation = Translation.of_tree(listed(other).tree(0), links)
    projector = Projector.learn(PENN, PENN, LinkedPair.join(bitext))
    return candidates, projector.context(candidates, translation)


def columns(*arguments, **options):
    dense = EXTRACTOR.extract(*list_and_context(*arguments, **options)).dense
    return dict(zip(EXTRACTOR.dense_names, dense.T.tolist(), strict=True))


@st.composite
def trees(draw, length):
    nodes = [
        Tree(draw(st.sampled_from(["NN", "VBD", "IN", "CC"])), word="w" * (1 + at % 3))
        for at in range(length)
    ]
    for _ in range(draw(st.integers(0, length + 1))):
        start = draw(st.integers(0, len(nodes) - 1))
        end = draw(st.integers(start + 1, len(nodes)))
        nodes[start:end] = [Tree(draw(st.sampled_from(["NP", "PP", "VP", "S"])), nodes[start:end])]
    return Tree("TOP", nodes)


@st.composite
def pairs(draw):
    length, other = draw(st.integers(1, 7)), draw(st.integers(1, 7))
    link = st.tuples(st.integers(0, length - 1), st.integers(0, other - 1))
    candidates = draw(st.lists(trees(length), min_size=1, max_size=3, unique=True))
    return candidates, draw(trees(other)), sorted(draw(st.sets(link, min_size=1)))


SETS = {
    "pp_parents": lambda node: any(child.label == "PP" for child in node.children),
    "tag_parents": lambda node: any(child.is_leaf for child in node.children),
    "pair_parents": lambda node: len(node.children) == 2 and SETS["tag_parents"](node),
    "phrases": lambda node: bool(node.children),
}
SIZES = {
    "words": lambda part, whole: len(part),
    "characters": lambda part, whole: len("".join(part)),
    "word_share": lambda part, whole: len(part) / len(whole),
    "character_share": lambda part, whole: len("".join(part)) / len("".join(whole)),
}


def span_difference(tree, other, links, belongs, size):
    total = 0
    for node, start, end in tree.spans():
        reached = [j for i, j in links if start <= i < end]
        if reached and belongs(node):
            over = (
                n.words() for n, a, b in other.spans() if a <= min(reached) and max(reached) < b
            )
            cover = min(over, key=len)
            total += abs(size(node.words(), tree.words()) - size(cover, other.words()))
    return total


@settings(max_examples=25)
@given(pairs())
def test_span_differences_match_a_walk_over_each_tree(pair):
    candidates, other, links = pair
    dense, back = columns(*pair), [(j, i) for i, j in links]
    for (nodes, belongs), (unit, size) in product(SETS.items(), SIZES.items()):
        there = [span_difference(tree, other, links, belongs, size) for tree in candidates]
        here = [span_difference(other, tree, back, belongs, size) for tree in candidates]
        for direction, wanted in (("to", there), ("from", here)):
            name = f"span_differences.{direction}_translation.{nodes}.{unit}"
            assert dense[name] == pytest.approx(wanted, abs=1e-5)
    inside = [
        {at for node, a, b in tree.spans() if node.label == "PP" for at in range(a, b)}
        for tree in candidates
    ]
    outside = [len(candidates[0].words()) - len(words) for words in inside]
    assert dense["span_differences.words_outside_pps"] == outside


@settings(max_examples=25)
@given(pairs())
def test_crossing_and_exact_brackets_match_sets_of_links(pair):
    candidates, other, links = pair
    target = [{link for link in links if a <= link[1] < b} for _, a, b in [*other.spans()][:-1]]
    dense = columns(*pair)
    for rank, tree in enumerate(candidates):
        spans = [(a, b) for node, a, b in [*tree.spans()][:-1] if node.children]
        source = [{link for link in links if a <= link[0] < b} for a, b in spans]
        source = [group for group in source if group]
        crossing = [
            any(group & it and group - it and it - group for it in target) for group in source
        ]
        assert dense["agreement.crossing"][rank] == sum(crossing)
        assert dense["agreement.exact"][rank] == sum(group in target for group in source)
    assert all(min(values) >= 0 for values in dense.values())


@settings(max_examples=25)
@given(pairs(), pairs())
def test_tag_models_are_relative_frequencies(pair, seen):
    def events(tree, other, links):
        def words(tree):
            parents = {id(child): node.label for node in tree.nodes() for child in node.children}
            return [(leaf.label, parents[id(leaf)]) for leaf in tree.leaves()]

        source, target = words(tree), words(other)
        for i, j in links:
            (tag, parent), left = source[i], source[i - 1][0] if i else None
            yield j, "tag", tag, target[j][0]
            yield j, "parent", tag, target[j][1]
            yield j, "tag_given_left", (tag, left), target[j][0]
            yield j, "tag_given_parent", (tag, parent), target[j][0]

    bitext = [(seen[0][0], *seen[1:]), (pair[0][0], *pair[1:])]
    joint = Counter(event[1:] for one in bitext for event in events(*one))
    totals = Counter(event[:2] for event in joint.elements())
    dense = columns(*pair, bitext=[linked(*one) for one in bitext])
    fertility = Counter(j for _, j in pair[2])
    for rank, tree in enumerate(pair[0]):
        wanted = Counter()
        for j, model, condition, outcome in events(tree, *pair[1:]):
            count = joint[model, condition, outcome]
            surprise = min(5, -math.log(count / totals[model, condition])) if count else 5
            wanted[model] += surprise / fertility[j]
        for model, value in wanted.items():
            assert dense[f"tag_models.{model}"][rank] == pytest.approx(value, abs=1e-4)


HIGH = "(S (NP (NNP Ana)) (VP (VBD fed) (NP (NNS owls)) (PP (IN with) (NP (NNS tongs)))))"
LOW = "(S (NP (NNP Ana)) (VP (VBD fed) (NP (NP (NNS owls)) (PP (IN with) (NP (NNS tongs))))))"


@pytest.mark.parametrize(
    ("name", "agreeing", "violating"),
    [
        ("verbal_pp", HIGH, LOW),
        (
            "conjuncts",
            "(NP (NP (NP (NNS maps)) (PP (IN of) (NP (NNS bays)))) (CC and) (NP (NNS ropes)))",
            "(NP (NP (NNS maps)) (PP (IN of) (NP (NP (NNS bays)) (CC and) (NP (NNS ropes)))))",
        ),
        (
            "object_clause",
            "(VP (VBD heard) (NP (NN owl) (NNS calls)))",
            "(VP (VBD heard) (S (NP (NN owl)) (VP (VBZ calls))))",
        ),
        (
            "left_of_clause",
            "(VP (VBD knew) (S (NP (NNS owls)) (VP (VBD slept))))",
            "(VP (VBD knew) (NP (NNS owls)) (S (VP (VBD slept))))",
        ),
    ],
)
def test_violations_count_only_in_the_tree_that_differs(name, agreeing, violating):
    assert columns([agreeing, violating], agreeing)[f"violations.{name}"] == [0, 1]


def test_a_question_should_translate_a_question():
    asked = "(SQ (VBD did) (NP (NNS owls)) (VP (VB sleep)) (. ?))"
    stated = "(S (NP (NNS owls)) (VP (VBD slept)) (. .))"
    links = [(1, 0), (2, 1)]
    assert columns([asked], asked)["violations.question"] == [0]
    assert columns([asked], stated, links)["violations.question"] == [1]


def test_dependencies_are_compared_and_named():
    dense = columns([HIGH, LOW], HIGH)
    assert dense["agreement.same_head"] == [4, 3]
    assert dense["agreement.sibling_head"] == [0, 1]
    names = EXTRACTOR.describe(*list_and_context([HIGH, LOW], HIGH)).values()
    assert "translated-dependency: NP PP as sibling" in names
    assert "translated-dependency: VP PP as dependent" in names


def test_without_a_translation_no_feature_tells_candidates_apart():
    features = EXTRACTOR.extract(listed(HIGH, LOW))
    assert not len(features.keys) and not features.dense.any()


def test_a_profile_without_semantic_heads_gets_content_heads():
    classes = {"clauses": ("IP",), "verbs": ("V",), "noun_phrases": ("NP",)}
    language = Language(Profile("own", prepositional_phrases=("PP",), **classes))
    tree = "(IP (NP (N Ana)) (V has) (V slept) (PP (P in) (NP (N barns))))"
    analysis = language.side(listed(tree)).analysis
    labels = [analysis.candidates.labels[at] for at in analysis.candidates.label]
    heads = dict(zip(labels, analysis.nodes["content"].tolist(), strict=True))
    assert (heads["IP"], heads["PP"]) == (2, 4)


@pytest.mark.parametrize("link", [(5, 0), (0, 5), (-1, 0)])
def test_links_out_of_range_are_refused(link):
    with pytest.raises(InputError, match="out of range"):
        list_and_context([HIGH], LOW, [link])


def test_link_posteriors_match_enumeration():
    random = np.random.default_rng(0)
    odds, unlinked, moves = random.random((4, 3)), random.random(4), random.random((4, 3))
    wanted, total = np.zeros((4, 3)), 0
    for path in product([None, 0, 1, 2], repeat=4):
        weight, last = 1, -1
        for step, word in enumerate(path):
            weight *= unlinked[step] if word is None else moves[last + 1, word] * odds[step, word]
            last = last if word is None else word
        total += weight
        for step, word in enumerate(path):
            if word is not None:
                wanted[step, word] += weight
    assert forward_backward(odds, unlinked, moves) == pytest.approx(wanted / total)


def test_the_aligner_learns_words_and_recognises_names():
    def flat(text):
        return Tree("S", [Tree("NN", word=word) for word in text.split()])

    words = {"owl": "Eule", "goat": "Ziege", "barn": "Scheune", "rope": "Seil", "map": "Karte"}
    bitext = [  # In every order, so that positions tell nothing.
        linked(flat(" ".join(words)), flat(" ".join(words[w] for w in order)), links)
        for order in permutations(words)
        if (links := [(i, order.index(word)) for i, word in enumerate(words)])
    ]
    aligner = Aligner.from_state(Aligner.learn(LinkedPair.join(bitext)).to_state())
    new = linked(flat("Amelia goat Oskar map"), flat("Ziege Óskar Karte Amélie"), [])
    assert aligner.align(new.source, new.target).tolist() == [[0, 3], [1, 0], [2, 1], [3, 2]]


@pytest.mark.parametrize(
    "change",
    [{"keys": np.array([2, 1])}, {"values": np.ones((3, 1))}, {"values": np.full((2, 1), np.nan)}],
)
def test_a_damaged_table_is_refused(change):
    with pytest.raises(ValueError, match="table"):
        CountTable.from_state(CountTable.of_counts(np.array([1, 2, 2])).to_state() | change, 1)
