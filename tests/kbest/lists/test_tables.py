import random
from itertools import pairwise

import numpy as np
import pytest

from kbest.lists.tables import without_phrases
from kbest.trees.candidates import CandidateList
from kbest.trees.tree import Tree


def random_phrase(rng, words):
    if len(words) == 1 and rng.random() < 0.6:
        return Tree("T", word=words[0])
    cuts = [0, *(at for at in range(1, len(words)) if rng.random() < 0.5), len(words)]
    parts = [words[start:end] for start, end in pairwise(cuts)]
    return Tree(rng.choice("ABX"), [random_phrase(rng, part) for part in parts])


def without_x(tree):
    return tree.rebuild(
        lambda node, below: below if node.label == "X" else [node.replace(children=below)]
    )[0]


@pytest.mark.parametrize("seed", range(20))
def test_removing_phrases_from_the_table_equals_removing_them_from_each_tree(seed):
    rng = random.Random(seed)
    words = list("abcde"[: rng.randint(1, 5)])
    candidates = CandidateList.from_trees([random_phrase(rng, words) for _ in range(8)])
    is_removed = np.array(candidates.labels)[candidates.label] == "X"
    expected = list(map(without_x, candidates.trees()))
    assert without_phrases(candidates, is_removed).trees() == expected
