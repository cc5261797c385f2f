"""Latent grammars against enumeration and finite differences."""

import itertools
import math
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from kbest.base.work.stages import Stages
from kbest.nn.settings import NetworkSettings
from kbest.parsers.first_stage import FirstStage, ParserSettings
from kbest.parsers.grammar.derivations import derive
from kbest.parsers.grammar.rules import BINARY, IDENTITY, LEXICAL, RULE
from kbest.parsers.latent import forests
from kbest.parsers.latent.em import Estimator, layer_totals
from kbest.parsers.latent.grammar import LatentGrammar, WeightLayout
from kbest.parsers.latent.parser import LatentParser
from kbest.parsers.latent.settings import GrammarSettings, LatentSettings, SearchSettings
from kbest.parsers.latent.split_merge import learn_grammar
from kbest.parsers.latent.word_rows import WordRows
from kbest.parsers.parser import Request
from kbest.parsers.pcfg.parser import PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.parsers.silver import RawSettings, SilverTrees
from kbest.trees.brackets import parse_tree

QUICK = LatentSettings(
    grammars=2,
    grammar=GrammarSettings(rounds=2),
    network=NetworkSettings(hidden=32, epochs=2, fold_epochs=1),
)
TINY = [
    parse_tree(f"(TOP {text})")
    for text in [
        "(S (A (t a)) (B (u b) (A (t a) (t c))))",
        "(S (A (t c) (u a)) (B (u b)))",
        "(S (B (A (t b))) (t a) (A (t c)))",
        "(A (t a)) (B (u c) (u b))",
        "(A (A (t b)) (B (u a)))",
    ]
]


def train(trees, settings=QUICK, **options):
    return FirstStage(trees, ParserSettings("latent", 10, 2, latent=settings), **options)


def estimator_of(trees):
    derivations = derive(trees)
    rows = WordRows.train(
        derivations.words(), derivations.tags().tolist(), len(derivations.table.tags)
    )
    return derivations, Estimator(derivations, rows, GrammarSettings())


def random_grammar(table, word_rows, seed):
    """Up to 20 substates, so that some symbols take two vectors."""
    random = np.random.default_rng(seed)
    layout = WeightLayout(table, word_rows, random.choice([1, 3, 16, 20], len(table.symbols)))
    weights = layout.zeros()
    for rule in range(len(table.tags), len(table)):
        layout.tensor(weights, rule)[:] = (
            random.random(layout.tensor(weights, rule).shape) ** 4 / 9 + 1e-3
        )
    for row, tag in zip(layout.words(weights), word_rows.tags, strict=True):
        row[: layout.parent_sizes[tag]] = random.uniform(0.2, 2, layout.parent_sizes[tag])
    return LatentGrammar(layout, weights)


def plain_probability(grammar, derivations, word_scores=None):
    """The probability of a single tree by numpy contractions, and its anchored rules."""
    layout, table, (words,) = grammar.layout, grammar.layout.table, derivations.sentences
    symbols = [table.symbols.index(symbol) for symbol in derivations.table.symbols]
    vectors, anchors = [], []
    for (start, end), (_, tree_rule, left, right) in zip(
        derivations.spans, derivations.edges, strict=True
    ):
        kind, *members = derivations.table.rules[tree_rule]
        rule = table.rules.index((kind, *(symbols[member] for member in members)))
        anchors.append((rule, start, end, derivations.spans[right, 0] if kind == BINARY else None))
        if kind == LEXICAL:
            row = layout.words(grammar.weights)[layout.word_rows.rows_of(words[start])[rule]]
            scale = 1 if word_scores is None else math.exp(word_scores[start, rule])
            vectors.append(row[: layout.parent_sizes[rule]].astype(float) * scale)
        elif kind == IDENTITY:
            vectors.append(layout.tensor(grammar.weights, rule)[0, 0] * vectors[left])
        else:
            below = vectors[left], vectors[right] if kind == BINARY else [1]
            vectors.append(np.einsum("bca,b,c", layout.tensor(grammar.weights, rule), *below))
    return vectors[-1][0], anchors


@pytest.fixture(scope="module")
def tiny_parser():
    return train(TINY, jackknife=False).parser


@pytest.fixture(scope="module")
def first_stage(sample_trees):
    return train(sample_trees[:200])


