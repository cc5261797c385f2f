"""A whole treebank as flat arrays, with one entry for each node."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Int64s
from kbest.transforms.refinement.splits import SplitLabel
from kbest.trees.tree import Tree

# Gives a node's name and edge.
Reader = Callable[[Tree], tuple[str, str]]

_FOCUS, _ON_PATH = 1, 2  # A node's roles in a split, as bits.


class NodeTable:
    """The nodes of a treebank, level by level and roots first, so that siblings are neighbours.

    After the ``nodes`` come the lower-cased words of the tags that are named in ``with_words``.
    ``label`` holds positions in ``labels``, and is all that changes. ``foci`` are the nodes that
    a split may rename: those with a parent, and with a child or a word below them.
    """

    def __init__(
        self, trees: Sequence[Tree], read: Reader, with_words: Container[str] = ()
    ) -> None:
        self.nodes = nodes = list(trees)
        for node in nodes:
            nodes += node.children
        readings: dict[tuple[str, str], int] = {}
        reading = np.array(
            [readings.setdefault(read(node), len(readings)) for node in nodes], np.int64
        )
        names, label = np.unique([name for name, _ in readings], return_inverse=True)
        edges, edge = np.unique([edge for _, edge in readings], return_inverse=True)
        self.labels = [SplitLabel(name) for name in names.tolist()]
        self.edges: list[str] = edges.tolist()

        shows_word = np.array([name in with_words for name, _ in readings], np.bool_)[reading]
        tags = [number for number in np.flatnonzero(shows_word).tolist() if nodes[number].is_leaf]
        words: dict[str, int] = {}
        word = [words.setdefault((nodes[tag].word or "").lower(), len(words)) for tag in tags]
        self.label: Int64s = np.concatenate([label[reading], np.array(word, np.int64) + len(names)])
        self.labels += [SplitLabel(word, is_word=True) for word in words]
        self.edge: Int64s = np.pad(edge[reading], (0, len(tags)))
        # The label that each one was split from.
        self.previous = list(range(len(self.labels)))
        self.steps = [0] * len(self.labels)

        self.arity: Int64s = np.array([len(n.children) for n in nodes] + [0] * len(tags), np.int64)
        self.first_child: Int64s = len(trees) + np.cumsum(self.arity) - self.arity
        below = np.repeat(np.arange(len(self.arity)), self.arity)
        self.parent: Int64s = np.concatenate([np.full(len(trees), -1), below, np.array(tags, int)])
        self.arity[tags] = 1
        self.first_child[tags] = np.arange(len(nodes), len(self.label))
        self.foci: Int64s = np.flatnonzero((self.arity > 0) & (self.parent >= 0))
        position = np.arange(len(self.label)) - self.first_child[self.parent]
        self._position_codes = _codes(len(self.label), 0)[position.clip(0)]

    def relabelled(self, label: Int64s) -> NodeTable:
        """The same nodes with other labels, which can be renamed without effect on this table."""
        other = copy(self)
        other.label, other.labels = label.copy(), self.labels.copy()
        other.previous, other.steps = self.previous.copy(), self.steps.copy()
        return other

    def children(self, node: int) -> list[int]:
        """The labels below a node."""
        first = self.first_child[node]
        return self.label[first : first + self.arity[node]].tolist()

    def terms(self) -> NDArray[np.uint64]:
        """For each node, a hash of its label and its position among its siblings."""
        return _codes(len(self.labels), 1)[self.label] * self._position_codes

    def productions(self, nodes: Int64s) -> NDArray[np.uint64]:
        """For each of these nodes, the sum of its children's `terms`."""
        sums, first = np.cumsum(self.terms()), self.first_child[nodes]
        return sums[first + self.arity[nodes] - 1] - sums[first - 1]

    def paths(self, length: int, downward: bool) -> Int64s:
        """A column for each way from a focus through ``length`` more nodes."""
        paths = (np.arange(len(self.label)) if downward else self.foci)[None]
        for _ in range(length):
            above = self.parent[paths[-1]]
            paths = np.vstack([paths, above])[:, above >= 0]
        if downward:
            paths = paths[::-1, self.parent[paths[-1]] >= 0]
        return np.ascontiguousarray(paths)

    def rename(self, step: int, foci: Int64s, on_path: Int64s) -> None:
        """Give new labels to the nodes that split ``step`` has in focus or on its path."""
        roles = np.zeros(len(self.label), np.int8)
        roles[foci] = _FOCUS
        roles[on_path] |= _ON_PATH
        nodes = np.flatnonzero(roles)
        changes, change = np.unique(self.label[nodes] * 4 + roles[nodes], return_inverse=True)
        self.label[nodes] = len(self.labels) + change
        for old, role in (divmod(code, 4) for code in changes.tolist()):
            name, split_numbers, _ = self.labels[old]
            added = {_FOCUS: (step,), _ON_PATH: (-step,), _FOCUS | _ON_PATH: (step, -step)}[role]
            self.labels.append(SplitLabel(name, split_numbers + added))
            self.previous.append(old)
            self.steps.append(step)


def _codes(count: int, seed: int) -> NDArray[np.uint64]:
    """Random odd numbers. A longer draw starts with the same ones."""
    return np.random.PCG64(seed).random_raw(count) | np.uint64(1)


def run_starts(*columns: NDArray[np.integer]) -> Int64s:
    """Where any of these sorted columns takes a new value."""
    is_new = np.zeros(len(columns[0]), np.bool_)
    is_new[:1] = True
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(is_new)
