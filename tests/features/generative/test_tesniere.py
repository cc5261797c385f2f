import pickle
from collections import Counter, defaultdict
from math import log

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from features.analysis.nodes import Analyser
from features.analysis.vocabulary import Vocabulary
from features.families import tesniere
from features.families.tesniere import Tesniere
from features.family import Training
from features.generative import model
from features.generative.tesniere.blocks import block_tree, find_blocks
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree, with_root

PENN = load_profile("penn")
ANALYSER = Analyser(PENN, Vocabulary([]))

CONVERSIONS = {
    "verb group and transference": (
        "(S (NP (DT The) (JJ old) (NN owl)) (VP (MD may) (VP (VB have) (VP (VBN slept)"
        " (PP (IN in) (NP (NNS barns)))))) (. .))",
        "(V (N (DT-F The) (J (JJ old)) (NN owl)) (MD-F may) (VB-F have) (VBN slept)"
        " (N>A (IN-F in) (NNS barns)) (.-F .))",
    ),
    "flat verb group": (
        "(VP (VBZ is) (VBN done) (RB now))",
        "(V (VBZ-F is) (VBN done) (A (RB now)))",
    ),
    "a function tag makes a circumstance": (
        "(VP (VB eat) (NP (NNS figs)) (NP-TMP (NN today)))",
        "(V (VB eat) (N (NNS figs)) (N>A (NN today)))",
    ),
    "adverbs of adjectives, and possessives": (
        "(NP (PRP$ her) (ADJP (RB very) (JJ own)) (NN key))",
        "(N (J (PRP$ her)) (J (A (RB very)) (JJ own)) (NN key))",
    ),
    "nested junctions with a shared dependent": (
        "(S (NP (PRP We)) (VP (VBD had) (VP (VP (VBN sung)) (CC or)"
        " (VP (VBN eaten) (CC and) (VBN drunk)))))",
        "(V-JUNCTION (N (PRP We)) (VBD-F had) (V-CONJUNCT (VBN sung)) (CC-C or)"
        " (V-JUNCTION-CONJUNCT (V-CONJUNCT (VBN eaten)) (CC-C and) (V-CONJUNCT (VBN drunk))))",
    ),
    "conjuncts inherit the derived category": (
        "(NP (NP (NNS pies)) (PP (IN of) (NP (NP (NN fig)) (CONJP (RB as) (RB well) (IN as))"
        " (ADJP (JJ other)))))",
        "(N (NNS pies) (N>J-JUNCTION (IN-F of) (N>J-CONJUNCT (NN fig)) (RB-C as) (RB-C well)"
        " (IN-C as) (J-CONJUNCT (JJ other))))",
    ),
    "apposition and names": (
        "(NP (NP (NNP Ada) (NNP King)) (, ,) (NP (DT a) (NNP New) (NNP Town) (NN cook)) (, ,))",
        "(N-JUNCTION (N-CONJUNCT (NNP Ada) (NNP King)) (,-C ,)"
        " (N-CONJUNCT (DT-F a) (N>J (NNP New) (NNP Town)) (NN cook)) (,-F ,))",
    ),
    "two objects are not one name": (
        "(VP (VBD showed) (NP (NNP Ada)) (NP (NNP Rome)))",
        "(V (VBD showed) (N (NNP Ada)) (N (NNP Rome)))",
    ),
    "an opening conjunction joins nothing": (
        "(S (CC But) (NP (DT this)) (VP (VBZ works)))",
        "(V (CC-F But) (DT-F this) (VBZ works))",
    ),
    "a fixed pair": (
        "(NP (NP (JJS Most)) (PP (IN of) (NP (DT the) (NNS owls))))",
        "(N (JJS-F Most) (IN-F of) (DT-F the) (NNS owls))",
    ),
    "a functional head is content": (
        "(NP (NP (DT those)) (PP (IN of) (NP (NNS owls))))",
        "(N (DT those) (N>J (IN-F of) (NNS owls)))",
    ),
    "punctuation alone": ("(. .)", "(N (. .))"),
}


