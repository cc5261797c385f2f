"""A whole corpus analysed as one table, for the families that learn from trees."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np

from features.analysis.nodes import Analyser, Analysis
from kbest.base.arrays import Int64s
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import category_with_lift
from kbest.trees.tree import Tree, with_root


@dataclass(frozen=True, eq=False)
class AnalysedTrees:
    """One analysis of trees laid end to end, with each tree's first node and first word.

    There are no boundary markers between the trees.
    """

    analysis: Analysis
    node_offsets: Int64s
    word_offsets: Int64s

    def sites(self, trees: range | None = None) -> Int64s:
        """The nodes of these consecutive trees, or of all."""
        if trees is None:
            return np.arange(len(self.analysis.nodes))
        return np.arange(self.node_offsets[trees.start], self.node_offsets[trees.stop])


def analyse_trees(analyser: Analyser, trees: Sequence[Tree], functions: bool) -> AnalysedTrees:
    """Analyse cleaned trees, with their functions or as if they had none."""
    # A tree without words has no nodes here.
    orders = [
        list(takewhile(lambda node: node.word is not None or node.children, tree.postorder()))
        for tree in map(with_root, trees)
    ]
    table = side_by_side(orders)
    if not functions:
        table = replace(table, labels=tuple(map(category_with_lift, table.labels)))
    analysis = analyser.analyse(table)
    # Joining split phrases has made fewer nodes, but each tree still ends with its root.
    roots_before = np.cumsum([0, *map(bool, orders)])
    node_offsets = np.append(0, analysis.candidates.roots + 1).astype(np.int64)[roots_before]
    word_offsets = np.append(0, analysis.candidates.end)[node_offsets]
    return AnalysedTrees(analysis, node_offsets, word_offsets)


def side_by_side(postorders: Iterable[list[Tree]], boundary: str | None = None) -> CandidateList:
    """One table of several trees' nodes, none shared, over all their words in a row.

    A ``boundary`` follows each tree's words, if one is given.
    """
    labels: dict[str, int] = {}
    words: list[str] = []
    label: list[int] = []
    start: list[int] = []
    end: list[int] = []
    children: list[int] = []
    offsets = [0]
    pending: list[int] = []
    for order in postorders:
        for node in order:
            if node.children:
                below = pending[-len(node.children) :]
                del pending[-len(below) :]
                children += below
                start.append(start[below[0]])
            else:
                start.append(len(words))
                words.append(node.word or "")
            pending.append(len(label))
            label.append(labels.setdefault(node.label, len(labels)))
            end.append(len(words))
            offsets.append(len(children))
        if boundary is not None:
            words.append(boundary)
    columns = label, start, end, offsets, children, pending
    arrays: list[Any] = [np.array(column, np.int32) for column in columns]
    return CandidateList(tuple(words), tuple(labels), *arrays)
