"""The edges, length and shape of spans and their split points, after Hall et al. 2014."""

from typing import Any

from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.keys import EMPTY, NONE, constant, emit, helper, join, symbol
from features.analysis.nodes import TAG, Analysis, Records, bucket
from features.analysis.sites import Scope
from features.analysis.vocabulary import MARGIN
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

_GAP = constant("...")
_SHAPE_EDGE = 2
_OPENING, _CLOSING, _COMMA = symbol("("), symbol(")"), symbol(",")


class Spans(Family):
    """Surface features of spans and split points, and the number of phrases."""

    dense_names = ("phrases",)

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_edges, Scope.NODE)
        collector.run(_split_points, Scope.CHILDREN)

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        phrases = analysis.totals(analysis.nodes["classes"] & TAG == 0)
        return phrases - phrases[0]


@helper
def _outline(node: Any, words: Records) -> int:
    """A span's shape: the class of the first character of the words at both its ends."""
    outline = EMPTY
    for position in range(node.start, node.end):
        if position < node.start + _SHAPE_EDGE or position >= node.end - _SHAPE_EDGE:
            outline = join(outline, words[position].initial)
        elif position == node.start + _SHAPE_EDGE:
            outline = join(outline, _GAP)
    return outline


@kernel
def _edges(out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records) -> None:
    length = len(words) - 2 * MARGIN
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            continue
        label, size = node.label, bucket(node.end - node.start)
        before, first = words[node.start - 1], words[node.start]
        last, after = words[node.end - 1], words[node.end]
        unclosed = commas = 0
        for position in range(node.start, node.end):
            form = words[position].form
            unclosed += (form == _OPENING) - (form == _CLOSING)
            commas += form == _COMMA
        remaining, second_after = bucket(length - node.end), words[node.end + 1].backoff
        emit(out, site, "length: {} of {}", label, size)
        emit(out, site, "heavy: {} of {}, {} from the end", label, size, remaining)
        emit(out, site, "length-after: [{} of {}] {}", label, size, after.initial)
        emit(out, site, "first: [{} {} ...]", label, first.backoff)
        emit(out, site, "last: [{} ... {}]", label, last.backoff)
        emit(out, site, "before: {} [{}]", before.backoff, label)
        emit(out, site, "after: [{}] {}", label, after.backoff)
        emit(out, site, "after-2: [{}] {} {}", label, after.backoff, second_after)
        emit(out, site, "left-edge: {} [{} {} ...]", before.backoff, label, first.backoff)
        emit(out, site, "right-edge: [{} ... {}] {}", label, last.backoff, after.backoff)
        emit(out, site, "left-edge-tag: {} [{} {} ...]", before.backoff, label, node.first_tag)
        emit(out, site, "right-edge-tag: [{} ... {}] {}", label, node.last_tag, after.backoff)
        emit(out, site, "outside: {} [{}] {}", before.backoff, label, after.backoff)
        emit(out, site, "edge-tags: [{} {} ... {}]", label, node.first_tag, node.last_tag)
        emit(out, site, "shape: [{} {}]", label, _outline(node, words))
        emit(out, site, "edge-shapes: {} [{} {} ... {}] {}",
             before.initial, label, first.shape, last.shape, after.initial)  # fmt: skip
        emit(out, site, "marks: {}, {} unclosed, {} commas", label, unclosed, min(commas, 3))
        if size <= 3:
            text = EMPTY
            for position in range(node.start, node.end):
                text = join(text, words[position].form)
            emit(out, site, "text: [{} {}]", label, text)


@kernel
def _split_points(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        earlier_tag = NONE
        for slot in range(node.first_slot + 1, node.end_slot):
            left, right = nodes[children[slot - 1]], nodes[children[slot]]
            pair = join(node.category, left.category, right.category)
            last, first = words[left.end - 1].backoff, words[right.start].backoff
            sizes = join(bucket(left.end - left.start), bucket(right.end - right.start))
            tags = join(left.last_tag, right.first_tag)
            emit(out, site, "split-left: {}, after {}", pair, last)
            emit(out, site, "split-right: {}, before {}", pair, first)
            emit(out, site, "split-tags: {}, between {}", pair, tags)
            emit(out, site, "split-sizes: {}, of {}", pair, sizes)
            emit(out, site, "tags-2: {}", tags)
            if left.end - left.start == 1:
                emit(out, site, "tags-3: {} {}", earlier_tag, tags)
            earlier_tag = left.last_tag
