"""Features for technical prose: noun compounds, hyphens, parentheses and abbreviations."""

import numpy as np

from features.analysis.collector import Collector
from features.analysis.keys import EMPTY, emit, join, symbol
from features.analysis.nodes import NOUN_PHRASE, TAG, Analysis, Records, bucket
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

_SHORT = 6
_OPENING, _HYPHEN, _SLASH = symbol("("), symbol("-"), symbol("/")


class Compounds(Family):
    """The words and shapes of short phrases, and of the boundaries between sisters."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        letters = np.zeros(len(analysis.words), np.int64)
        words = analysis.candidates.words
        letters[: len(words)] = [ord(word[:1].lower()[:1] or " ") for word in words]
        collector.run(_short_phrases, Scope.NODE)
        collector.run(_sister_boundaries, Scope.CHILDREN, letters)


@kernel
def _short_phrases(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG or node.end - node.start > _SHORT:
            continue
        label = node.category
        before, first = words[node.start - 1], words[node.start]
        last, after = words[node.end - 1], words[node.end]
        shapes = EMPTY
        for position in range(node.start, node.end):
            shapes = join(shapes, words[position].shape)
        emit(out, site, "compound-shapes: [{} {}] {}", label, shapes, after.initial)
        emit(out, site, "compound-first: [{} {} ...]", label, first.form)
        emit(out, site, "compound-last: [{} ... {}]", label, last.form)
        emit(out, site, "compound-next: [{}] {}", label, after.form)
        emit(out, site, "compound-cut-left: {} [{} ...]", before.form, first.form)
        emit(out, site, "compound-cut-right: [... {}] {}", last.form, after.form)
        emit(out, site, "compound-suffixes: [{} ... -{}] -{}", label, last.suffix, after.suffix)
        if node.end - node.start > 1:
            emit(out, site, "compound-end: [{} ... {} {}]",
                 label, words[node.end - 2].backoff, last.backoff)  # fmt: skip
            emit(out, site, "compound-start: [{} {} {} ...]",
                 label, first.backoff, words[node.start + 1].backoff)  # fmt: skip


@kernel
def _sister_boundaries(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    letters: Int64s,
) -> None:
    """Emit features where sisters meet: at a parenthesis, a hyphen or slash, or in a flat NP."""
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot + 1, node.end_slot):
            left, child = nodes[children[slot - 1]], nodes[children[slot]]
            form, place = words[child.start].form, join(node.category, left.category)
            is_last = slot + 1 == node.end_slot
            if form == _OPENING:
                inside, size = words[child.start + 1], bucket(left.end - left.start)
                emit(out, site, "bracket-word: {} ( {}, last {}", place, inside.backoff, is_last)
                emit(out, site, "bracket-shape: {} of {} ( {}", place, size, inside.shape)
                emit(out, site, "bracket-initial: {}, as the sister {}, as the parent {}", place,
                     letters[child.start + 1] == letters[left.start],
                     letters[child.start + 1] == letters[node.start])  # fmt: skip
            elif form in (_HYPHEN, _SLASH) and child.classes & TAG and not is_last:
                right = nodes[children[slot + 1]]
                tail, head = words[right.start], words[left.end - 1]
                sizes = join(bucket(left.end - left.start), bucket(right.end - right.start))
                emit(out, site, "hyphen-right: {} {} {}", place, form, tail.form)
                emit(out, site, "hyphen-left: {} {} {} {}", place, head.form, form, right.category)
                emit(out, site, "hyphen-shapes: {} {} {} {}, of {}",
                     node.category, head.shape, form, tail.shape, sizes)  # fmt: skip
            elif node.classes & NOUN_PHRASE and left.classes & child.classes & TAG:
                one, other = words[left.start], words[child.start]
                emit(out, site, "flat-words: {} {}, last {}", one.form, other.form, is_last)
                emit(out, site, "flat-left: {} {}, last {}", one.form, child.category, is_last)
                emit(out, site, "flat-right: {} {}, last {}", left.category, other.form, is_last)
