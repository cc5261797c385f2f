"""The second step of restoring: choosing each empty element's antecedent, and writing indices."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from features.analysis.keys import symbol
from features.empty.classifier import Classifier, Examples, Roles
from features.empty.nodes import NodeTable
from kbest.base.states import string_list
from kbest.trees.empty import EmptyElement
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.tree import Tree

_ROLES = Roles(
    ("trace", "candidate", "common", "branch"), ("kind", "up", "down", "height", "rank", "crowd")
)
_MAX_HEIGHT, _MAX_DEPTH = 14, 3  # Steps from a trace up to the common ancestor, and down from it.
_RAREST = 1 / 300  # Of a trace's antecedents. Rarer categories are not candidates.

_Row = tuple[int, ...]


def _candidates(table: NodeTable, trace: int, name: str, wanted: Collection[str]) -> Iterator[_Row]:
    """A row of roles for no antecedent, then for each node of a ``wanted`` category, upwards."""
    kind, labels, categories, up, step = symbol(name), table.labels, table.categories, "", ""
    yield trace, 0, 0, 0, kind, 0, 0, 0, 0, 0
    nearer: dict[str, int] = {}
    branch, common = trace, table.parents[trace]
    for height in range(_MAX_HEIGHT):
        if not common:
            return
        step, below = categories[common], step
        up += f" {step}" if step != below else ""
        sisters = table.children(common)
        at = sisters.index(branch)
        queue = [(common, "above", _MAX_DEPTH)] if table.parents[common] else []
        queue += [(node, "left", 1) for node in reversed(sisters[:at])]
        queue += [(node, "right", 1) for node in sisters[at + 1 :]]
        for node, down, depth in queue:
            label, found = labels[node], categories[node]
            if found in wanted:
                rank, crowd = nearer.get(label, 0), nearer.get(f"{found} ", 0)
                if depth == 1:  # Only a node that c-commands the trace stands in the way.
                    nearer[label], nearer[f"{found} "] = rank + 1, crowd + 1
                paths = symbol(up), symbol(down)
                yield trace, node, common, branch, kind, *paths, height, min(rank, 2), min(crowd, 3)
            if depth < _MAX_DEPTH and table.nodes[node].children:
                onward = f"{down} {found}", depth + 1
                queue += [(child, *onward) for child in table.children(node)]
        branch, common = common, table.parents[common]


def _examples(table: NodeTable, rows: Sequence[_Row]) -> Examples:
    table.mark_fillers({})
    matrix = np.array(rows, np.int64).reshape(-1, len(_ROLES.nodes) + len(_ROLES.values))
    return Examples(table.columns, matrix, np.ones((len(rows), 1), np.bool_))


class AntecedentModel:
    """A ranker of the nodes near an empty element.

    ``categories`` has the possible antecedents of each category and kind, such as ``NP *T*``.
    The kinds in ``on_phrase`` share an index with their antecedent, and the others refer to one.
    """

    def __init__(
        self, categories: Mapping[str, list[str]], on_phrase: list[str], ranker: Classifier
    ) -> None:
        self._categories, self._on_phrase, self._ranker = dict(categories), on_phrase, ranker

    @classmethod
    def train(
        cls,
        table: NodeTable,
        elements: Sequence[Sequence[EmptyElement]],
        templates: Sequence[str],
        seed: int,
    ) -> AntecedentModel:
        """Learn from a table of whole trees, and the empty elements of each."""
        counts: dict[str, Counter[str]] = {}
        votes: Counter[str] = Counter()
        for kind, place, antecedent, has_indexed_word in (e for found in elements for e in found):
            if antecedent:
                counts.setdefault(f"{place.category} {kind}", Counter())[antecedent.category] += 1
                votes[kind] += -1 if has_indexed_word else 1
        categories = {
            name: sorted(label for label, n in seen.items() if n >= _RAREST * seen.total())
            for name, seen in counts.items()
        }
        rows: list[_Row] = []
        gold, offsets = [], [0]
        for before, found in zip([0, *table.roots], elements, strict=False):
            for kind, place, antecedent, _ in found:
                if wanted := categories.get(name := f"{place.category} {kind}"):
                    choice = list(_candidates(table, before + 1 + place.number, name, wanted))
                    answer = before + 1 + antecedent.number if antecedent else 0
                    if 0 in (classes := [0 if row[1] == answer else -1 for row in choice]):
                        rows += choice
                        gold += classes
                        offsets.append(len(rows))
        ranker = Classifier.train(
            _ROLES,
            templates,
            _examples(table, rows),
            np.array(gold, np.int64),
            size=1 << 17,
            seed=seed,
            offsets=np.array(offsets),
        )
        return cls(categories, sorted(+votes), ranker)

    def coindex(self, table: NodeTable) -> list[Tree]:
        """The table's trees, with indices on their empty elements and on the antecedents."""
        rows: list[_Row] = []
        leaves, offsets = [], [0]
        for leaf in (table["label"] == symbol(EMPTY_TAG)).nonzero()[0].tolist():
            parent = table.parents[leaf]
            trace = parent if len(table.nodes[parent].children) == 1 else leaf
            name = f"{table.categories[trace]} {table.nodes[leaf].word}"
            if wanted := self._categories.get(name):
                rows += _candidates(table, trace, name, wanted)
                leaves.append(leaf)
                offsets.append(len(rows))
        scores = self._ranker.scores(_examples(table, rows))[:, 0]
        antecedents: dict[int, int] = {}
        bearers: dict[int, int] = {}  # The node that bears each trace's index.
        for leaf, (first, end) in zip(leaves, pairwise(offsets), strict=True):
            for row in (-scores[first:end]).argsort(kind="stable").tolist():
                trace, candidate = rows[first + row][:2]
                if not candidate:
                    break
                if table.labels[candidate] != EMPTY_TAG and _last(antecedents, candidate) != trace:
                    antecedents[trace] = candidate
                    bearers[trace] = trace if table.nodes[leaf].word in self._on_phrase else leaf
                    break
        return _with_indices(table, antecedents, bearers)

    def to_state(self) -> dict[str, Any]:
        ranker = self._ranker.to_state()
        return {"categories": self._categories, "on_phrase": self._on_phrase, "ranker": ranker}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> AntecedentModel:
        categories = {name: string_list(seen) for name, seen in dict(state["categories"]).items()}
        ranker = Classifier.from_state(_ROLES, state["ranker"])
        return cls(categories, string_list(state["on_phrase"]), ranker)


def _last(links: Mapping[int, int], node: int) -> int:
    """The end of the chain of links from a node."""
    while node in links:
        node = links[node]
    return node


def _with_indices(
    table: NodeTable, antecedents: Mapping[int, int], bearers: Mapping[int, int]
) -> list[Tree]:
    """The trees with an index for each antecedent, counted from 1 in each tree."""
    # A label has room for one index, so a chain of indexed phrases shares that of its end.
    shared = {
        trace: node
        for trace, node in antecedents.items()
        if table.labels[bearers[trace]] != EMPTY_TAG
    }
    ends = {bearers[trace]: _last(shared, node) for trace, node in antecedents.items()}
    counts: Counter[int] = Counter()
    indices = {}
    for end in sorted(set(ends.values())):
        counts[tree := bisect_left(table.roots, end)] += 1
        indices[end] = counts[tree]
    indices |= {bearer: indices[end] for bearer, end in ends.items()}

    def build(number: int, children: list[Tree]) -> Tree:
        node, index = table.nodes[number], f"-{indices[number]}"
        if node.label == EMPTY_TAG:
            return Tree(EMPTY_TAG, word=f"{node.word}{index}")
        return node.replace(node.label + index, children)

    return table.rebuilt(indices, build)
