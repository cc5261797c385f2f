"""Pairs of a head and a dependent, from both words down to their tags."""

from features.analysis.collector import Collector
from features.analysis.keys import LEFT, RIGHT, emit, join
from features.analysis.nodes import (
    CONJUNCTION,
    COORDINATION,
    PUNCTUATION,
    TAG,
    Analysis,
    Records,
    bucket,
)
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Dependencies(Family):
    """Bilexical dependencies between syntactic heads, and between content words."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_syntactic_pairs, Scope.CHILDREN)
        collector.run(_semantic_pairs, Scope.CHILDREN)


@kernel
def _syntactic_pairs(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if slot == node.head_slot or child.classes & PUNCTUATION:
                continue
            side = LEFT if slot < node.head_slot else RIGHT
            link = join(node.category, nodes[children[node.head_slot]].category, child.label, side)
            head, word = words[node.head], words[child.head]
            head_tag, tag = node.head_tag, child.head_tag
            gap = bucket(child.start - node.head if side == RIGHT else node.head - child.end + 1)
            emit(out, site, "pair-tags: {} > {} ({})", head_tag, tag, link)
            emit(out, site, "pair-head: {} > {} ({})", head.form, tag, link)
            emit(out, site, "pair-dependent: {} > {} ({})", head_tag, word.form, link)
            emit(out, site, "pair-words: {} > {} ({})", head.form, word.form, side)
            emit(out, site, "pair-backoff: {} > {} ({})", head.backoff, word.backoff, link)
            emit(out, site, "pair-distance: {} ({})", gap, link)
            if not child.classes & TAG:
                emit(out, site, "pair-suffix: -{} > {} ({})", head.suffix, word.backoff, side)
                emit(out, site, "pair-reach: {} > {} at {} ({})", head_tag, word.backoff, gap, side)


@kernel
def _semantic_pairs(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if slot == node.content_slot or child.classes & (PUNCTUATION | CONJUNCTION):
                continue
            head, word = words[node.content], words[child.content]
            link = join(node.category, child.label, LEFT if slot < node.content_slot else RIGHT)
            tags = join(node.content_tag, child.content_tag)
            emit(out, site, "content-stems: {} > {} ({})", head.stem, word.stem, link)
            emit(out, site, "content-tags: {} ({})", tags, link)
            emit(out, site, "content-shapes: {} > {} ({})", head.shape, word.shape, link)
            if child.head != child.content:
                marker = words[child.head].backoff
                emit(out, site, "marked-head: {} > {} ({})", head.stem, marker, link)
                emit(out, site, "marked-dependent: {} {} ({})", marker, word.stem, link)
                emit(out, site, "marked-pair: {} > {} {}", head.stem, marker, word.stem)
            if node.classes & COORDINATION:
                emit(out, site, "conjuncts: {}, same word {}, suffix {}, shape {}, tag {}",
                     link, head.form == word.form, head.suffix == word.suffix,
                     head.shape == word.shape, node.content_tag == child.content_tag)  # fmt: skip
