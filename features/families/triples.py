"""Dependencies between three words: siblings, grandparents and prepositional attachments."""

from features.analysis.collector import Collector
from features.analysis.keys import LEFT, NONE, RIGHT, emit, join
from features.analysis.nodes import PREPOSITIONAL_PHRASE, PUNCTUATION, TAG, Analysis, Records
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Triples(Family):
    """Second-order dependency features."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_siblings, Scope.CHILDREN)
        collector.run(_grandparents, Scope.GRANDCHILDREN)


@kernel
def _siblings(out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records) -> None:
    """Each dependent with the one before it, going outwards from the head."""
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            continue
        head, head_tag = words[node.head].stem, node.head_tag
        for step in range(-1, 2, 2):
            place = join(node.category, LEFT if step < 0 else RIGHT)
            inner = inner_tag = inner_word = NONE
            slot = node.head_slot + step
            while node.first_slot <= slot < node.end_slot:
                child = nodes[children[slot]]
                slot += step
                if child.classes & PUNCTUATION:
                    continue
                category, tag, word = child.category, child.head_tag, words[child.head].backoff
                emit(out, site, "sibling-tags: {} > {}, {} ({})", head_tag, inner_tag, tag, place)
                emit(out, site, "sibling-head: {} > {}, {} ({})", head, inner, category, place)
                if inner != NONE:
                    emit(out, site, "sibling-words: {}, {} ({})", inner_word, word, place)
                    emit(out, site, "sibling-inner: {}, {} ({})", inner_word, category, place)
                    emit(out, site, "sibling-outer: {}, {} ({})", inner, word, place)
                if child.classes & PREPOSITIONAL_PHRASE:
                    pp_object = join(child.content_tag, words[child.content].initial)
                    emit(out, site, "attach-past: {} > {}, {}", head, inner_word, word)
                    emit(
                        out, site, "attach-object: {} > {}, {} {}", head_tag, inner, word, pp_object
                    )
                inner, inner_tag, inner_word = category, tag, word
            emit(out, site, "sibling-last: {} > {} ({})", head, inner, place)


@kernel
def _grandparents(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    """A head, a dependent, and what depends on that at the top of its phrase."""
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if slot == node.head_slot:
                continue
            top, middle = words[node.head].backoff, words[child.head].backoff
            for lower_slot in range(child.first_slot, child.end_slot):
                low = nodes[children[lower_slot]]
                if lower_slot == child.head_slot or low.classes & PUNCTUATION:
                    continue
                sides = join(
                    LEFT if slot < node.head_slot else RIGHT,
                    LEFT if lower_slot < child.head_slot else RIGHT,
                )
                tags = join(node.head_tag, child.head_tag, low.head_tag)
                word = words[low.head].backoff
                emit(out, site, "grand-tags: {} ({})", tags, sides)
                emit(out, site, "grand-top: {} > {} > {} ({})",
                     top, child.category, low.category, sides)  # fmt: skip
                if low.classes & TAG:
                    continue
                emit(out, site, "grand-ends: {} > {} > {}", top, child.category, word)
                emit(out, site, "grand-lower: {} > {} > {}", node.category, middle, word)
                if low.classes & PREPOSITIONAL_PHRASE:
                    noun = words[low.content].stem
                    emit(out, site, "attach-below: {} > {} > {} {}",
                         top, child.category, word, noun)  # fmt: skip
