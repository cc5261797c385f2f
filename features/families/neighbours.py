"""The tags around a phrase and between a head and its dependent.

They are the first candidate's tags, so that a phrase has the same neighbours in every candidate.
"""

import numpy as np

from features.analysis.collector import Collector
from features.analysis.keys import LEFT, NONE, RIGHT, emit, join
from features.analysis.nodes import CONJUNCTION, PUNCTUATION, TAG, VERB, Analysis, Records, bucket
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

_CATEGORY, _CLASSES = range(2)


class Neighbours(Family):
    """The context tags of phrases and of dependencies."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        tags = np.full((len(analysis.words), 2), (NONE, 0), np.int64)
        used = np.zeros(len(analysis.nodes), np.bool_)
        used[analysis.candidates.roots[0]] = True
        _read_tags(analysis.nodes, analysis.children, used, tags)
        collector.run(_around_phrases, Scope.NODE, tags)
        collector.run(_around_dependencies, Scope.CHILDREN, tags)


@kernel
def _read_tags(nodes: Records, children: Int32s, used: Records, tags: Int64s) -> None:
    """Fill in each word's tag and classes, from the tree whose root is set in ``used``."""
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        if used[index]:
            for slot in range(node.first_slot, node.end_slot):
                used[children[slot]] = True
            if node.classes & TAG:
                tags[node.start, _CATEGORY] = node.category
                tags[node.start, _CLASSES] = node.classes


@kernel
def _around_phrases(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records, tags: Int64s
) -> None:
    for site in sites:
        node = nodes[site]
        label, size = node.category, bucket(node.end - node.start)
        before, after = tags[node.start - 1, _CATEGORY], tags[node.end, _CATEGORY]
        if node.classes & TAG:
            emit(out, site, "retagged: {} as {}", tags[node.start, _CATEGORY], label)
            continue
        two_before = join(tags[node.start - 2, _CATEGORY], before)
        two_after = join(after, tags[node.end + 1, _CATEGORY])
        emit(out, site, "neighbours: {} [{} of {}] {}", before, label, size, after)
        emit(out, site, "neighbours-left: {} [{} {} ...]", two_before, label, node.first_tag)
        emit(out, site, "neighbours-right: [{} ... {}] {}", label, node.last_tag, two_after)
        emit(out, site, "neighbours-edges: {} [{} {} ... {}] {}",
             before, label, node.first_tag, node.last_tag, after)  # fmt: skip
        emit(out, site, "neighbours-head: [{} head {}] {}", label, words[node.head].backoff, after)


@kernel
def _around_dependencies(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records, tags: Int64s
) -> None:
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if slot == node.head_slot or child.classes & TAG:
                continue
            verbs = punctuation = conjunctions = 0
            for position in range(min(node.head, child.head) + 1, max(node.head, child.head)):
                classes = tags[position, _CLASSES]
                verbs += classes & VERB != 0
                punctuation += classes & PUNCTUATION != 0
                conjunctions += classes & CONJUNCTION != 0
            link = join(node.category, child.category, LEFT if slot < node.head_slot else RIGHT)
            pair = join(node.head_tag, child.head_tag)
            inside = join(tags[node.head + 1, _CATEGORY], tags[child.start - 1, _CATEGORY])
            emit(out, site, "between: {} verbs, {} marks, {} conjunctions ({})",
                 min(verbs, 2), min(punctuation, 3), min(conjunctions, 1), link)  # fmt: skip
            emit(out, site, "pair-neighbours: {}, beside {} ({})", pair, inside, link)
