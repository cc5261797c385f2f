import numpy as np
import pytest

from features.extractor import FeatureExtractor, FeatureSettings
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree

SETTINGS = FeatureSettings(("dop", "fragments"), {"fragments": {"min_count": 3, "rare_count": 0}})


def fit(trees, **options):
    return FeatureExtractor.fit(SETTINGS, load_profile("penn"), trees, (), **options)


def variants(tree):
    """A tree, and others over its words."""
    flat = Tree("TOP", [Tree("NP", tree.leaves())])
    renamed = tree.relabel(lambda label: {"NP": "VP", "A": "B"}.get(label, label))
    return CandidateList.from_trees([tree, flat, renamed, Tree("TOP", tree.leaves())])


def columns(extractor, candidates):
    """By name, each sparse feature's values, less that of the first candidate."""
    features, names, table = extractor.extract(candidates), extractor.describe(candidates), {}
    for key, pattern in zip(features.keys.tolist(), features.pattern, strict=True):
        rows, column = slice(*features.offsets[pattern : pattern + 2]), np.zeros(len(candidates))
        column[features.candidates[rows]] = features.values[rows]
        table[key, names[key]] = (column - column[0]).tolist()
    return table


def test_sparse_features_count_the_fragments_in_each_candidate(naive):
    trees = naive.treebank(1)
    extractor, reference = fit(trees), naive(trees).estimate("rfe", min_count=3)
    for tree in trees[:6]:
        candidates, expected = variants(tree), {}
        for fragment in reference.probabilities:
            counts = [reference.count(fragment, [reference.nested(t)]) for t in candidates.trees()]
            if len(set(counts)) > 1:
                expected[f"fragment: {reference.text(fragment)}"] = [n - counts[0] for n in counts]
        assert {
            key[1]: values for key, values in columns(extractor, candidates).items()
        } == expected


def test_without_a_fold_is_as_if_it_had_never_been_there(sample_trees):
    trees = [*sample_trees[:30], Tree("TOP"), *sample_trees[30:60]]
    whole, fresh = fit(trees), fit(trees[:10] + trees[35:])
    folded = FeatureExtractor.from_state(whole.without(range(10, 35)).to_state())
    assert folded.dense_names == ("dop.logprob",)
    for tree in trees[10:15]:
        candidates = variants(tree)
        dense = folded.extract(candidates).dense
        assert dense == pytest.approx(fresh.extract(candidates).dense)
        assert dense[0] != pytest.approx(whole.extract(candidates).dense[0])
        assert columns(folded, candidates) == columns(fresh, candidates)
    assert np.isfinite(whole.without(range(len(trees))).extract(candidates).dense).all()


def test_functions_count_only_if_the_training_lists_have_them(sample_trees):
    trees = [tree.relabel(lambda label: label.replace("NP", "NP-X")) for tree in sample_trees[:30]]
    with_functions, plain = variants(trees[0]), variants(sample_trees[0])
    ignoring, heeding = fit(trees), fit(trees, functions=True)
    assert ignoring.extract(with_functions).dense[0] == ignoring.extract(plain).dense[0]
    assert heeding.extract(with_functions).dense[0] > heeding.extract(plain).dense[0] + 10