@pytest.mark.parametrize("words", [["b"], ["a", "new"], ["a", "b", "c"], ["c", "a", "b", "a"]])
def test_scores_and_posteriors_equal_enumeration(tiny_parser, words):
    # The PCFG parser, itself checked against enumeration, lists every tree of these rules.
    pcfg = PcfgTrainer(TINY, PcfgSettings(vertical=1, horizontal=0)).parser(range(0))
    trees = pcfg.parse(words, 10_000, pruning=0).trees()
    unsplit, lexicon = tiny_parser.unsplit, tiny_parser.lexicon
    grammars = [
        random_grammar(tiny_parser.table, unsplit.layout.word_rows, seed) for seed in (0, 1)
    ]
    search = SearchSettings(span_weight=0, tagger_weight=0, tag_emphasis=1)
    parser = LatentParser(lexicon, unsplit, grammars, tiny_parser.networks, search)
    candidates = parser.parse(words, 10_000, pruning=0)
    assert sorted(map(str, candidates.trees())) == sorted(map(str, trees))

    max_rule, constituents = np.zeros(len(candidates)), Counter()
    for number, grammar in enumerate(grammars, 1):
        word_scores = lexicon.log_scores(words)[1]
        scored = [
            plain_probability(grammar, derive([tree]), word_scores) for tree in candidates.trees()
        ]
        total, mass = sum(probability for probability, _ in scored), Counter()
        for tree, (probability, anchors) in zip(candidates.trees(), scored, strict=True):
            mass.update(dict.fromkeys(anchors, probability / total))
            for node, start, end in tree.spans():
                constituents[node.label, start, end] += probability / total / 2
        assert candidates.scores[f"logprob{number}"] == pytest.approx(
            [math.log(p) for p, _ in scored], abs=1e-3
        )
        max_rule += [sum(math.log(mass[anchor]) for anchor in anchors) / 2 for _, anchors in scored]
    assert candidates.scores["score"] == pytest.approx(max_rule, abs=0.02)
    assert all(np.diff(candidates.scores["score"]) <= 0)
    nodes = zip(candidates.label, candidates.start, candidates.end, strict=True)
    expected = [
        min(constituents[candidates.labels[label], start, end], 1) for label, start, end in nodes
    ]
    assert candidates.posteriors == pytest.approx(expected, abs=1e-4)
    assert np.exp(candidates.scores["spans"] + candidates.scores["tags"]).sum() <= 1 + 1e-5


def test_expected_counts_equal_finite_differences():
    derivations, estimator = estimator_of(TINY)
    layout = estimator.unsplit_counts()[0]
    grammar = random_grammar(layout.table, layout.word_rows, 2)

    def likelihood(weights):
        changed = LatentGrammar(grammar.layout, weights)
        return sum(math.log(plain_probability(changed, derive([tree]))[0]) for tree in TINY)

    counts, log_likelihood = estimator.expect(grammar)
    assert log_likelihood == pytest.approx(likelihood(grammar.weights), abs=1e-3)
    assert counts.sum() == pytest.approx(len(derivations.edges), rel=1e-4)
    for seed in range(3):
        direction = np.random.default_rng(seed).normal(size=len(counts))
        above, below = (likelihood(grammar.weights * np.exp(s * direction)) for s in (1e-4, -1e-4))
        assert counts @ direction == pytest.approx((above - below) / 2e-4, abs=1e-3)


def test_weights_are_distributions_and_unsplit_ones_are_relative_frequencies(sample_trees):
    derivations, estimator = estimator_of(sample_trees)
    table, unsplit = derivations.table, estimator.maximise(*estimator.unsplit_counts())
    expected = table.relative_frequencies(np.bincount(derivations.edges[:, RULE]))
    for rule in range(len(table.tags), len(table)):
        assert unsplit.layout.tensor(unsplit.weights, rule).item() == pytest.approx(expected[rule])
    grammar = learn_grammar(
        estimator, GrammarSettings(rounds=3, states=6), np.random.default_rng(0), ""
    )
    assert 1 < grammar.layout.states.max() <= 6
    totals = layer_totals(grammar.layout, grammar.weights)
    for rule in range(len(table.tags), len(table)):
        assert totals[table.layers()[rule], : grammar.layout.parent_sizes[rule]] == pytest.approx(
            1, abs=1e-4
        )


def test_splitting_tells_subjects_from_objects():
    trees = [parse_tree("(TOP (S (x she) (x him)))")] * 60
    settings = GrammarSettings(rounds=1, merge_share=0, split_passes=30)
    grammar = learn_grammar(estimator_of(trees)[1], settings, np.random.default_rng(0), "")
    swapped = parse_tree("(TOP (S (x him) (x she)))")
    seen, unseen = (plain_probability(grammar, derive([tree]))[0] for tree in (trees[0], swapped))
    assert seen > 10 * unseen


