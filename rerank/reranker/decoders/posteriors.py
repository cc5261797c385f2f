"""The posterior probability of each bracket in a scored list, which the decoders go by."""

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
_MAX_CANDIDATES = 256  # Comparing candidates takes time and memory in the square of their number.


class _Nodes(NamedTuple):
    """The columns of a `CandidateList`, as kernels read them."""

    label: Int32s
    start: Int32s
    end: Int32s
    child_offsets: Int32s
    children: Int32s


class _Incidence(NamedTuple):
    """Which candidate has which labelled span and bracket, as `_fill_incidence` finds it."""

    has_span: Bools  # By candidate and labelled span.
    has_bracket: Float64s  # By candidate and bracket.
    mean_height: Float64s  # By labelled span.
    weight: Float64s  # By labelled span: the summed probabilities of its candidates.


class BracketPosteriors:
    """The labelled spans of a list's best-scoring candidates, which are at ``ranks``.

    A *labelled span* is a full label over an exact span; ``label``, ``start``, ``end``, ``kind``,
    ``bracket`` and ``height`` have an entry for each. Those that the metric cannot tell apart,
    since they differ in functions or in punctuation at their edges, are one *bracket*, so that
    they do not split its probability. A bracket that a tree has twice is two brackets.
    ``span_marginals`` are a network's probabilities for the list's nodes.
    """

    def __init__(
        self,
        candidates: CandidateList,
        scores: Float64s,
        metric: Settings,
        span_marginals: Float64s | None = None,
    ) -> None:
        self.candidates = candidates
        count = min(_MAX_CANDIDATES, int(np.count_nonzero(scores > -np.inf)))
        self.ranks = (-scores).argsort(kind="stable")[:count]
        self._scores = scores[self.ranks] - scores[self.ranks[0]]
        roots = candidates.roots[self.ranks]
        spans = candidates.start, candidates.end
        nodes = _Nodes(candidates.label, *spans, candidates.child_offsets, candidates.children)

        name, is_scored = _scored_labels(candidates.labels, metric)
        # How many words that the metric counts lie before each position.
        position = self.scored_position = np.zeros(len(candidates.words) + 1, np.int64)
        stack = np.empty(len(candidates.children) + 1, np.int32)
        node_columns = np.zeros((6, len(nodes.label)), np.int64)
        _count_words(nodes, roots, is_scored, stack, position)
        _describe_nodes(nodes, name, position, node_columns)
        if span_marginals is not None:  # A key's remainder says which copy of its phrase a node is.
            span_marginals = np.where(
                node_columns[2] % len(nodes.label) > 0, np.nan, span_marginals
            )
        orders, table = node_columns[2:4].argsort(), np.empty((5, len(nodes.label)), np.int32)
        span_count, bracket_count = _number_spans(nodes, node_columns, orders, table)
        self.label, self.start, self.end, self.kind, self.bracket = table[:, :span_count].copy()
        self.has_span = np.zeros((count, span_count), np.bool_)
        self.has_bracket = np.zeros((count, bracket_count))
        self.height = np.zeros(span_count)
        incidence = _Incidence(self.has_span, self.has_bracket, self.height, np.zeros(span_count))
        _fill_incidence(
            nodes,
            roots,
            self.probabilities(1.0),
            node_columns[2],
            self.bracket,
            node_columns[1],
            stack,
            incidence,
        )
        self._span_marginals = (
            None
            if span_marginals is None
            else self._marginals_by_span(span_marginals, node_columns[2], incidence)
        )

    def _marginals_by_span(
        self, span_marginals: Float64s, span_of_node: Int64s, incidence: _Incidence
    ) -> Float64s:
        """The network's marginal for each labelled span.

        A network sees no functions, so spans that differ only in those divide its marginal. It is
        NaN for what the metric ignores, and for a phrase's second copy.
        """
        marginals = np.empty(len(self.kind))
        marginals[span_of_node] = span_marginals
        marginals[self.kind != COUNTED] = np.nan
        categories = np.unique(list(map(category, self.candidates.labels)), return_inverse=True)[1]
        width = len(self.candidates.words) + 1
        keys = (categories[self.label] * width + self.start) * width + self.end
        group = np.unique(np.where(np.isnan(marginals), -1, keys), return_inverse=True)[1]
        return (
            marginals
            * incidence.weight
            / np.maximum(np.bincount(group, incidence.weight)[group], 1e-30)
        )

    def span_probabilities(
        self, temperature: float, network_weight: float = 0.0
    ) -> tuple[Float64s, Float64s]:
        """The probability of each labelled span, and of its bracket.

        Each is the list's, interpolated with the network's marginal by ``network_weight``.
        """
        probabilities = self.probabilities(temperature)
        exact, pooled = probabilities @ self.has_span, probabilities @ self.has_bracket
        if self._span_marginals is None or not network_weight:
            return exact, pooled[self.bracket]
        is_missing = np.isnan(self._span_marginals)
        marginals = np.where(is_missing, exact, self._span_marginals)
        pooled_marginals = np.bincount(self.bracket, marginals, len(pooled)).clip(max=1)
        pooled += network_weight * (pooled_marginals - pooled)
        return exact + network_weight * (marginals - exact), pooled[self.bracket]

    def probabilities(self, temperature: ArrayLike) -> Float64s:
        """The candidates' probabilities, with a row for each temperature if there are several."""
        weights = np.exp(self._scores / np.asarray(temperature)[..., None])
        return weights / weights.sum(axis=-1, keepdims=True)

    def similarities(self, trees: Bools) -> Float64s:
        """The F1, from 0 to 1, of each tree against each candidate. A tree is a mask over spans."""
        rows, spans = np.nonzero(trees & (self.kind == COUNTED))
        brackets = np.zeros((len(trees), self.has_bracket.shape[1]))
        brackets[rows, self.bracket[spans]] = 1
        sizes = brackets.sum(axis=1)[:, None] + (self.has_span & (self.kind == COUNTED)).sum(axis=1)
        shared = brackets @ self.has_bracket.T
        return np.divide(2 * shared, sizes, out=np.ones(shared.shape), where=sizes > 0)

    def expected_f1s(self, temperature: ArrayLike) -> Float64s:
        """Each candidate's expected F1 against the others, with a row for each temperature."""
        return self.probabilities(temperature) @ self.similarities(self.has_span)

    def least_risky(self, temperature: ArrayLike) -> NDArray[np.intp]:
        """The candidate with the highest expected F1 against the others, for each temperature."""
        return self.expected_f1s(temperature).argmax(axis=-1)


