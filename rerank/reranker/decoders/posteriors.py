"""A scored list as votes: which candidate has which constituent."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kbest.base.arrays import Bools, Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from kbest.trees.labels import category
from rerank.evaluation.parseval import Settings, label_reader

# What a node is to the metric. Phrases over deleted punctuation alone are not counted.
COUNTED, UNCOUNTED, TAG, TOP = range(4)
_KINDS = 4
_MOST_VOTERS = 256  # Comparing candidates takes time and memory in the square of their number.


class _Nodes(NamedTuple):
    """The columns of a `CandidateList`, as kernels read them."""

    label: Int32s
    start: Int32s
    end: Int32s
    child_offsets: Int32s
    children: Int32s


class _Votes(NamedTuple):
    has_form: Bools  # By voter and form.
    has_bracket: Float64s  # By voter and bracket.
    mean_height: Float64s  # By form.
    weight: Float64s  # By form: the summed weights of its voters.


class BracketPosteriors:
    """The constituents of the best-scoring candidates, the *voters*, which are at ``ranks``.

    A *form* is a full label over an exact span. Forms that the metric cannot tell apart, since
    they differ in functions or in punctuation at their edges, are one *bracket*, so that they do
    not split its vote. A bracket that a tree has twice is two brackets. ``label``, ``start``,
    ``end``, ``kind``, ``bracket`` and ``height`` describe the forms. ``opinions`` are a network's
    probabilities for the list's nodes.
    """

    def __init__(
        self,
        candidates: CandidateList,
        scores: Float64s,
        metric: Settings,
        opinions: Float64s | None = None,
    ) -> None:
        self.candidates = candidates
        count = min(_MOST_VOTERS, int(np.count_nonzero(scores > -np.inf)))
        self.ranks = (-scores).argsort(kind="stable")[:count]
        self._scores = scores[self.ranks] - scores[self.ranks[0]]
        roots = candidates.roots[self.ranks]
        spans = candidates.start, candidates.end
        nodes = _Nodes(candidates.label, *spans, candidates.child_offsets, candidates.children)

        name, is_scored = _scored_labels(candidates.labels, metric)
        position = np.zeros(len(candidates.words) + 1, np.int64)
        stack = np.empty(len(candidates.children) + 1, np.int32)
        facts = np.zeros((6, len(nodes.label)), np.int64)
        _count_words(nodes, roots, is_scored, stack, position)
        _describe(nodes, name, position, facts)
        if opinions is not None:  # A key's remainder says which copy of its phrase a node is.
            opinions = np.where(facts[2] % len(nodes.label) > 0, np.nan, opinions)
        orders, table = facts[2:4].argsort(), np.empty((5, len(nodes.label)), np.int32)
        forms, brackets = _number(nodes, facts, orders, table)
        self.label, self.start, self.end, self.kind, self.bracket = table[:, :forms].copy()
        self.has_form = np.zeros((count, forms), np.bool_)
        self.has_bracket = np.zeros((count, brackets))
        self.height = np.zeros(forms)
        votes = _Votes(self.has_form, self.has_bracket, self.height, np.zeros(forms))
        _tally(
            nodes, roots, self.probabilities(1.0), facts[2], self.bracket, facts[1], stack, votes
        )
        self._opinions = None if opinions is None else self._by_form(opinions, facts[2], votes)

    def _by_form(self, opinions: Float64s, form: Int64s, votes: _Votes) -> Float64s:
        """A network sees no functions, so forms that differ only in those share its opinion.

        It has none, which is NaN, of what the metric ignores and of a phrase's second copy.
        """
        own = np.empty(len(self.kind))
        own[form] = opinions
        own[self.kind != COUNTED] = np.nan
        categories = np.unique(list(map(category, self.candidates.labels)), return_inverse=True)[1]
        width = len(self.candidates.words) + 1
        keys = (categories[self.label] * width + self.start) * width + self.end
        group = np.unique(np.where(np.isnan(own), -1, keys), return_inverse=True)[1]
        return own * votes.weight / np.maximum(np.bincount(group, votes.weight)[group], 1e-30)

    def support(self, temperature: float, trust: float = 0.0) -> tuple[Float64s, Float64s]:
        """The probability of each form, and of its bracket. ``trust`` is the network's share."""
        probabilities = self.probabilities(temperature)
        votes, pooled = probabilities @ self.has_form, probabilities @ self.has_bracket
        if self._opinions is None or not trust:
            return votes, pooled[self.bracket]
        is_silent = np.isnan(self._opinions)
        own = np.where(is_silent, votes, self._opinions)
        together = np.bincount(self.bracket, own, len(pooled)).clip(max=1)
        pooled += trust * (together - pooled)
        return votes + trust * (own - votes), pooled[self.bracket]

    def probabilities(self, temperature: ArrayLike) -> Float64s:
        """The voters' weights, with a row for each temperature if there are several."""
        weights = np.exp(self._scores / np.asarray(temperature)[..., None])
        return weights / weights.sum(axis=-1, keepdims=True)

    def similarities(self, trees: Bools) -> Float64s:
        """The F1, from 0 to 1, of each set of forms against each voter."""
        rows, forms = np.nonzero(trees & (self.kind == COUNTED))
        brackets = np.zeros((len(trees), self.has_bracket.shape[1]))
        brackets[rows, self.bracket[forms]] = 1
        sizes = brackets.sum(axis=1)[:, None] + (self.has_form & (self.kind == COUNTED)).sum(axis=1)
        shared = brackets @ self.has_bracket.T
        return np.divide(2 * shared, sizes, out=np.ones(shared.shape), where=sizes > 0)

    def least_risky(self, temperature: ArrayLike) -> NDArray[np.intp]:
        """The voter with the highest expected F1 against the others, for each temperature."""
        return (self.probabilities(temperature) @ self.similarities(self.has_form)).argmax(axis=-1)


