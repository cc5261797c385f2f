"""Tree n-grams: the smallest piece of a tree that joins two or three neighbouring words."""

from features.analysis.collector import Collector
from features.analysis.keys import EMPTY, emit, join
from features.analysis.nodes import TAG, Analysis, Records
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Ngrams(Family):
    """Tree bigrams and trigrams, with and without their words."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_junctions, Scope.SUBTREE)


@kernel
def _junctions(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    """Emit the phrases that close and open at each boundary between two sisters."""
    for site in sites:
        node = nodes[site]
        parent, earlier = node.category, EMPTY
        for slot in range(node.first_slot + 1, node.end_slot):
            left, right = nodes[children[slot - 1]], nodes[children[slot]]
            has_middle = slot > node.first_slot + 1 and left.end - left.start == 1
            closed = opened = EMPTY
            while not left.classes & TAG:
                closed, left = join(closed, left.category), nodes[children[left.end_slot - 1]]
            while not right.classes & TAG:
                opened, right = join(opened, right.category), nodes[children[right.first_slot]]
            last, first = words[left.start].backoff, words[right.start].backoff
            before, after = join(closed, left.category), join(opened, right.category)
            emit(out, site, "tree-2: {} > {} | {}", parent, before, after)
            emit(out, site, "tree-2-left: {} > {} {} | {}", parent, closed, last, opened)
            emit(out, site, "tree-2-right: {} > {} | {} {}", parent, closed, opened, first)
            emit(out, site, "tree-2-words: {} > {} {} | {} {}", parent, closed, last, opened, first)
            if has_middle:
                emit(out, site, "tree-3: {} > {} | {} | {}", parent, earlier, last, after)
            earlier = before
