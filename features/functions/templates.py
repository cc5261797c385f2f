"""The labeller's feature templates, and the scores that they give a child's functions.

A feature hashes to a place in one table of weights, and function ``f`` has the weight ``f``
places further on. Saved models depend on these templates and on their order.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import NONE, join
from features.analysis.nodes import PUNCTUATION, Analyser, Records, bucket
from features.functions.inventory import Choices, Inventory
from features.functions.spelling import spellings
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from kbest.trees.labels import category

FEATURES = 64
PROBE_UNIT = 0.125  # The step in which the probe's scores are quantised.


class Phrases(NamedTuple):
    """A table of subtrees as the templates read it."""

    nodes: Records
    children: Int32s
    words: Records
    categories: Int32s  # Each node's category, as the inventory numbers it.
    rules: Int64s  # A hash of its category and its children's, without punctuation.
    hashes: Int64s  # A hash of all that the templates see of it as a child.
    probe_scores: NDArray[np.int8]  # By slot and function. Empty without an encoder.

    @classmethod
    def of(cls, table: CandidateList, analyser: Analyser, inventory: Inventory) -> "Phrases":
        names = tuple(map(category, table.labels))
        nodes = analyser.analyse(replace(table, words=(), labels=names)).nodes
        rules, hashes = np.empty((2, len(nodes)), np.int64)
        _summarise(nodes, table.children, rules, hashes)
        categories = inventory.number(names)[table.label]
        probe_scores = np.zeros((0, 0), np.int8)
        return cls(
            nodes, table.children, spellings(table.words), categories, rules, hashes, probe_scores
        )

    def widest(self) -> int:
        """The largest number of children that any node has."""
        return int((self.nodes["end_slot"] - self.nodes["first_slot"]).max())


@kernel
def _summarise(nodes: Records, children: Int32s, rules: Int64s, hashes: Int64s) -> None:
    """Fill in each node's two hashes, `Phrases.rules` and `Phrases.hashes`."""
    for index in range(len(nodes)):
        node = nodes[index]
        rule = node.category
        for slot in range(node.first_slot, node.end_slot):
            if not nodes[children[slot]].classes & PUNCTUATION:
                rule = join(rule, nodes[children[slot]].category)
        rules[index] = rule
        edges = join(node.category, node.start, node.end, node.first_tag, node.last_tag)
        hashes[index] = join(rule, edges, node.head, node.head_tag, node.content, node.content_tag)


