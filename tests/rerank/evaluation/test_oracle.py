from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import evaluate, preset

LABELS = ["NP", "NP-SBJ", "NP-SBJ-1", "ADVP", "PRT", "TOP"]


def random_tree(random, words):
    if len(words) == 1:
        tree = Tree(random.choice(["NN", "NN", ","]), word=words[0])
    else:
        cut = random.randrange(1, len(words))
        halves = [random_tree(random, words[:cut]), random_tree(random, words[cut:])]
        tree = Tree(random.choice(LABELS), halves)
    for _ in range(random.choice([0, 0, 1, 3])):
        tree = Tree(random.choice(LABELS), [tree])
    return tree


def by_definition(tree, punctuation, name, functions):
    """Each phrase as its label and the set of scored words under it."""
    brackets = Counter()
    for node in tree.nodes():
        label = "-".join(node.label.split("-")[: 1 + functions])
        words = frozenset(node.words()) - punctuation
        if node.children and words and label != "TOP":
            brackets["ADVP" if (name, label) == ("collins", "PRT") else label, words] += 1
    return brackets


@given(
    st.randoms(use_true_random=True),
    st.integers(1, 7),
    st.sampled_from(["collins", "spmrl"]),
    st.booleans(),
)
def test_counts_equal_the_scorer_and_the_definition(random, length, name, functions):
    words = [f"w{index}" for index in range(length)]
    gold, settings = random_tree(random, words), preset(name, functions)
    candidates = CandidateList.from_trees([gold, *(random_tree(random, words) for _ in range(9))])
    counts = candidate_counts(gold, candidates, settings)
    assert counts.dtype == np.int32
    deleted = {leaf.word for leaf in gold.leaves() if (name, leaf.label) == ("collins", ",")}
    wanted = by_definition(gold, deleted, name, functions)
    for row, tree in zip(counts.tolist(), candidates.trees(), strict=True):
        predicted = by_definition(tree, deleted, name, functions)
        assert row == [(wanted & predicted).total(), wanted.total(), predicted.total()]
        assert tuple(row) == evaluate([gold], [tree], settings).sentences[0].brackets
    assert f1(counts)[0] == 100
    assert (candidate_counts(gold, candidates.select([-1]), settings) == counts[-1:]).all()


def test_failed_lists_empty_elements_and_other_words():
    gold, settings = parse_tree("(S (NP (-NONE- *)) (VP (VB Go)) (. .))"), preset("collins")
    assert candidate_counts(gold, CandidateList.failed(), settings).tolist() == [[0, 2, 0]]
    for text in (str(gold), "(S (VP (VB Go) (. .)))"):
        candidates = CandidateList.from_trees([parse_tree(text)])
        assert candidate_counts(gold, candidates, settings).tolist() == [[2, 2, 2]]
    with pytest.raises(InputError, match="word 2 is missing"):
        candidate_counts(gold, CandidateList.from_trees([parse_tree("(S (VB Go))")]), settings)


def test_f1_works_on_the_last_axis():
    assert f1([[[1, 1, 3], [0, 0, 0], [0, 2, 0]]]).tolist() == [[50, 100, 0]]
    assert f1([3, 4, 4]) == 75
