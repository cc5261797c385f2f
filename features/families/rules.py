"""Rules and tags in their context, after Collins 2000 and Charniak and Johnson 2005."""

from typing import Any

from features.analysis.collector import Collector
from features.analysis.keys import EMPTY, NONE, emit, helper, join
from features.analysis.nodes import FUNCTION_WORD, PUNCTUATION, TAG, Analysis, Records
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Rules(Family):
    """Tags, rules and n-grams of children, with neighbouring words and parents."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_tags, Scope.NODE)
        collector.run(_rules, Scope.CHILDREN)
        collector.run(_rules_in_context, Scope.GRANDCHILDREN)


@helper
def _right_side(node: Any, nodes: Records, children: Int32s) -> int:
    sequence = EMPTY
    for slot in range(node.first_slot, node.end_slot):
        sequence = join(sequence, nodes[children[slot]].category)
    return sequence


@kernel
def _tags(out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            tag, word = node.label, words[node.start]
            before, after = words[node.start - 1].backoff, words[node.end].backoff
            emit(out, site, "tag: {}", tag)
            emit(out, site, "tag-word: {} {}", tag, word.form)
            emit(out, site, "tag-suffix: {} -{}", tag, word.suffix)
            emit(out, site, "tag-shape: {} {}", tag, word.shape)
            emit(out, site, "tag-before: {} [{}]", before, tag)
            emit(out, site, "tag-after: [{}] {}", tag, after)
            emit(out, site, "tag-word-before: {} [{} {}]", before, tag, word.backoff)
            emit(out, site, "tag-word-after: [{} {}] {}", tag, word.backoff, after)


@kernel
def _rules(out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            continue
        parent = node.category
        rule = labelled = anchored = EMPTY
        second_last = last = NONE
        has_functions, has_anchor = node.label != parent, False
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            category = child.category
            rule, labelled = join(rule, category), join(labelled, child.label)
            has_functions |= child.label != category
            if child.classes & (FUNCTION_WORD | PUNCTUATION):
                anchored, has_anchor = join(anchored, words[child.start].backoff), True
            else:
                anchored = join(anchored, category)
            if child.classes & TAG:
                emit(
                    out, site, "word-parent: {} > {} {}", parent, category, words[child.start].form
                )
            past_head = slot > node.head_slot
            emit(
                out, site, "children-2: {} > {} {}, past head {}", parent, last, category, past_head
            )
            emit(out, site, "children-3: {} > {} {} {}", parent, second_last, last, category)
            second_last, last = last, category
        emit(out, site, "children-last: {} > {} {}", parent, second_last, last)
        emit(out, site, "rule: {} -> {}", parent, rule)
        emit(out, site, "rule-head: {} -> {}, head {}", parent, rule, words[node.head].backoff)
        emit(out, site, "rule-before: {} [{} -> {}]", words[node.start - 1].backoff, parent, rule)
        emit(out, site, "rule-after: [{} -> {}] {}", parent, rule, words[node.end].backoff)
        if has_anchor:
            emit(out, site, "rule-words: {} -> {}", parent, anchored)
        if has_functions:
            emit(out, site, "rule-functions: {} -> {}", node.label, labelled)


@kernel
def _rules_in_context(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        above, outer = node.category, _right_side(node, nodes, children)
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if child.classes & TAG:
                continue
            category, rule = child.category, _right_side(child, nodes, children)
            left = nodes[children[slot - 1]].category if slot > node.first_slot else NONE
            right = nodes[children[slot + 1]].category if slot + 1 < node.end_slot else NONE
            place, head = slot - node.first_slot, words[child.head].backoff
            emit(out, site, "rule-parent: {} > {} -> {}", above, category, rule)
            emit(
                out, site, "rule-sisters: {} > {} [{} -> {}] {}", above, left, category, rule, right
            )
            emit(out, site, "rule-in-rule: {} -> {}, child {} -> {}", above, outer, place, rule)
            emit(out, site, "head-parent: {} > {}, head {}", above, category, head)
