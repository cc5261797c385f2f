"""The kernels against plain versions, on forests that cross branches and have several roots."""

import random
from collections import Counter, defaultdict
from itertools import pairwise
from math import log

import numpy as np
import pytest

from features.analysis.dependencies import GAPPED
from features.analysis.nodes import Analyser
from features.analysis.vocabulary import Vocabulary
from features.families import eisner
from features.families.eisner import Eisner
from features.family import Training
from kbest.formats.conllu import format_conllu
from kbest.lists.conll.reading import parse_trees
from kbest.trees.candidates import CandidateList
from kbest.trees.dependencies import MAX_WORDS, DependencyList, DependencyTree
from kbest.trees.schemes.profile import load_profile
from rerank.model.config import Config
from rerank.reranker.settings import DependencySettings
from rerank.training.corpus import Corpus, Data, Run
from rerank.training.formalisms import DEPENDENCIES

ALL = "sangati", "eisner-a", "eisner-b", "eisner-d"
END, NOBODY, STOP = ("end",) * 4, ("nobody",) * 4, ("stop",) * 4


def fitted(gold, settings, sample=None, sparse=False):
    config = Config(features=settings.features(sparse), dependencies=settings)
    data = Data(Corpus(gold, sample and [DependencyList((sample,))]))
    return DEPENDENCIES.fit_extractor(None, data, config, Run(1))[0]


def random_tree(chance, forms):
    heads = {}
    for word in chance.sample(range(1, len(forms) + 1), len(forms)):
        heads[word] = chance.choice([0, *heads])
    lines = [
        f"{n}\t{form}\t_\t{chance.choice('NVP')}\t_\t_\t{heads[n]}\t{chance.choice('xy')}"
        for n, form in enumerate(forms, 1)
    ]
    return next(parse_trees(lines, "random"))


def random_list(chance, size):
    forms = chance.choices("abc", k=chance.randint(1, 9))
    return DependencyList(tuple(random_tree(chance, forms) for _ in range(size)))


def plain_events(tree):
    """Each (column, outcome, levels of contexts). None is an outcome that is only counted."""
    size = len(tree.words)
    heads = [(word.head - 1) % (size + 1) for word in tree.words]
    # A word's four views: with its tag, the tag that keeps a closed-class word, tag and form.
    views = [
        ((w.form, t), (w.form, t) if t == "P" else t, t, w.form)
        for w, t in ((w, w.coarse_tag) for w in tree.words)
    ] + [END]

    def generate(name, word, *contexts):
        yield f"eisner.{name}tag", word[2], [[context] for context in contexts]
        if word != STOP:
            levels = [[(word[2], contexts[0])], [(word[2], contexts[2])], [word[2]]]
            yield f"eisner.{name}word", word[3], levels

    def pair(h, d, s, side):
        pooled = [(h[0], d[2], s[2], side), (h[2], d[0], s[2], side)]
        return [
            [(h[0], d[0], s[2], side)],
            pooled,
            [(h[2], d[2], s[2], side)],
            [(h[2], d[2], side)],
        ]

    padded = [NOBODY, NOBODY, *views]
    for a, b, word in zip(padded, padded[1:], views, strict=False):
        yield from generate("trigram_", word, (b[0], a[1]), (b[1], a[1]), b[2])
    for word, head in zip(views, heads, strict=False):
        yield from generate("parent_", views[head], *word[:3])
    for at, h in enumerate(views):
        g = views[heads[at]] if at < size else NOBODY
        for side, beside in enumerate(
            [range(at - 1, -1, -1), range(at + 1, size)][: 1 + (at < size)]
        ):
            chain = [word for word in beside if heads[word] == at]
            for last, chosen in pairwise([None, *chain, None]):
                s = NOBODY if last is None else views[last]
                d = STOP if chosen is None else views[chosen]
                yield from generate("", d, (h[0], s[1], side), (h[1], s[1], side), (h[2], side))
                beyond = list(beside if last is None else beside[beside.index(last) + 1 :])
                for word in beyond if chosen is None else beyond[: beyond.index(chosen) + 1]:
                    yield "eisner.link", word == chosen, pair(h, views[word], s, side)
                for word in [*beyond, None]:
                    available = STOP if word is None else views[word]
                    yield "eisner.choice", word == chosen or None, pair(h, available, s, side)
            for last, chosen in pairwise([None, *sorted(chain), None]):
                s = NOBODY if last is None else views[last]
                d = STOP if chosen is None else views[chosen]
                yield "sangati.tag", d[2], [
                    [(h[0], s[0], g[0], side)],
                    [(h[0], s[0], g[1], side)],
                    [(h[0], s[1], g[1], side), (h[1], s[0], g[1], side)],
                    [(h[1], s[1], g[1], side)],
                ]  # fmt: skip
                if chosen is not None:
                    coarse = d[2], h[1], s[1], side
                    levels = [[(d[2], h[0], s[1], side)], [coarse]]
                    yield "sangati.word", d[3], levels
                    yield "sangati.leaf", chosen not in heads, levels
                    reach = sum(abs(chosen - at) >= edge for edge in (2, 3, 7))
                    yield "sangati.distance", reach, [[(d[3], coarse)], [coarse]]


def plain_logs(tree, counts):
    logs = Counter()
    for name, outcome, levels in plain_events(tree):
        estimate = None
        for level, contexts in reversed(list(enumerate(levels))):
            seen = [counts[name, level, *context] for context in enumerate(contexts)]
            n, d = sum(part[outcome] for part in seen), sum(part.total() for part in seen)
            prior = 0.25 if name == "eisner.link" else 0.005
            estimate = (n + 3 * estimate) / (d + 3) if estimate else (n + prior) / (d + 0.5)
        logs[name] += 0 if outcome is None else log(estimate)
    return logs