@lru_cache(maxsize=64)
def _scored_labels(labels: tuple[str, ...], metric: Settings) -> tuple[Int64s, Bools]:
    """Each label's number as a scored phrase, or zero; and whether its words count as a tag."""
    names: dict[str | None, int] = {None: 0}
    numbers = [names.setdefault(label, len(names)) for label in map(label_reader(metric), labels)]
    is_scored = [category(tag) not in metric.deleted_tags for tag in labels]
    return np.array(numbers, np.int64), np.array(is_scored)


@kernel
def _number_spans(
    nodes: _Nodes, node_columns: Int64s, orders: Int64s, table: Int32s
) -> tuple[int, int]:
    """Replace the nodes' two keys by numbers in the same order, and list the labelled spans."""
    for row in range(2):
        keys, number, last = node_columns[2 + row], -1, -1
        for node in orders[row]:
            number, last = number + (keys[node] != last), keys[node]
            keys[node] = number
    for node in range(len(nodes.label)):
        span = node_columns[2, node]
        table[0, span], table[3, span] = nodes.label[node], node_columns[0, node]
        table[1, span], table[2, span] = nodes.start[node], nodes.end[node]
        table[4, span] = node_columns[3, node]
    return node_columns[2, orders[0, -1]] + 1, node_columns[3, orders[1, -1]] + 1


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
def _describe_nodes(nodes: _Nodes, name: Int64s, position: Int64s, node_columns: Int64s) -> None:
    """Give each node its kind, the number of nodes below it with its scored span, and its keys."""
    label, start, end, child_offsets, children = nodes
    kind, height, span_key, bracket_key = (
        node_columns[0],
        node_columns[1],
        node_columns[2],
        node_columns[3],
    )
    scored_span, inner = node_columns[4], node_columns[5]  # Scratch.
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
        scored_span[node] = (left * width + right) * _KINDS if kind[node] == COUNTED else exact
        inner[node] = -1
        for slot in range(child_offsets[node], child_offsets[node + 1]):
            if scored_span[children[slot]] == scored_span[node]:
                inner[node] = children[slot]
        below, copy = inner[node], 0
        while below >= 0:
            height[node] += 1
            copy += name[label[below]] == name[label[node]]
            below = inner[below]
        labels = len(name) + 1
        span_key[node] = (exact * labels + label[node]) * len(label) + copy
        bracket_key[node] = (scored_span[node] * labels + name[label[node]]) * len(label) + copy


@kernel
def _fill_incidence(
    nodes: _Nodes,
    roots: Int32s,
    probabilities: Float64s,
    span_of_node: Int64s,
    bracket: Int32s,
    height: Int64s,
    stack: Int32s,
    out: _Incidence,
) -> None:
    """Walk each candidate's tree, noting its spans and brackets, and average the spans' heights."""
    child_offsets, children = nodes.child_offsets, nodes.children
    has_span, has_bracket, mean_height, weights = out
    for candidate in range(len(roots)):
        stack[0], size, weight = roots[candidate], 1, probabilities[candidate] + 1e-9
        while size:
            size -= 1
            node = stack[size]
            span = span_of_node[node]
            has_span[candidate, span], has_bracket[candidate, bracket[span]] = True, 1
            weights[span] += weight
            mean_height[span] += weight * height[node]
            for slot in range(child_offsets[node], child_offsets[node + 1]):
                stack[size] = children[slot]
                size += 1
    for span in range(len(weights)):
        if weights[span]:
            mean_height[span] /= weights[span]
