"""The projection of a list's nodes onto its translation, which the bilingual families share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import helper
from features.analysis.nodes import TAG, Analysis, Records
from features.bilingual.sides import IS_PUNCTUATION, Language, Links, Side
from features.bilingual.tag_counts import LinkedTagCounts
from features.family import Family
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.trees.translation import Bracket

CONTEXT_KEY = "translation"

# The half-open span of the other sentence that a node's links reach. Without links it is empty.
PROJECTED_SPAN = np.dtype([("start", np.int64), ("end", np.int64)])


@dataclass(frozen=True, eq=False)
class BilingualProjection:
    """A list (``source``), the one tree of its translation (``target``), and their links.

    ``strengths`` says for each pair of words how sure a link between them is, from 0 to 1.
    ``brackets`` are `Translation.brackets`.
    """

    source: Side
    target: Side
    links: Links
    strengths: Float64s
    brackets: Sequence[Bracket]
    source_language: Language
    target_language: Language
    tag_counts: LinkedTagCounts

    @cached_property
    def word_links(self) -> Links:
        """The links without those of punctuation, which each treebank attaches in its own way."""
        source_words, target_words = self.links.T
        has_punctuation = (
            self.source.tokens[source_words, IS_PUNCTUATION]
            | self.target.tokens[target_words, IS_PUNCTUATION]
        )
        return self.links[has_punctuation == 0]

    @cached_property
    def matrix(self) -> Int64s:
        """The alignment matrix, of the sentence's words by the translation's, as ones and zeros."""
        matrix = np.zeros((len(self.source.tokens), len(self.target.tokens)), np.int64)
        matrix[tuple(self.word_links.T)] = 1
        return matrix

    @cached_property
    def spans_in_target(self) -> Records:
        """For each node of the list, the span of the translation that its links reach."""
        return _projected_spans(self.source.analysis, self.matrix)

    @cached_property
    def spans_in_source(self) -> Records:
        """For each node of the translation, the span of the sentence that its links reach."""
        return _projected_spans(self.target.analysis, np.ascontiguousarray(self.matrix.T))

    @cached_property
    def covers(self) -> Int64s:
        """For each node of the list, the translation's smallest node over its links, or -1."""
        covers = np.full(len(self.spans_in_target), -1, np.int64)
        _find_covers(self.spans_in_target, self.target.analysis.nodes, covers)
        return covers


class BilingualFamily(Family):
    """A family that compares candidates with a translation. Without one, its values are zero."""

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        projection = analysis.context.get(CONTEXT_KEY)
        if projection is None:
            return np.zeros((len(analysis.candidates), len(self.dense_names)))
        return self.compare(projection)

    def compare(self, projection: BilingualProjection) -> NDArray[Any]:
        """A table of candidates by `dense_names`."""
        raise NotImplementedError


@helper
def contains(node: Any, span: Any) -> bool:
    return node.start <= span.start and span.end <= node.end


def _projected_spans(analysis: Analysis, matrix: Int64s) -> Records:
    projected = np.zeros(len(analysis.nodes), PROJECTED_SPAN)
    _project_upwards(analysis.nodes, analysis.children, matrix, projected)
    return projected


@kernel
def _project_upwards(nodes: Records, children: Int32s, matrix: Int64s, projected: Records) -> None:
    for index in range(len(nodes)):
        node, start, end = nodes[index], matrix.shape[1], 0
        if node.classes & TAG:
            for other in range(matrix.shape[1]):
                if matrix[node.start, other]:
                    start, end = min(start, other), other + 1
        for slot in range(node.first_slot, node.end_slot):
            below = projected[children[slot]]
            if below.end:
                start, end = min(start, below.start), max(end, below.end)
        if end:
            projected[index].start, projected[index].end = start, end


@kernel
def _find_covers(projected: Records, target_nodes: Records, covers: Int64s) -> None:
    for index in range(len(projected)):
        if projected[index].end:
            # Children are numbered below their parents, so the first cover is the smallest.
            for other in range(len(target_nodes)):
                if contains(target_nodes[other], projected[index]):
                    covers[index] = other
                    break
