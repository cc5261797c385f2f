"""Words with the phrases above them, and right branching, after Charniak and Johnson 2005."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.keys import emit, join
from features.analysis.nodes import PUNCTUATION, TAG, Analysis, Records
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Projections(Family):
    """Words' ancestors and head spines, the length of the rightmost branch, and the depth."""

    dense_names = ("right_branch", "depth")

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_ancestors, Scope.GRANDCHILDREN)
        collector.run(_spines, Scope.SUBTREE)

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        heights = np.zeros((len(analysis.nodes), 2), np.int64)
        _measure(analysis.nodes, analysis.children, heights)
        values = heights[analysis.candidates.roots]
        return values - values[0]


@kernel
def _measure(nodes: Records, children: Int32s, heights: Int64s) -> None:
    """Count the nodes down to the last word that is not punctuation, and to the deepest word."""
    for index in range(len(nodes)):
        node = nodes[index]
        if node.classes & TAG and not node.classes & PUNCTUATION:
            heights[index, 0] = 1
        for slot in range(node.first_slot, node.end_slot):
            if heights[children[slot], 0]:
                heights[index, 0] = heights[children[slot], 0] + 1
            heights[index, 1] = max(heights[index, 1], heights[children[slot], 1] + 1)


@kernel
def _ancestors(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            for lower_slot in range(child.first_slot, child.end_slot):
                leaf = nodes[children[lower_slot]]
                if leaf.classes & TAG:
                    emit(out, site, "word-ancestors: {} > {} > {} {}", node.category,
                         child.category, leaf.category, words[leaf.start].backoff)  # fmt: skip


@kernel
def _spines(out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records) -> None:
    """The phrases that a word heads, and then all of their children, under the next phrase up."""
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if child.classes & TAG or (slot == node.content_slot and slot == node.head_slot):
                continue
            spine = fragment = node.category
            while not child.classes & TAG:
                spine, fragment = join(spine, child.category), join(fragment, child.category)
                for lower_slot in range(child.first_slot, child.end_slot):
                    if lower_slot != child.head_slot:
                        fragment = join(fragment, nodes[children[lower_slot]].category)
                child = nodes[children[child.head_slot]]
            emit(out, site, "projection: {} {}", spine, child.category)
            emit(out, site, "projection-word: {} {}", spine, words[child.start].backoff)
            emit(out, site, "head-tree: {}, head {}", fragment, child.category)
