"""The features with which `lint` finds wrong labels, as columns with a value for every node."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kbest.base.arrays import Float64s, Int64s
from kbest.transforms.refinement.nodes import NodeTable
from kbest.transforms.refinement.settings import RefinementSettings
from kbest.transforms.refinement.splitting import choose_splits

_SEARCH = RefinementSettings(measure="cs", threshold=1.0, min_count=1, max_splits=100)
_SUFFIX = 3
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def split_symptoms(table: NodeTable) -> list[Float64s]:
    """How each node's production stood out in the chi-square split where it did so most.

    Nodes that no split had in focus get zeros. The table itself stays as it is.
    """
    strongest = np.zeros((7, len(table.label)))
    for choice in choose_splits(table.relabelled(table.label), _SEARCH):
        outcomes, cell, counts = np.unique(
            choice.outcomes.of(choice.nodes), return_inverse=True, return_counts=True
        )
        expected = len(choice.nodes) * choice.outcomes.shares[outcomes]
        terms = (counts - expected) ** 2 / expected
        ranks = np.searchsorted(np.sort(terms), terms, "right") / len(terms)
        shared = [np.full(len(terms), value) for value in (counts.sum(), choice.split.number)]
        rows = np.array([terms, terms / choice.divergence, expected, counts, ranks, *shared])
        stronger = terms[cell] > strongest[0, choice.nodes]
        strongest[:, choice.nodes[stronger]] = rows[:, cell[stronger]]
    # A wrong label also makes its parent's production odd.
    return [*strongest, *strongest[:4, table.parent]]


def word_clues(table: NodeTable) -> Int64s:
    """Numbers for each tag's word and for its ending, and zero for phrases."""
    known: dict[str, int] = {"": 0}
    words = [known.setdefault(node.word or "", len(known)) for node in table.nodes]
    clues = [(word.lower(), f"{word[:1].isupper()}{word[-_SUFFIX:]}") for word in known]
    numbers: dict[str, int] = {}
    rows = [[numbers.setdefault(clue, len(numbers)) for clue in pair] for pair in clues]
    return np.array(rows, np.int64)[words].T


class Peers:
    """For each of several views of a node, the labels of the other nodes that look the same."""

    def __init__(self, table: NodeTable, clues: Int64s) -> None:
        self._table = table
        self._is_tag = table.arity == 0
        label, label_count = table.label, len(table.labels)
        label_totals = np.bincount(
            self._is_tag * label_count + label, minlength=2 * label_count
        ).reshape(2, label_count)
        self._priors = label_totals / label_totals.sum(axis=1, keepdims=True).clip(1)
        self._views = []
        for view in _views(table, clues):
            group = np.unique(_mixed(view, self._is_tag), return_inverse=True)[1]
            counts = sparse.csr_array((np.ones(len(label), np.float32), (group, label)))
            counts.resize(counts.shape[0], label_count)
            self._views.append((group, counts))

    def symptoms(self) -> list[Float64s]:
        """Feature columns that say how usual each node's label is among its peers in each view."""
        table = self._table
        label, parent = table.label, table.parent
        prior = self._priors[self._is_tag.astype(int), label]
        columns: list[Float64s] = [self._is_tag.astype(float), table.arity.astype(float), prior]
        log_ratios: list[Float64s] = []
        for group, counts in self._views:
            same, others = counts[group, label] - 1, np.bincount(group)[group] - 1
            log_ratios.append(np.log((same + prior) / (others + 1) / prior))
            commonest = counts.max(axis=1).toarray().ravel()[group]
            columns += [log_ratios[-1], same, (commonest - same) / (others + 1)]
        # The neighbours' oddness tells whether this node is the culprit or a bystander.
        overall, lowest = np.sum(log_ratios, axis=0), np.full((2, len(label)), np.inf)
        for row, values in zip(lowest, (overall, log_ratios[0]), strict=True):
            np.minimum.at(row, parent[parent >= 0], values[parent >= 0])
        neighbours = (
            overall[parent],
            log_ratios[1][parent],
            np.roll(overall, 1),
            np.roll(overall, -1),
        )
        return [*columns, overall, *lowest, *neighbours]

    def alternatives(self, nodes: Int64s) -> Int64s:
        """The likeliest other label for each of these nodes, or -1 if there is none."""
        priors = self._priors[self._is_tag[nodes].astype(int)]
        current = np.arange(len(nodes)), self._table.label[nodes]
        priors[current] = 0
        with np.errstate(divide="ignore"):
            log_scores = np.log(priors)
        # The views overlap, so each has only half the weight.
        for group, counts in self._views:
            log_scores += np.log1p(counts[group[nodes]].toarray() / priors.clip(1e-9)) / 2
        return np.where(priors.any(axis=1), log_scores.argmax(axis=1), -1)


def _views(table: NodeTable, clues: Int64s) -> list[NDArray[np.uint64]]:
    """Hashes of each node's parent, inside, siblings and so on, all without its own label."""
    label, parent, is_tag = table.label + 1, table.parent, table.arity == 0
    word, ending = clues
    above = np.where(parent >= 0, label[parent], 0)
    left, right = (np.roll(label, by) * (np.roll(parent, by) == parent) for by in (1, -1))
    production = table.productions(np.arange(len(label)))
    inside = np.where(is_tag, _mixed(word), production)
    first = np.where(is_tag, word, label.take(table.first_child, mode="clip"))
    last = np.where(is_tag, ending, label[table.first_child + table.arity - 1])
    return [
        _mixed(above),
        inside,
        _mixed(np.where(is_tag, ending, first)),
        _mixed(last, above),
        _mixed(first, above),
        _mixed(first, left, right),
        _mixed(above, left),
        _mixed(above, right),
        _mixed(above, left, right),
        _mixed(above, production[parent] - table.terms()),
    ]


def _mixed(*columns: NDArray[np.integer | np.bool_]) -> NDArray[np.uint64]:
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        mixed = (mixed + column.astype(np.uint64)) * _MIXER
        mixed ^= mixed >> np.uint64(32)
    return mixed
