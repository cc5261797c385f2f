"""Choosing from a scored dependency list."""

import numpy as np

from kbest.base.arrays import Float64s
from kbest.trees.dependencies import DependencyList
from rerank.reranker.decoders.chooser import Choice


def softmax(scores: Float64s) -> Float64s:
    """Each candidate's probability within its list."""
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def choose_dependencies(candidates: DependencyList, scores: Float64s) -> Choice:
    """The best candidate, and of equals the earliest, with its expected UAS against the list."""
    rank = int(scores.argmax())
    heads = np.array([[word.head for word in tree.words] for tree in candidates.trees])
    expected = softmax(scores) @ (heads == heads[rank]).mean(axis=1)
    return Choice(candidates.tree(rank), rank, min(float(expected), 1.0))