def test_it_parses_unseen_sentences_the_same_after_saving(first_stage, sample_trees):
    parser, unseen = first_stage.parser, sample_trees[200:260]
    loaded = LatentParser.from_state(parser.to_state())
    lists = [parser.parse(tree.words()) for tree in unseen]
    assert (
        sum(candidates.tree(0) == tree for candidates, tree in zip(lists, unseen, strict=True)) > 45
    )
    for candidates in lists:
        np.testing.assert_equal(
            dict(loaded.parse(candidates.words).scores), dict(candidates.scores)
        )


def test_given_tags_and_heavy_pruning_still_give_a_parse(first_stage):
    words = ["She", "saw", "a", "boat", "with", "a", "rope", "."]
    tags = ["NNP", None, None, "NNS", None, None, None, None]
    candidates = first_stage.parser.parse(words, tags=tags, pruning=1e6)
    assert {(tree.tags()[0], tree.tags()[3]) for tree in candidates.trees()} == {("NNP", "NNS")}


def test_pruning_tightens_when_the_forest_would_not_fit(first_stage, monkeypatch):
    monkeypatch.setattr(forests, "MOST_SPANS", 30)
    monkeypatch.setattr("kbest.parsers.latent.parser.MOST_SPANS", 30)
    words = ["She", "saw", "a", "boat", "with", "a", "rope", "."]
    assert first_stage.parser.parse(words, pruning=0).tree(0).words() == words


def test_the_company_of_a_sentence_changes_no_bit(first_stage, sample_trees):
    sentences = [tree.words() for tree in sample_trees[:70]]
    together = first_stage.parser.parse_many([Request(words, 5) for words in [*sentences, []]])
    assert not together.pop().parsed
    for words, candidates in zip(sentences, together, strict=True):
        alone = first_stage.parser.parse(words, 5)
        assert (
            candidates.trees() == alone.trees()
            and (candidates.posteriors == alone.posteriors).all()
        )
        assert all(
            (values == alone.scores[name]).all() for name, values in candidates.scores.items()
        )


def test_400_words_do_not_underflow(first_stage):
    words = ["She", "saw", "a", "boat", *["with", "a", "rope"] * 132, "."]
    candidates = first_stage.parser.parse(words, 5)
    assert len(candidates) == 5
    assert all(np.isfinite(values).all() for values in candidates.scores.values())
    assert candidates.scores["logprob"][0] < -500


def test_a_fold_never_sees_its_own_words():
    trees = [parse_tree(f"(TOP (S (x a) (y {word})))") for word in ["early"] * 5 + ["late"] * 5]
    parser = train(trees)._trainer.parser(range(5))
    assert "wearly" not in parser.networks[0].vocabulary.names
    assert "wlate" in parser.networks[0].vocabulary.names
    assert "early" not in parser.lexicon.to_state()["words"]["names"]


def test_jobs_and_resuming_change_nothing(sample_trees, tmp_path, caplog):
    def outcome(**options):
        stage = train(sample_trees[:40], **options)
        lists = list(stage.training_lists())
        return stage.parser.to_state(), [
            (c.words, dict(c.scores), c.posteriors, c.children) for c in lists
        ]

    expected = outcome(jobs=1)
    np.testing.assert_equal(outcome(jobs=3, stages=Stages(tmp_path)), expected)
    for path in itertools.islice(sorted(tmp_path.iterdir()), 0, None, 2):
        path.write_bytes(path.read_bytes()[:100])
    with caplog.at_level("INFO", "kbest"):
        np.testing.assert_equal(outcome(stages=Stages(tmp_path)), expected)
    assert caplog.text.count("Reusing") == len(list(tmp_path.iterdir())) // 2


def test_a_first_stage_is_rebuilt_with_its_silver_trees_as_on_a_worker():
    silver = SilverTrees.of([parse_tree("(TOP (A (t silver)))")], RawSettings())
    stage = FirstStage(TINY, ParserSettings("pcfg"), jackknife=False, silver=silver)
    rebuilt = pickle.loads(pickle.dumps(stage))
    assert "silver" in rebuilt.parser.split_lexicon.words.rows


def test_a_stage_is_not_reused_for_other_settings(tmp_path, caplog):
    train(TINY, jackknife=False, stages=Stages(tmp_path))
    with caplog.at_level("INFO", "kbest"):
        other = replace(QUICK, grammar=GrammarSettings(rounds=1))
        train(TINY, other, jackknife=False, stages=Stages(tmp_path))
    assert "Reusing network 1" in caplog.text
    assert "Reusing grammar" not in caplog.text