@pytest.fixture(scope="module")
def gold():
    chance = random.Random(1)
    return [random_list(chance, 1).first for _ in range(60)]


def test_every_factor_agrees_with_a_plain_version(gold, monkeypatch):
    monkeypatch.setattr(eisner, "_PAIRS_AT_ONCE", 100)
    monkeypatch.setattr(eisner, "_PAIRS_PER_MERGE", 500)
    counts = defaultdict(Counter)
    for tree in gold[10:]:
        for name, outcome, levels in plain_events(tree):
            for level, contexts in enumerate(levels):
                for context in enumerate(contexts):
                    counts[name, level, *context][outcome] += 1
    settings = DependencySettings(models=ALL, closed_tags=("P",))
    extractor = fitted(gold, settings, gold[0]).without(range(10))
    names, chance = extractor.dense_names[2:], random.Random(2)
    assert len(names) == 12
    for _ in range(15):
        candidates = random_list(chance, 4)
        logs = [plain_logs(tree, counts) for tree in candidates.trees]
        expected = np.array([[one[name] - logs[0][name] for name in names] for one in logs])
        assert extractor.extract(candidates).dense[:, 2:] == pytest.approx(expected, abs=1e-4)


def test_the_table_shares_subtrees_and_marks_gaps(gold):
    analyser = fitted(gold, DependencySettings(models=())).analyser
    chance = random.Random(3)
    for _ in range(40):
        candidates = random_list(chance, 3)
        analysis = analyser.analyse(DependencyList(candidates.trees * 2))
        roots, nodes = analysis.candidates.roots, analysis.nodes
        assert roots[:3].tolist() == roots[3:].tolist()
        gapped = analysis.totals(nodes["classes"] & GAPPED > 0)[:3, 0]
        for tree, count in zip(candidates.trees, gapped, strict=True):
            below = defaultdict(list)
            for word in tree.words:
                above = word.number
                while above:
                    below[above].append(word.number)
                    above = tree.words[above - 1].head
            assert count == sum(span[-1] - span[0] >= len(span) for span in below.values())


def test_sparse_values_do_not_depend_on_the_other_candidates(gold):
    """Subtrees that look alike are merged, which is sound only if kernels keep to their scope."""
    extractor = fitted(gold, DependencySettings(models=()), gold[0], sparse=True)

    def last_minus_first(trees):
        found, values = extractor.extract(DependencyList(tuple(trees))), Counter()
        for key, pattern in zip(found.keys.tolist(), found.pattern, strict=True):
            for cell in range(*found.offsets[pattern : pattern + 2]):
                sign = {0: -1, len(trees) - 1: 1}.get(found.candidates[cell], 0)
                values[key] += sign * found.values[cell]
        return {key: value for key, value in values.items() if value}

    chance = random.Random(4)
    for _ in range(15):
        forms = chance.choices("abc", k=3)
        trees = [random_tree(chance, forms) for _ in range(60)]
        assert last_minus_first(trees) == last_minus_first([trees[0], trees[-1]]) != {}


def test_the_deepest_and_the_widest_tree(gold):
    numbers = range(1, MAX_WORDS + 1)
    texts = ([f"{n}\ta\t_\tN\t_\t_\t{(n - 1) * deep}\tx" for n in numbers] for deep in (0, 1))
    candidates = DependencyList(tuple(next(parse_trees(lines, "long")) for lines in texts))
    settings = DependencySettings(models=("sangati", "eisner-b", "eisner-d"))
    found = fitted(gold, settings, sparse=True).extract(candidates)
    assert len(found.keys) and np.isfinite(found.dense).all() and found.dense[1, 3:7].all()


@pytest.mark.parametrize("heads", [(2, 1), (0, 3), (0, -1), (0,)])
def test_what_is_no_tree_never_reaches_a_family(gold, heads):
    good = random_tree(random.Random(5), "ab")
    words = tuple(word._replace(head=head) for word, head in zip(good.words, heads, strict=False))
    extractor = fitted(gold, DependencySettings(models=()))
    with pytest.raises(ValueError, match=r"cycle|outside|same words"):
        extractor.extract(DependencyList((good, DependencyTree((), words, words))))


def test_eisner_reads_phrase_structures_as_their_dependencies(sample_trees):
    penn = load_profile("penn")
    trees = sample_trees[:40]
    texts = (format_conllu(tree, penn).splitlines() for tree in trees)
    converted = [next(parse_trees(lines, "sample")) for lines in texts]
    closed = *penn.function_words, *penn.conjunctions, *penn.punctuation
    settings = DependencySettings(models=ALL[1:], closed_tags=closed)
    extractor = fitted(converted, settings)
    analyser = Analyser(penn, Vocabulary([]))
    family = Eisner(Eisner.Options(("a", "b", "d"), 1), analyser)
    family.fit(Training(trees, (), analyser))
    for tree, twin in zip(trees[:10], converted, strict=False):
        ours = family.estimate(analyser.analyse(CandidateList.from_trees([tree])))
        analysis = extractor.analyser.analyse(DependencyList((twin,)))
        theirs = extractor._families["eisner"].estimate(analysis)
        assert ours.totals(ours.smoothed) == pytest.approx(theirs.totals(theirs.smoothed))
