import json
import pickle
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from features.analysis import collector
from features.analysis.keys import Trace
from features.analysis.nodes import Analyser
from features.analysis.sites import Scope
from features.analysis.vocabulary import Vocabulary
from features.extractor import FeatureExtractor, FeatureSettings
from features.registry import family_class
from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree

PENN = load_profile("penn")
WORDS = ["she", "saw", "the", "Owl-2", "with", ",", "and", "(", "lenses", "{0}"]
TAGS = ["NN", "VBD", "IN", "CC", ",", "MD"]
PHRASES = ["NP", "NP-SBJ", "VP", "S", "PP"]
LOW = "(S (NP (PRP She)) (VP (VBD saw) (NP (NP (NNS owls)) (PP (IN with) (NP (NNS lenses))))))"
HIGH = "(S (NP (PRP She)) (VP (VBD saw) (NP (NNS owls)) (PP (IN with) (NP (NNS lenses)))))"
TREEBANK = [parse_tree(HIGH)] * 3


def fit(*families, profile=PENN, scores=("score",), **options):
    chosen = FeatureSettings(families, options) if families else FeatureSettings()
    return FeatureExtractor.fit(chosen, profile, TREEBANK, scores)


def listed(trees):
    return CandidateList.from_trees(trees, {"score": -np.arange(len(trees))})


ATTACHMENT = listed([parse_tree(LOW), parse_tree(HIGH)])


def columns(features):
    """Each key's values, relative to the first candidate."""
    found = {}
    for key, pattern in zip(features.keys.tolist(), features.pattern, strict=True):
        cells = slice(*features.offsets[pattern : pattern + 2])
        column = np.zeros(len(features.dense))
        column[features.candidates[cells]] = features.values[cells]
        assert (column == 0).sum() == max(Counter(column).values())
        found[key] = tuple(column - column[0])
    assert len(found) == len(features.keys)
    assert len(set(found.values())) == len(features.offsets) - 1
    return found


def named(extractor, candidates, template):
    """The second candidate's count minus the first's, for the features of one template."""
    names = extractor.describe(candidates)
    return {
        names[key].removeprefix(f"{template}: "): column[1]
        for key, column in columns(extractor.extract(candidates)).items()
        if names[key].startswith(f"{template}: ")
    }


def random_list(seed, size=6):
    """Variations on one tree, so that the candidates share subtrees as real ones do."""
    chance = random.Random(seed)

    def grow(words):
        if len(words) == 1 and chance.random() < 0.7:
            return Tree(chance.choice(TAGS), word=words[0])
        cuts = chance.sample(range(1, len(words)), min(len(words) - 1, chance.randint(0, 3)))
        edges = [0, *sorted(cuts), len(words)]
        parts = [words[edges[i] : edges[i + 1]] for i in range(len(edges) - 1)]
        return Tree(chance.choice(PHRASES), map(grow, parts))

    def vary(node, children):
        return [grow(node.words()) if chance.random() < 0.1 else node.replace(children=children)]

    trees = [grow(chance.choices(WORDS, k=chance.randint(1, 8)))]
    while len(trees) < size:
        trees.append(chance.choice(trees).rebuild(vary)[0])
    return listed(trees)


class EveryNode:
    """Counts features in plain Python at every node of one tree, with nothing shared."""

    def __init__(self, analysis):
        self.analysis, self.counts = analysis, Counter()

    def run(self, templates, scope, *extra):
        nodes, words = map(collector._objects, (self.analysis.nodes, self.analysis.words))
        templates.py_func(self, range(len(nodes)), nodes, self.analysis.children, words, *extra)

    def add(self, template, fields):
        trace = Trace({})
        trace.add(template, fields)
        self.counts.update(trace._emitted.keys())


@pytest.mark.parametrize("profile", [PENN, load_profile("generic")], ids=["penn", "generic"])
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_factored_values_equal_a_count_over_each_tree(profile, seed):
    candidates = random_list(seed)
    if seed % 2:
        candidates = candidates.select(np.arange(len(candidates))[::-2])
    analyser = Analyser(profile, Vocabulary.fit(TREEBANK, profile.language))
    counts = []
    for tree in candidates.trees():
        counter = EveryNode(analyser.analyse(listed([tree])))
        for name in FeatureSettings().families:
            family_class(name)(None, analyser).sparse(counter.analysis, counter)
        counts.append(counter.counts)
    expected = {
        key: tuple(count[key] - counts[0][key] for count in counts) for key in set().union(*counts)
    }
    varying = {key: column for key, column in expected.items() if any(column)}
    assert columns(fit(profile=profile).extract(candidates)) == varying