@pytest.mark.parametrize(("source", "expected"), CONVERSIONS.values(), ids=CONVERSIONS)
def test_conversion(source, expected):
    assert str(block_tree(with_root(parse_tree(source)), PENN)) == f"(TOP {expected})"


def test_no_words_and_great_depth():
    assert find_blocks(Tree("TOP"), PENN) == []
    tree = Tree("NN", word="owl")
    for _ in range(1500):
        tree = Tree("NP", [tree, Tree("CC", word="or"), Tree("NN", word="bat")])
    assert sum(block.is_junction for block in find_blocks(tree, PENN)) == 1500
    assert block_tree(tree, PENN).words() == tree.words()


LEAVES = st.builds(
    lambda tag, word: Tree(tag, word=word),
    st.sampled_from(["NN", "NNP", "NNP", "VBD", "MD", "AUX", "JJ", "RB", "IN", "CC", ","]),
    st.sampled_from(["most", "of", "owl", "saw"]),
)
PHRASES = st.sampled_from(["NP", "VP", "S", "PP", "UCP", "CONJP", "TOP"])
TREES = st.recursive(
    LEAVES,
    lambda below: st.builds(Tree, PHRASES, st.lists(below, min_size=1, max_size=5)),
    max_leaves=20,
).map(with_root)


@given(TREES)
def test_any_tree_gives_a_projective_structure(tree):
    blocks = find_blocks(tree, PENN)
    assert sorted(word for block in blocks for word in block.words) == [*range(len(tree.words()))]
    assert block_tree(tree, PENN).words() == tree.words()
    conjuncts = Counter(block.parent for block in blocks if block.is_conjunct)
    for number, block in enumerate(blocks):
        assert block.parent is None if number == 0 else block.parent < number
        assert conjuncts[number] >= 2 if block.is_junction else not conjuncts[number]


def reference_events(tree):
    """The model over `Block` objects: a factor, and alternatives of (outcome, context) by level."""
    blocks, tags, words = find_blocks(tree, PENN), tree.tags(), [w.lower() for w in tree.words()]
    below = {n: [m for m, b in enumerate(blocks) if b.parent == n] for n in range(len(blocks))}

    def conjuncts(n):
        return [m for m in below[n] if blocks[m].is_conjunct]

    def heads(n):
        return sorted([*blocks[n].content[-1:], *(w for m in conjuncts(n) for w in heads(m))])

    def extent(n):
        positions = [w for w in blocks[n].words if tags[w] not in PENN.punctuation]
        return [*positions, *heads(n), *(w for m in conjuncts(n) for w in extent(m))]

    def sig(n):
        return blocks[n].original, blocks[n].derived, *(words[w] for w in blocks[n].functional)

    def unit(n):
        return unit(blocks[n].parent) if blocks[n].is_conjunct else n

    def sister(n):
        others = [m for m in below.get(blocks[n].parent, []) if not blocks[m].is_conjunct]
        return max((m for m in others if heads(m) < heads(n)), key=heads, default=None)

    for n, block in enumerate(blocks):
        parts = [(w, ("F", words[w])) for w in block.functional]
        parts += [(w, ("C", words[w])) for w in block.conjunctions]
        parts += [(w, block.original) for w in block.content[-1:]]
        parts += [(heads(m)[0], sig(m)) for m in conjuncts(n)]
        yield "expansion", [[(tuple(part for _, part in sorted(parts)), block.derived)]]
        governor, left = blocks[unit(n)].parent, sister(unit(n))
        if not block.is_conjunct:
            context = None
            if governor is not None:
                side = (heads(n)[0] > min(extent(governor))) + (heads(n)[0] > max(extent(governor)))
                context = blocks[governor].original, side, left and sig(left)
            yield "generation", [[(sig(n), context)]]
        for w in block.content[-1:]:
            contexts = [(sig(n), sig(n))]
            if governor is not None:
                higher = blocks[unit(governor)].parent
                above = None if higher is None else blocks[higher].original
                rest = sig(n), above, left and blocks[left].derived
                coarse = {h: (tags[h], w - h, rest) for h in heads(governor)}
                contexts = [((words[h], context), context) for h, context in coarse.items()]
            yield "filling", [[((words[w], tags[w]), a), (tags[w], b)] for a, b in contexts]

    owner = {w: block for block in blocks for w in block.words}
    t, form = dict(enumerate(tags)).get, dict(enumerate(words)).get
    for i, block in owner.items():
        history = t(i - 1), t(i - 2), form(i - 1)
        yield "word_tagger", [[((words[i], tags[i]), history[:size]) for size in (3, 2, 1)]]
        if i in block.conjunctions:
            step = "C"
        elif i > min(block.words):
            step = "I" if i - 1 in block.words else "+I"
        else:
            step = "-N" if i and max(owner[i - 1].words) > i else "N"
        window = t(i), t(i - 1), t(i + 1), t(i - 2), words[i]
        yield "block_tagger", [[(step, window[:size]) for size in (5, 4, 3, 2, 1)]]


