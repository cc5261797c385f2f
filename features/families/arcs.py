"""Sparse features of dependency trees, beyond the pairs of the ``dependencies`` family.

A label is a tag with its relation, so each feature that has one sees relations if there are any.
"""

from features.analysis.collector import Collector
from features.analysis.dependencies import FIRST_TAGS, GAPPED
from features.analysis.keys import EMPTY, LEFT, NONE, RIGHT, emit, join
from features.analysis.nodes import TAG, Analysis, Records, bucket
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Arcs(Family):
    """Arc, sibling and grandchild features of dependency trees."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_sisters, Scope.CHILDREN, analysis.context[FIRST_TAGS])
        collector.run(_grandchildren, Scope.GRANDCHILDREN)


@kernel
def _sisters(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records, tags: Int64s
) -> None:
    """Emit the features of each word, its arcs and its adjacent siblings.

    The tags around an arc are the first candidate's, as a subtree has none outside it.
    """
    for site in sites:
        node = nodes[site]
        head, tag, form = node.head, node.head_tag, words[node.head].form
        if node.classes & TAG:
            emit(out, site, "word: {} {}", form, tag)
            emit(out, site, "word-suffix: -{} {} {}", words[head].suffix, words[head].shape, tag)
            emit(
                out, site, "word-context: {} _ {} as {}", words[head - 1].form, tags[head + 1], tag
            )
            continue
        size = bucket(node.end - node.start)
        emit(out, site, "gapped: {} {}", node.label, node.classes & GAPPED > 0)
        emit(out, site, "left-edge: {} [{} {}", tags[node.start - 1], node.first_tag, node.label)
        emit(out, site, "right-edge: {} {}] {}", node.label, node.last_tag, tags[node.end])
        emit(out, site, "edges: {} [{} of {}] {}", tags[node.start - 1], tag, size, tags[node.end])
        for step in range(-1, 2, 2):
            side, slot = LEFT if step < 0 else RIGHT, node.head_slot + step
            sister = sister_form = earlier_sister = NONE
            frame = EMPTY
            while node.first_slot <= slot < node.end_slot:
                child = nodes[children[slot]]
                dependent, word = child.head, words[child.head].form
                arc, distance = join(tag, child.label, side), bucket(abs(dependent - head))
                emit(out, site, "arc: {} at {}", arc, distance)
                emit(out, site, "arc-size: {} of {}", arc, bucket(child.end - child.start))
                emit(out, site, "arc-word: {} {} at {}", arc, word, distance)
                emit(
                    out,
                    site,
                    "arc-before: {} after {} and {}",
                    arc,
                    tags[head - 1],
                    tags[dependent - 1],
                )
                emit(
                    out,
                    site,
                    "arc-after: {} before {} and {}",
                    arc,
                    tags[head + 1],
                    tags[dependent + 1],
                )
                emit(
                    out,
                    site,
                    "arc-inside: {} {} {}",
                    arc,
                    tags[head + step],
                    tags[dependent - step],
                )
                emit(out, site, "sister: {} after {}", arc, sister)
                emit(out, site, "sisters: {} after {} after {}", arc, sister, earlier_sister)
                emit(out, site, "sister-head: {} of {} after {}", arc, form, sister)
                emit(out, site, "sister-word: {} as {} after {}", arc, word, sister)
                emit(out, site, "sister-words: {} after {} ({})", word, sister_form, side)
                emit(out, site, "sister-before: {} after {}", arc, sister_form)
                if sister != NONE:
                    other = words[nodes[children[slot - step]].head]
                    alike = join(
                        other.suffix == words[dependent].suffix,
                        other.shape == words[dependent].shape,
                    )
                    emit(out, site, "sister-alike: {} after {}, {}", arc, sister, alike)
                earlier_sister, sister, sister_form = sister, child.label, word
                frame = join(frame, child.label)
                slot += step
            emit(out, site, "outermost: {} {} ({})", node.label, sister, side)
            emit(out, site, "frame: {} -> {} ({})", node.label, frame, side)
            emit(out, site, "frame-word: {} -> {} ({})", form, frame, side)


@kernel
def _grandchildren(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        top = words[node.head]
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            middle = words[child.head].form
            for inner in range(child.first_slot, child.end_slot):
                if inner == child.head_slot:
                    continue
                below = nodes[children[inner]]
                low = words[below.head]
                sides = join(slot < node.head_slot, inner < child.head_slot)
                path = join(node.head_tag, child.label, below.label, sides)
                emit(out, site, "chain: {}", path)
                emit(out, site, "chain-top: {} from {}", path, top.form)
                emit(out, site, "chain-middle: {} through {}", path, middle)
                emit(out, site, "chain-bottom: {} to {}", path, low.form)
                emit(out, site, "chain-upper: {} > {} > {}", top.stem, middle, below.head_tag)
                emit(out, site, "chain-lower: {} > {} > {}", node.head_tag, middle, low.stem)
                emit(out, site, "chain-words: {} > {} > {}", top.stem, middle, low.stem)