@pytest.mark.parametrize(
    "family", ["triples", "projections", "ngrams", "neighbours", "coordination", "compounds",
               "consensus", "forst"],
)  # fmt: skip
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_no_kernel_looks_beyond_its_scope(family, seed):
    def sparse(self, templates, scope, *extra):
        run(self, templates, Scope.SUBTREE, *extra)

    extractor, candidates, run = fit(family), random_list(seed, 12), collector.ValueCollector.run
    with patch.object(collector.ValueCollector, "run", sparse):
        expected = columns(extractor.extract(candidates))
    assert columns(extractor.extract(candidates)) == expected
    assert extractor.describe(candidates).keys() == expected.keys()


@given(seed=st.integers(0, 10**6))
def test_heads_agree_with_the_profile(seed):
    def head(tree, semantic):
        position = 0
        while not tree.is_leaf:
            slot = PENN.head_child(tree, semantic)
            position += sum(len(child.words()) for child in tree.children[:slot])
            tree = tree.children[slot]
        return position

    candidates = random_list(seed)
    roots = Analyser(PENN, Vocabulary([])).analyse(candidates).nodes[candidates.roots]
    assert roots["head"].tolist() == [head(tree, False) for tree in candidates.trees()]
    assert roots["content"].tolist() == [head(tree, True) for tree in candidates.trees()]


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("rule", {"VP -> VBD NP": -1, "NP -> NP PP": -1, "VP -> VBD NP PP": 1}),
        ("head-parent", {
            "NP > NP, head owls": -1, "NP > PP, head with": -1, "VP > PP, head with": 1,
        }),
        ("length", {"NP of 3": -1}),
        ("outside", {"saw [NP] </s>": -1}),
        ("shape", {"[NP x x x]": -1}),
        ("frame", {}),
        ("frame-full", {"saw takes _ NP": -1, "saw takes _ NP PP with": 1}),
        ("pair-words", {"owls > with (right)": -1, "saw > with (right)": 1}),
        ("marked-pair", {"owls > with lense": -1, "saw > with lense": 1}),
    ],
)  # fmt: skip
def test_what_separates_two_attachments(template, expected):
    assert named(fit(), ATTACHMENT, template) == expected


def test_a_clause_frame_reaches_through_auxiliaries():
    clause = "(S (NP (PRP we)) (VP (MD may) (VP (VB go) ({} (NN home)))))"
    candidates = listed([parse_tree(clause.format(label)) for label in ("NP", "ADVP")])
    assert named(fit(), candidates, "clause-frame") == {
        "S go takes NP <x>ay _ NP": -1,
        "S go takes NP <x>ay _": 1,
    }


def test_rare_words_back_off_to_shape_and_ending():
    vocabulary = Vocabulary.fit(TREEBANK)
    assert vocabulary.views("Owls") == ("owls", "owls", "wls", "Xx", "X", "owls", "owls")
    assert vocabulary.views("Ca-125") == ("ca-0", "ca-0", "a-0", "Xx-0", "X", "ca-0", "<Xx-0>")
    assert vocabulary.views("hooting")[-1] == "<x>ng"
    assert vocabulary.views("-LSB-") == vocabulary.views("[")


def test_keys_stay_as_saved_models_know_them():
    keys = {name: key for key, name in fit().describe(ATTACHMENT).items()}
    pinned = {
        "rule: NP -> NP PP": 5832218779721256292,
        "outside: saw [NP] </s>": 9895396000152238054,
        "shape: [NP x x x]": 14499236395483242623,
        "frame-full: saw takes _ NP": 14169459179360952007,
        "pair-words: saw > with (right)": 16229615367961794473,
        "marked-pair: saw > with lense": 269827597180802625,
    }
    assert {name: keys[name] for name in pinned} == pinned