def reference_scores(training, trees):
    counts = defaultdict(Counter)
    for factor, alternatives in (event for tree in training for event in reference_events(tree)):
        for levels in alternatives:
            for level, (outcome, context) in enumerate(levels):
                counts[factor, level, context][outcome] += 1

    def probability(factor, levels):
        estimate, mu = 1e-6, 50 if factor in ("expansion", "filling") else 5
        for level, (outcome, context) in reversed(list(enumerate(levels))):
            if seen := counts[factor, level, context]:
                weight = seen.total() / (seen.total() + mu * len(seen))
                estimate = weight * seen[outcome] / seen.total() + (1 - weight) * estimate
        return estimate

    for tree in trees:
        totals = Counter()
        for factor, alternatives in reference_events(tree):
            totals[factor] += log(np.mean([probability(factor, way) for way in alternatives]))
        yield totals


def fitted(trees):
    family = Tesniere(Tesniere.Options(), ANALYSER)
    family.fit(Training(trees, (), ANALYSER))
    return family


def scores(family, trees):
    estimates = family.estimate(ANALYSER.analyse(CandidateList.from_trees(trees)))
    return [
        dict(zip(family.dense_names, row, strict=True))
        for row in estimates.totals(estimates.smoothed)
    ]


def test_the_jackknifed_model_agrees_with_a_plain_version(sample_trees, monkeypatch):
    monkeypatch.setattr(model, "_TREES_AT_ONCE", 7)
    monkeypatch.setattr(tesniere, "_EVENTS_PER_WORD", 1)
    examples = [PENN.bare(with_root(parse_tree(source))) for source, _ in CONVERSIONS.values()]
    training = [*sample_trees[:80], Tree("TOP"), *examples]
    family, trees = fitted(training).without(range(20)), [*sample_trees[10:30], *examples]
    loaded = Tesniere(Tesniere.Options(), ANALYSER)
    loaded.load_state(family.to_state())
    loaded = pickle.loads(pickle.dumps(loaded))
    for tree, expected in zip(trees, reference_scores(training[20:], trees), strict=True):
        assert scores(loaded, [tree]) == [pytest.approx(expected)]


@settings(max_examples=25)
@given(st.lists(TREES, min_size=1, max_size=3))
def test_candidates_that_share_subtrees_are_scored_apart(parts):
    groupings = [
        Tree("NP", parts),
        Tree("VP", parts),
        Tree("S", [Tree("PP", parts[:2]), *parts[2:]]),
    ]
    trees = list(map(with_root, groupings))
    training = [*parts, trees[0]]
    expected = list(map(pytest.approx, reference_scores(training, trees)))
    assert scores(fitted(training), trees) == expected