@lru_cache(maxsize=64)
def _scored_labels(labels: tuple[str, ...], metric: Settings) -> tuple[Int64s, Bools]:
    """Each label's number as a scored phrase, or zero; and whether its words count as a tag."""
    names: dict[str | None, int] = {None: 0}
    numbers = [names.setdefault(label, len(names)) for label in map(label_reader(metric), labels)]
    is_scored = [category(tag) not in metric.deleted_tags for tag in labels]
    return np.array(numbers, np.int64), np.array(is_scored)


@kernel
def _number(nodes: _Nodes, facts: Int64s, orders: Int64s, table: Int32s) -> tuple[int, int]:
    """Replace the nodes' two keys by numbers in the same order, and describe each form."""
    for row in range(2):
        keys, number, last = facts[2 + row], -1, -1
        for node in orders[row]:
            number, last = number + (keys[node] != last), keys[node]
            keys[node] = number
    for node in range(len(nodes.label)):
        form = facts[2, node]
        table[0, form], table[3, form] = nodes.label[node], facts[0, node]
        table[1, form], table[2, form] = nodes.start[node], nodes.end[node]
        table[4, form] = facts[3, node]
    return facts[2, orders[0, -1]] + 1, facts[3, orders[1, -1]] + 1


@kernel
def _count_words(
    nodes: _Nodes, roots: Int32s, is_scored: Bools, stack: Int32s, position: Int64s
) -> None:
    """Count the scored words before each position. The best candidate's tags tell which are."""
    label, start, end, child_offsets, children = nodes
    stack[0], size = roots[0], 1
    while size:
        size -= 1
        node = stack[size]
        if child_offsets[node] == child_offsets[node + 1]:
            position[end[node]] = position[start[node]] + is_scored[label[node]]
        for slot in range(child_offsets[node + 1] - 1, child_offsets[node] - 1, -1):
            stack[size] = children[slot]
            size += 1


@kernel
def _describe(nodes: _Nodes, name: Int64s, position: Int64s, facts: Int64s) -> None:
    """Give each node its kind, the number of nodes below it with its scored span, and its keys."""
    label, start, end, child_offsets, children = nodes
    kind, height, form_key, bracket_key = facts[0], facts[1], facts[2], facts[3]
    span, inner = facts[4], facts[5]  # Scratch.
    width = len(position)
    for node in range(len(label)):
        left, right = position[start[node]], position[end[node]]
        if child_offsets[node] == child_offsets[node + 1]:
            kind[node] = TAG
        elif name[label[node]] == 0:
            kind[node] = TOP
        else:
            kind[node] = COUNTED if left < right else UNCOUNTED
        exact = (start[node] * width + end[node]) * _KINDS + kind[node]
        span[node] = (left * width + right) * _KINDS if kind[node] == COUNTED else exact
        inner[node] = -1
        for slot in range(child_offsets[node], child_offsets[node + 1]):
            if span[children[slot]] == span[node]:
                inner[node] = children[slot]
        below, copy = inner[node], 0
        while below >= 0:
            height[node] += 1
            copy += name[label[below]] == name[label[node]]
            below = inner[below]
        labels = len(name) + 1
        form_key[node] = (exact * labels + label[node]) * len(label) + copy
        bracket_key[node] = (span[node] * labels + name[label[node]]) * len(label) + copy


@kernel
def _tally(
    nodes: _Nodes,
    roots: Int32s,
    probabilities: Float64s,
    form: Int64s,
    bracket: Int32s,
    height: Int64s,
    stack: Int32s,
    out: _Votes,
) -> None:
    child_offsets, children = nodes.child_offsets, nodes.children
    has_form, has_bracket, mean_height, votes = out
    for voter in range(len(roots)):
        stack[0], size, vote = roots[voter], 1, probabilities[voter] + 1e-9
        while size:
            size -= 1
            node = stack[size]
            own = form[node]
            has_form[voter, own], has_bracket[voter, bracket[own]] = True, 1
            votes[own] += vote
            mean_height[own] += vote * height[node]
            for slot in range(child_offsets[node], child_offsets[node + 1]):
                stack[size] = children[slot]
                size += 1
    for own in range(len(votes)):
        if votes[own]:
            mean_height[own] /= votes[own]