def test_dense_features():
    extractor = fit("scores", "spans", scores=("score", "other"))
    scores = {"other": np.array([-np.inf, 2.0]), "score": np.array([-7.0, -9.5])}
    dense = extractor.extract(replace(ATTACHMENT, scores=scores)).dense
    assert dict(zip(extractor.dense_names, dense.T.tolist(), strict=True)) == {
        "scores.score": [0, -2.5],
        "scores.other": [-10, 0],
        "scores.log_rank": [0, pytest.approx(np.log(2))],
        "scores.is_first": [1, 0],
        "spans.phrases": [0, -1],
    }
    with pytest.raises(InputError, match="needs the score 'other'"):
        extractor.extract(ATTACHMENT)


@pytest.mark.parametrize("values", [[np.nan, np.nan], [np.inf, 0], [-1e300, 1e300]])
def test_dense_features_are_finite(values):
    candidates = replace(ATTACHMENT, scores={"score": np.array(values)})
    assert np.isfinite(fit("scores").extract(candidates).dense).all()


@pytest.mark.parametrize("families", [(), ("rules",)])
@pytest.mark.parametrize("candidates", [CandidateList.failed(["a"]), ATTACHMENT.select([1])])
def test_lists_with_nothing_to_choose(families, candidates):
    extractor = fit(*families)
    features = extractor.extract(candidates)
    assert features.dense.shape == (len(candidates), len(extractor.dense_names))
    assert columns(features) == extractor.describe(candidates) == {}


def test_a_full_buffer_loses_nothing(monkeypatch):
    candidates = random_list(1, size=200)
    expected = columns(fit().extract(candidates))
    monkeypatch.setattr(collector, "_FIRST_CAPACITY", 5)
    assert columns(fit().extract(candidates)) == expected


def test_copies_and_threads_give_the_same_features():
    extractor, lists = fit(), [random_list(seed) for seed in range(6)]
    expected = [columns(extractor.extract(candidates)) for candidates in lists]
    saved = FeatureExtractor.from_state(json.loads(json.dumps(extractor.to_state())))
    for copy in (saved, extractor.without(range(1)), pickle.loads(pickle.dumps(extractor))):
        assert copy.dense_names == extractor.dense_names
        with ThreadPoolExecutor(3) as pool:
            assert list(map(columns, pool.map(copy.extract, lists))) == expected


@pytest.mark.parametrize("part", ["settings", "profile", "vocabulary", "families"])
def test_a_damaged_state(part):
    with pytest.raises(ValueError, match=r"incomplete|table"):
        FeatureExtractor.from_state({**fit().to_state(), part: 3})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"families": ("rule",)}, "did you mean 'rules'"),
        ({"families": ("rules", "rules")}, "twice"),
        ({"families": ()}, "at least one"),
        ({"options": {"span": {}}}, "did you mean 'spans'"),
        ({"options": {"spans": {"width": 1}}}, "options.spans.width"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(InputError, match=message):
        FeatureSettings(**arguments).check()


PLUGIN = """
from dataclasses import dataclass
from features.family import Family

class Size(Family):
    dense_names = ("trees",)

    @dataclass(frozen=True)
    class Options:
        scale: int = 1

    def fit(self, training):
        self.trees = len(training.trees)

    def without(self, fold):
        smaller = Size(self.options, self.analyser)
        smaller.trees = self.trees - len(fold)
        return smaller

    def dense(self, analysis):
        value = self.trees * self.options.scale + analysis.context["bonus"]
        return [[value]] * len(analysis.candidates)
"""


def test_a_plug_in_is_fitted_jackknifed_and_given_options_and_context(tmp_path, monkeypatch):
    (tmp_path / "size_plugin.py").write_text(PLUGIN)
    (metadata := tmp_path / "size_plugin-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: size_plugin\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[rerank.features]\nsize = size_plugin:Size\n")
    monkeypatch.syspath_prepend(tmp_path)
    extractor = fit("size", size={"scale": 10})
    assert extractor.without(range(2)).extract(ATTACHMENT, {"bonus": 1}).dense[0, 0] == 11
    assert extractor.extract(ATTACHMENT, {"bonus": 1}).dense[0, 0] == 31
