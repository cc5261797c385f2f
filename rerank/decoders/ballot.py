"""A scored list as votes: which candidate has which constituent."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kbest.candidates import CandidateList
from kbest.jit import kernel
from kbest.labels import category
from rerank.evaluation.parseval import Settings, label_reader

Vector = NDArray[np.float64]

# What a node is to the metric. Phrases over deleted punctuation alone are not counted.
COUNTED, UNCOUNTED, TAG, TOP = range(4)
_MOST_VOTERS = 256  # Comparing candidates takes time and memory in the square of their number.


class Ballot:
    """The constituents of the best-scoring candidates, the *voters*, which are at ``ranks``.

    A *form* is a full label over an exact span. Forms that the metric cannot tell apart, since
    they differ in functions or in punctuation at their edges, are one *bracket*, so that they do
    not split its vote. A bracket that a tree has twice is two brackets. ``label``, ``start``,
    ``end``, ``kind``, ``bracket`` and ``height`` describe the forms.
    """

    def __init__(self, candidates: CandidateList, scores: Vector, metric: Settings) -> None:
        self.candidates = candidates
        count = min(_MOST_VOTERS, np.count_nonzero(scores > -np.inf))
        self.ranks = np.argsort(-scores, kind="stable")[:count]
        self._scores = scores[self.ranks] - scores[self.ranks[0]]
        uses = np.zeros((len(self.ranks), len(candidates.label)), np.bool_)
        _mark_nodes(
            candidates.child_offsets, candidates.children, candidates.roots[self.ranks], uses
        )
        voters, nodes = np.nonzero(uses)

        name, kind, left, right = _as_scored(candidates, uses[0], metric)
        span = _combine(kind, left, right)
        copy, height = np.zeros((2, len(name)), np.int64)
        _measure_chains(
            candidates.child_offsets, candidates.children, span, name, copy.copy(), copy, height
        )
        exact = _combine(candidates.label, candidates.start, candidates.end, kind, copy)
        _, examples, form = np.unique(exact, return_index=True, return_inverse=True)
        self.label, self.kind = candidates.label[examples], kind[examples]
        self.start, self.end = candidates.start[examples], candidates.end[examples]
        self.bracket = np.unique(_combine(span, name, copy)[examples], return_inverse=True)[1]

        forms, votes = form[nodes], self.probabilities(1.0)[voters] + 1e-9
        weights = np.bincount(forms, votes, len(examples))
        self.height = np.bincount(forms, votes * height[nodes], len(examples)) / (weights + 1e-30)
        self.has_form = np.zeros((len(uses), len(examples)), np.bool_)
        self.has_form[voters, forms] = True
        self.has_bracket = np.zeros((len(uses), self.bracket.max() + 1))
        self.has_bracket[voters, self.bracket[forms]] = 1

    def probabilities(self, temperature: ArrayLike) -> Vector:
        """The voters' weights, with a row for each temperature if there are several."""
        weights = np.exp(self._scores / np.asarray(temperature)[..., None])
        return weights / weights.sum(axis=-1, keepdims=True)

    def similarities(self, trees: NDArray[np.bool_]) -> Vector:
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


def _as_scored(
    candidates: CandidateList, in_best: NDArray[np.bool_], metric: Settings
) -> tuple[NDArray[np.int64], ...]:
    """Each node's scored label, kind and span. The best candidate's tags tell the punctuation."""
    names: dict[str | None, int] = {None: 0}
    scored = map(label_reader(metric), candidates.labels)
    name = np.array([names.setdefault(label, len(names)) for label in scored])[candidates.label]
    is_tag = np.diff(candidates.child_offsets) == 0
    tags = np.flatnonzero(is_tag & in_best)
    position = np.zeros(len(candidates.words) + 1, np.int64)
    position[candidates.end[tags]] = [
        category(candidates.labels[tag]) not in metric.deleted_tags
        for tag in candidates.label[tags].tolist()
    ]
    position = position.cumsum()
    left, right = position[candidates.start], position[candidates.end]
    kind = np.where(left < right, COUNTED, UNCOUNTED)
    kind[name == 0] = TOP
    kind[is_tag] = TAG
    counted = kind == COUNTED
    left, right = (
        np.where(counted, left, candidates.start),
        np.where(counted, right, candidates.end),
    )
    return name, kind, left, right


def _combine(*columns: NDArray[Any]) -> NDArray[np.int64]:
    """One number for each row, equal where the rows are."""
    return np.ravel_multi_index(columns, [int(column.max()) + 1 for column in columns])


@kernel
def _mark_nodes(
    child_offsets: NDArray[np.int32],
    children: NDArray[np.int32],
    roots: NDArray[np.int32],
    uses: NDArray[np.bool_],
) -> None:
    for voter in range(len(roots)):
        uses[voter, roots[voter]] = True
        for node in range(roots[voter], -1, -1):
            if uses[voter, node]:
                for slot in range(child_offsets[node], child_offsets[node + 1]):
                    uses[voter, children[slot]] = True


@kernel
def _measure_chains(
    child_offsets: NDArray[np.int32],
    children: NDArray[np.int32],
    span: NDArray[np.int64],
    name: NDArray[np.int64],
    inner: NDArray[np.int64],
    copy: NDArray[np.int64],
    height: NDArray[np.int64],
) -> None:
    """Count the nodes of the same span below each node, and those of them with its name."""
    for node in range(len(span)):
        inner[node] = -1
        for slot in range(child_offsets[node], child_offsets[node + 1]):
            if span[children[slot]] == span[node]:
                inner[node] = children[slot]
        below = inner[node]
        while below >= 0:
            height[node] += 1
            copy[node] += name[below] == name[node]
            below = inner[below]
