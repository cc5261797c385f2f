"""Where each node's words land in the other language: what the bilingual families share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import helper
from features.analysis.nodes import TAG, Analysis, Records
from features.bilingual.sides import IS_MARK, Language, Links, Side
from features.bilingual.tag_counts import TagCounts
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

CONTEXT_KEY = "translation"

# The half-open span of the other sentence that a node's links reach. Without links it is empty.
REACH = np.dtype([("start", np.int64), ("end", np.int64)])


@dataclass(frozen=True, eq=False)
class Projection:
    """A list (``source``), the one tree of its translation (``target``), and their links."""

    source: Side
    target: Side
    links: Links
    target_language: Language
    tag_counts: TagCounts

    @cached_property
    def word_links(self) -> Links:
        """The links without those of punctuation, which each treebank attaches in its own way."""
        ours, theirs = self.links.T
        marks = self.source.tokens[ours, IS_MARK] | self.target.tokens[theirs, IS_MARK]
        return self.links[marks == 0]

    @cached_property
    def matrix(self) -> Int64s:
        """One where a word of the sentence and a word of the translation are linked."""
        matrix = np.zeros((len(self.source.tokens), len(self.target.tokens)), np.int64)
        matrix[tuple(self.word_links.T)] = 1
        return matrix

    @cached_property
    def source_reach(self) -> Records:
        return _reach(self.source.analysis, self.matrix)

    @cached_property
    def target_reach(self) -> Records:
        return _reach(self.target.analysis, np.ascontiguousarray(self.matrix.T))

    @cached_property
    def covers(self) -> Int64s:
        """For each node of the list, the smallest of the translation over its links, or -1."""
        covers = np.full(len(self.source_reach), -1, np.int64)
        _find_covers(self.source_reach, self.target.analysis.nodes, covers)
        return covers


class BilingualFamily(Family):
    """A family that has nothing to say about a sentence without a translation."""

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        projection = analysis.context.get(CONTEXT_KEY)
        if projection is None:
            return np.zeros((len(analysis.candidates), len(self.dense_names)))
        return self.compare(projection)

    def compare(self, projection: Projection) -> NDArray[Any]:
        """A table of candidates by `dense_names`."""
        raise NotImplementedError


@helper
def contains(node: Any, span: Any) -> bool:
    return node.start <= span.start and span.end <= node.end


def _reach(analysis: Analysis, matrix: Int64s) -> Records:
    reach = np.zeros(len(analysis.nodes), REACH)
    _spread(analysis.nodes, analysis.children, matrix, reach)
    return reach


@kernel
def _spread(nodes: Records, children: Int32s, matrix: Int64s, reach: Records) -> None:
    for index in range(len(nodes)):
        node, start, end = nodes[index], matrix.shape[1], 0
        if node.classes & TAG:
            for other in range(matrix.shape[1]):
                if matrix[node.start, other]:
                    start, end = min(start, other), other + 1
        for slot in range(node.first_slot, node.end_slot):
            below = reach[children[slot]]
            if below.end:
                start, end = min(start, below.start), max(end, below.end)
        if end:
            reach[index].start, reach[index].end = start, end


@kernel
def _find_covers(reach: Records, others: Records, covers: Int64s) -> None:
    for index in range(len(reach)):
        if reach[index].end:
            # Children are numbered below their parents, so the first cover is the smallest.
            for other in range(len(others)):
                if contains(others[other], reach[index]):
                    covers[index] = other
                    break
