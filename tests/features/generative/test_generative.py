from collections import Counter, defaultdict
from itertools import pairwise
from math import exp, log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from features.analysis.keys import NONE, join
from features.analysis.nodes import TAG, Analyser
from features.analysis.vocabulary import Vocabulary
from features.families.sangati import Sangati, list_dependents
from features.family import Training
from features.generative import events
from features.generative.counts import EventCounts, count_key
from features.generative.events import UNSMOOTHED, Additive, Factor, WittenBell, event
from features.generative.model import EventFamily
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import with_root

PENN = load_profile("penn")
ANALYSER = Analyser(PENN, Vocabulary([]))
WON = "(S (NP (NNP Obama)) (VP (VBD won) (NP (DT the) (JJ presidential) (NN election))))"
LOST = "(S (NP (NNP Obama)) (VP (VBD lost) (NP (DT the) (NN election))))"


def fitted(family, trees):
    family.fit(Training(trees, (), ANALYSER))
    return family


def logs(family, tree):
    estimates = family.estimate(ANALYSER.analyse(CandidateList.from_trees([tree])))
    return dict(zip(family.dense_names, estimates.totals(estimates.smoothed)[0], strict=True))


def model(factor, read):
    """A family of one factor, whose kernel runs as Python."""

    def as_python(out, sites, nodes, children, words):
        read(out, sites, nodes.view(np.recarray), children, words.view(np.recarray))

    return type("Model", (EventFamily,), {"factors": (factor,), "kernels": (as_python,)})(
        None, ANALYSER
    )


def word_chains(out, sites, nodes, children, words):
    dependents = np.empty(len(words), np.int64)
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            phrase = children[slot]
            head = words[nodes[phrase].head].form
            if slot == node.head_slot:
                if node.end_slot - node.first_slot > 1 or nodes[phrase].classes & TAG:
                    continue
                event(out, site, 0, head, (NONE,))
            for right in (False, True):
                count = list_dependents(nodes, children, phrase, right, dependents)
                chain = [NONE, *words.form[nodes.head[dependents[:count]]], NONE]
                for sister, word in pairwise(chain):
                    event(out, site, 0, word, (join(head, sister, right),))


def test_the_obama_sentence_has_a_quarter():
    trees = [parse_tree(WON), parse_tree(LOST)]
    family = fitted(model(Factor("word", (1,), UNSMOOTHED), word_chains), trees)
    assert exp(logs(family, trees[0])["word"]) == pytest.approx(1 / 4)
    assert exp(logs(family.without(range(1, 2)), trees[0])["word"]) == pytest.approx(1)


def tags_of_words(out, sites, nodes, children, words):
    for site in sites:
        if nodes[site].classes & TAG:
            word = words[nodes[site].start]
            event(out, site, 0, nodes[site].label, (word.form, word.suffix, NONE))


TAGGED = [parse_tree("(X (A sing) (B sing) (A ring) (C up))")]


@pytest.mark.parametrize(
    ("levels", "smoothing", "word", "expected"),
    [
        ((1, 1, 1), Additive(), "sing", (1 + 3 * (2 + 3 * 2.005 / 4.5) / 6) / 5),
        ((2, 1), Additive(), "sing", (1 + 2 + 3 * 2.005 / 4.5) / (2 + 3 + 3)),
        ((1, 1, 1), Additive(), "other", 2.005 / 4.5),
        ((1,), Additive(), "other", 0.005 / 0.5),
        ((1, 1), WittenBell(2), "sing", 2 / 6 * 1 / 2 + 4 / 6 * (3 / 7 * 2 / 3 + 4 / 7 * 1e-6)),
        ((1, 1), WittenBell(2), "other", 1e-6),
    ],
)
def test_smoothing(levels, smoothing, word, expected):
    family = fitted(model(Factor("tag", levels, smoothing), tags_of_words), TAGGED)
    assert logs(family, parse_tree(f"(A {word})"))["tag"] == pytest.approx(log(expected))


def test_a_bad_factor_is_refused():
    with pytest.raises(ValueError, match="1 to 5 contexts"):
        Factor("wide", (3, 3), Additive())
    with pytest.raises(IndexError, match="does not exist"):
        fitted(
            model(Factor("f", (1,), Additive()), lambda out, *_: event(out, 0, 1, 0, (0,))), TAGGED
        )


PAIRS = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 5)))


@given(PAIRS, PAIRS, st.integers(1, 4))
def test_counts_agree_with_a_counter(kept, removed, minimum):
    def keys(pairs):
        return np.array([count_key(0, 0, *pair) for pair in pairs], np.int64)

    table = EventCounts.of(keys(kept + removed)).without(keys(removed)).pruned(minimum)
    queries = [(context, outcome) for context in range(11) for outcome in range(7)]
    rows = EventCounts.from_state(table.to_state()).look_up(keys(queries))
    for (context, outcome), row in zip(queries, rows.tolist(), strict=True):
        seen = [second for first, second in kept if first == context]
        if len(seen) < minimum:
            seen = []
        assert row == [seen.count(outcome), len(seen), len(set(seen))]


