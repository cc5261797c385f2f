"""How parallel conjuncts are, in structure, length and words."""

from typing import Any

import numpy as np

from features.analysis.collector import Collector
from features.analysis.keys import NONE, emit, helper, join
from features.analysis.nodes import (
    CONJUNCTION,
    COORDINATION,
    PUNCTUATION,
    Analysis,
    Records,
    bucket,
)
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

_LEVELS = 5
_SHARE_STEPS = 4


class Coordination(Family):
    """Compares each conjunct with the one before it."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        outlines = np.empty((len(analysis.nodes), _LEVELS), np.int64)
        _outline(analysis.nodes, analysis.children, outlines)
        collector.run(_parallel_structure, Scope.SUBTREE, outlines)
        collector.run(_parallel_words, Scope.CHILDREN)


@kernel
def _outline(nodes: Records, children: Int32s, outlines: Int64s) -> None:
    """Hash the top level of each subtree, its top two levels, and so on."""
    for index in range(len(nodes)):
        node = nodes[index]
        outlines[index, 0] = node.category
        for level in range(1, _LEVELS):
            outline = node.category
            for slot in range(node.first_slot, node.end_slot):
                outline = join(outline, outlines[children[slot], level - 1])
            outlines[index, level] = outline


@helper
def _previous_conjunct(node: Any, slot: int, nodes: Records, children: Int32s) -> int:
    """The slot of the conjunct before this one, past a conjunction or punctuation, or else -1."""
    if nodes[children[slot]].classes & (CONJUNCTION | PUNCTUATION):
        return -1
    for earlier in range(slot - 1, node.first_slot - 1, -1):
        if not nodes[children[earlier]].classes & (CONJUNCTION | PUNCTUATION):
            return earlier if earlier < slot - 1 else -1
    return -1


@kernel
def _parallel_structure(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    outlines: Int64s,
) -> None:
    for site in sites:
        node = nodes[site]
        if not node.classes & COORDINATION:
            continue
        for slot in range(node.first_slot, node.end_slot):
            previous = _previous_conjunct(node, slot, nodes, children)
            if previous < 0:
                continue
            left, right, levels = children[previous], children[slot], 0
            while levels < _LEVELS and outlines[left, levels] == outlines[right, levels]:
                levels += 1
            emit(out, site, "parallel: {} levels", levels)
            emit(out, site, "parallel-in: {} levels, {} > {}",
                 levels, node.category, nodes[right].category)  # fmt: skip


@helper
def _shared_stems(part: Any, other: Any, words: Records) -> int:
    """How many of one phrase's words have their stem in the other."""
    count = 0
    for position in range(part.start, part.end):
        for place in range(other.start, other.end):
            if words[place].stem == words[position].stem:
                count += 1
                break
    return count


@kernel
def _parallel_words(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        if not node.classes & COORDINATION:
            continue
        parent, conjuncts, last_link = node.category, 1, NONE
        for slot in range(node.first_slot, node.end_slot):
            previous = _previous_conjunct(node, slot, nodes, children)
            if previous < 0:
                continue
            left, right = nodes[children[previous]], nodes[children[slot]]
            left_size, right_size = left.end - left.start, right.end - right.start
            growth = bucket(abs(right_size - left_size)) * (1 if right_size > left_size else -1)
            share = _SHARE_STEPS * 2 * _shared_stems(right, left, words) // (left_size + right_size)
            link, categories = words[right.start - 1].backoff, join(parent, right.category)
            first, second = words[left.start], words[right.start]
            one, other = words[left.content], words[right.content]
            emit(out, site, "conjunct-growth: {} in {}, last {}",
                 growth, parent, slot + 1 == node.end_slot)  # fmt: skip
            emit(out, site, "conjunct-echo: {} quarters in {}", share, categories)
            emit(out, site, "conjunct-starts: {}, same word {}, shape {}, tag {}",
                 categories, first.form == second.form, first.shape == second.shape,
                 left.first_tag == right.first_tag)  # fmt: skip
            emit(out, site, "conjunct-ends: {}, same word {}, tag {}",
                 categories, words[left.end - 1].form == words[right.end - 1].form,
                 left.last_tag == right.last_tag)  # fmt: skip
            emit(out, site, "conjunct-first-tags: {} {} {} in {}",
                 left.first_tag, link, right.first_tag, parent)  # fmt: skip
            emit(out, site, "conjunct-head-tags: {} {} {} in {}",
                 left.head_tag, link, right.head_tag, parent)  # fmt: skip
            emit(out, site, "conjunct-suffixes: -{} -{}", one.suffix, other.suffix)
            emit(out, site, "conjunct-stems: {} {}",
                 min(one.stem, other.stem), max(one.stem, other.stem))  # fmt: skip
            emit(out, site, "conjunct-before: {} [{} {} {}]",
                 words[left.start - 1].backoff, left.category, link, right.category)  # fmt: skip
            conjuncts, last_link = conjuncts + 1, link
        emit(out, site, "conjunct-count: {} in {}, by {}", bucket(conjuncts), parent, last_link)