@kernel
def find_features(
    phrases: Phrases,
    choices: Choices,
    index: int,
    function: int,
    outer: int,
    size: int,
    out: Int32s,
) -> bool:
    """Give each child of a phrase that has a choice its places in a table of ``size`` weights.

    The phrase has this ``function`` under the node ``outer``, of which only the category and the
    head word count. Returns whether any child has a choice.
    """
    nodes, children, words = phrases.nodes, phrases.children, phrases.words
    categories, rules = phrases.categories, phrases.rules
    rows, sole = choices.rows, choices.sole
    parent, parent_row = nodes[index], min(categories[index], len(rows) - 1)
    first_slot, end_slot = parent.first_slot, parent.end_slot
    above, governor = nodes[outer].category, words[nodes[outer].head]
    head, verb, opener = words[parent.head], words[parent.content], words[parent.start]
    sibling_set = 0  # The set of the children's categories.
    for slot in range(first_slot, end_slot):
        if not nodes[children[slot]].classes & PUNCTUATION:
            sibling_set |= 1 << (nodes[children[slot]].category & 63)
    undecided = False
    for slot in range(first_slot, end_slot):
        if sole[rows[parent_row, categories[children[slot]]]] >= 0:
            continue
        undecided = True
        node, rule = nodes[children[slot]], rules[children[slot]]
        left, right = nodes[children[max(slot - 1, first_slot)]], node
        before = after = before2 = after2 = left_word = right_word = NONE
        if slot > first_slot:
            before, left_word = left.category, words[left.content].sound
        if slot + 1 < end_slot:
            right = nodes[children[slot + 1]]
            after, right_word = right.category, words[right.content].sound
        if slot - 1 > first_slot:
            before2 = nodes[children[slot - 2]].category
        if slot + 2 < end_slot:
            after2 = nodes[children[slot + 2]].category
        first, last = words[node.start], words[node.end - 1]
        child_head, noun = words[node.head], words[node.content]
        second = words[min(node.start + 1, node.end - 1)]
        earlier, later = words[node.start - 1], words[node.end]
        name, tag = node.category, node.content_tag
        pair = join(parent.category, name)
        side = (slot > parent.head_slot) - (slot < parent.head_slot)
        distance = side * bucket(abs(slot - parent.head_slot))
        features = (
            # The configuration.
            name,
            pair,
            join(pair, function, above),
            join(pair, distance, parent.head_tag),
            join(pair, before),
            join(pair, after),
            join(pair, before, after),
            join(pair, before, before2),
            join(pair, after, after2),
            join(pair, bucket(slot - first_slot), bucket(end_slot - slot)),
            join(name, rules[index], slot - first_slot),
            join(pair, sibling_set),
            join(pair, parent.head_tag, parent.content_tag, side),
            join(pair, parent.first_tag, side, function),
            join(pair, bucket(node.end - node.start), side),
            join(parent.category, rule),
            join(pair, node.first_tag, node.head_tag, tag),
            join(pair, node.first_tag, node.last_tag),
            join(pair, left.last_tag, right.first_tag),
            # The child's words.
            join(name, first.form),
            join(parent.category, first.sound),
            join(pair, first.sound, side),
            join(node.first_tag, first.end2),
            join(parent.category, node.first_tag, first.end1),
            join(name, first.sound, second.sound),
            join(name, first.sound, second.end2),
            join(name, first.sound, noun.end1, tag),
            join(name, first.end2, second.end1, noun.end2),
            join(name, child_head.sound, node.head_tag),
            join(name, child_head.root, rule),
            noun.form,
            join(parent.category, noun.sound),
            join(name, noun.stem),
            join(pair, noun.root),
            join(tag, noun.end3),
            join(pair, tag, noun.end2, noun.capital),
            join(first.sound, noun.stem),
            join(name, last.sound),
            # The words that govern it.
            join(pair, head.sound),
            join(pair, verb.stem),
            join(pair, verb.root),
            join(parent.category, verb.sound),
            join(pair, head.root, parent.content_tag, side),
            join(first.sound, verb.stem),
            join(first.sound, verb.root),
            join(first.sound, head.sound),
            join(first.end1, node.first_tag, verb.root),
            join(noun.stem, verb.root),
            join(first.sound, head.end2, parent.head_tag),
            join(first.end1, noun.end1, head.end1, node.first_tag),
            join(pair, governor.sound),
            join(first.end2, noun.end1, governor.sound),
            join(name, noun.end2, function),
            join(pair, opener.sound),
            # Its neighbours.
            join(pair, earlier.sound),
            join(pair, later.sound),
            join(first.sound, before),
            join(first.sound, after),
            join(first.sound, earlier.sound),
            join(first.sound, later.sound),
            join(pair, left_word),
            join(pair, right_word),
            join(pair, before, words[left.start].sound),
            join(pair, after, words[right.start].sound),
        )
        for number in range(FEATURES):
            out[slot - first_slot, number] = (
                join(number, features[number]) & 0x7FFFFFFF
            ) * size >> 31
    return undecided


@kernel
def score_children(
    phrases: Phrases,
    choices: Choices,
    index: int,
    places: Int32s,
    weights: NDArray[Any],
    unit: float,
    scores: Float64s,
) -> None:
    """Score the functions of a phrase's children. Weights count in steps of ``unit``."""
    rows, allowed, sole, _ = choices
    parent, children, categories = phrases.nodes[index], phrases.children, phrases.categories
    parent_row, probe_scores = min(categories[index], len(rows) - 1), phrases.probe_scores
    for child in range(parent.end_slot - parent.first_slot):
        row = rows[parent_row, categories[children[parent.first_slot + child]]]
        for function in range(allowed.shape[1]):
            if not allowed[row, function]:
                scores[child, function] = -math.inf
            elif sole[row] >= 0:
                scores[child, function] = 0.0
            else:
                # The sums keep the weights' type, and two of them can run at once.
                even = weights[np.uint32(places[child, 0] + function)]
                odd = weights[np.uint32(places[child, 1] + function)]
                for number in range(2, FEATURES, 2):
                    even += weights[np.uint32(places[child, number] + function)]
                    odd += weights[np.uint32(places[child, number + 1] + function)]
                scores[child, function] = (even + odd) * unit
                if len(probe_scores):
                    scores[child, function] += (
                        PROBE_UNIT * probe_scores[parent.first_slot + child, function]
                    )