@pytest.mark.parametrize(
    ("keys", "counts"),
    [
        ([2, 1], [1, 1]),
        ([-1], [1]),
        ([1], [0]),
        ([1], [1, 1]),
        ([1.5], [1]),
        ([[1]], [[1]]),
        (1, 1),
    ],
)
def test_damaged_counts(keys, counts):
    with pytest.raises(ValueError, match="table"):
        EventCounts.from_state({"keys": np.array(keys), "counts": np.array(counts)})


def reference_events(tree):
    """Both models, written top-down over tree objects: (factor, outcome, levels of contexts)."""
    closed = {*PENN.function_words, *PENN.conjunctions, *PENN.punctuation}
    leaves, recorded, dependents = tree.leaves(), [], defaultdict(list)
    views = [ANALYSER.vocabulary.views(leaf.word) for leaf in leaves]

    def visit(node, start):
        if node.is_leaf:
            return start
        heads = []
        for child in node.children:
            heads.append(visit(child, start))
            start += len(child.words())
        place = PENN.head_child(node)
        head, label = heads.pop(place), node.children[place].label
        dependents[head] += heads
        tag, lemma, parent = leaves[head].label, views[head][-2], node.label
        recorded.append(("head_child", label, [[(parent, tag, lemma)], [(parent, tag)], [parent]]))
        sisters = list(zip(node.children[:place] + node.children[place + 1 :], heads, strict=True))
        for side, chain in enumerate([sisters[:place][::-1], sisters[place:]]):
            previous = None
            for child, word in [*chain, (None, None)]:
                context = (parent, label, side, previous, tag, lemma)
                sister = child and (child.label, leaves[word].label)
                recorded.append(("sister", sister, [[context[:size]] for size in (6, 5, 4, 3)]))
                if child:
                    link, previous = (sister, context[:3]), child.label
                    levels = [[(link, lemma)], [link], [sister[1]]]
                    recorded.append(("sister_word", views[word][-1], levels))
        return head

    def wt(word):
        return (views[word][0], leaves[word].label) if word in range(len(leaves)) else word and "$"

    def t(word):
        is_open = word in range(len(leaves)) and leaves[word].label not in closed
        return leaves[word].label if is_open else wt(word)

    def generate(h, g, side):
        chain = sorted(word for word in dependents[h] if (word > h) == side)
        for s, d in pairwise([None, *chain, None]):
            if d is None and g is None:
                return
            tag = None if d is None else leaves[d].label
            recorded.append(("tag", tag, [
                [(wt(h), wt(s), wt(g), side)],
                [(wt(h), wt(s), t(g), side)],
                [(wt(h), t(s), t(g), side), (t(h), wt(s), t(g), side)],
                [(t(h), t(s), t(g), side)],
            ]))  # fmt: skip
            if d is not None:
                coarse, form = (tag, t(h), t(s), side), views[d][0]
                levels = [[(tag, wt(h), t(s), side)], [coarse]]
                distance = sum(abs(d - h) >= edge for edge in (2, 3, 7))
                recorded.extend([("word", form, levels), ("leaf", not dependents[d], levels)])
                recorded.append(("distance", distance, [[(form, coarse)], [coarse]]))
                generate(d, h, False)
                generate(d, h, True)

    dependents[len(leaves)] = [visit(with_root(tree), 0)]
    generate(len(leaves), None, False)
    return recorded


@pytest.mark.parametrize("minimum", [1, 2])
def test_sangati_agrees_with_a_plain_version(sample_trees, minimum, monkeypatch):
    monkeypatch.setattr(events, "_EVENTS_PER_SITE", 1)
    counts = defaultdict(Counter)
    for tree in sample_trees[20:120]:
        for factor, outcome, levels in reference_events(tree):
            for level, contexts in enumerate(levels):
                for place, context in enumerate(contexts):
                    counts[factor, level, place, context][outcome] += 1
    family = fitted(Sangati(Sangati.Options(minimum), ANALYSER), sample_trees[:120])
    family = family.without(range(20))
    for tree in sample_trees[10:30]:
        expected = Counter()
        for factor, outcome, levels in reference_events(tree):
            estimate = None
            for level, contexts in reversed(list(enumerate(levels))):
                seen = [counts[factor, level, *context] for context in enumerate(contexts)]
                seen = sum((part for part in seen if part.total() >= minimum), Counter())
                n, d = seen[outcome], seen.total()
                if factor in ("head_child", "sister", "sister_word"):
                    weight = d and d / (d + 5 * len(seen))
                    estimate = (d and weight * n / d) + (1 - weight) * (estimate or 1e-6)
                else:
                    estimate = (n + 3 * estimate) / (d + 3) if estimate else (n + 0.005) / (d + 0.5)
            expected[factor] += log(estimate)
        assert logs(family, tree) == pytest.approx(expected)
