"""The counterparts in the translation's tree of each node of a list, and of its dependencies."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from features.analysis.keys import NONE, constant, helper
from features.analysis.nodes import PUNCTUATION, TAG, Records
from features.bilingual.projection import BilingualProjection
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

# The relations between two words in the translation's dependency tree.
SAME, CHILD, DESCENDANT = constant("the same word"), constant("dependent"), constant("descendant")
SIBLING, PARENT, OTHER = constant("sibling"), constant("head"), constant("unrelated")
INSIDE, OUTSIDE = constant("of its own"), constant("of another")
_EXACT_FIT, _CLOSE_FIT, _LOOSE_FIT = constant("exactly"), constant("closely"), constant("loosely")
_ONE_LINK = constant("by one link")

# Labels and words are the translation's, and NONE where no link leads to one.
_NODE = np.dtype(
    [
        ("anchor", np.int64),  # The position of its head's counterpart, or of the highest one.
        ("word", np.int64),  # The anchor's form and tag.
        ("tag", np.int64),
        ("phrase", np.int64),  # The highest phrase that the anchor heads, and that one's parent.
        ("above", np.int64),
        ("governor", np.int64),  # The tag of the word that the anchor depends on.
        ("like", np.int64),  # The phrase that shares its links best.
        ("fit", np.float64),  # Dice's coefficient of the two sets of links.
        ("grade", np.int64),
        ("crossed", np.int64),  # The phrase that crosses it worst.
        ("crossed_links", np.int64),  # How many links would have to go to undo that.
        ("opens", np.int64),  # The highest phrases that start and end with its links.
        ("closes", np.int64),
        ("lead", np.int64),  # The unlinked word just before its links.
        ("before", np.int64),  # Whether the nearest linked words outside it depend on the anchor.
        ("after", np.int64),
        ("left", np.int64),  # The phrases in which the words on both sides of each edge meet.
        ("right", np.int64),
    ]
)
_SLOT = np.dtype([("relation", np.int64), ("meeting", np.int64)])
_WORD = np.dtype(
    [
        ("leaf", np.int64),
        ("top", np.int64),  # The highest node that it heads.
        ("governor", np.int64),  # A position, or -1.
        ("depth", np.int64),
        ("form", np.int64),
    ]
)


class Counterparts(NamedTuple):
    """A `_NODE` record for each node of a list, and a `_SLOT` record for each child."""

    nodes: Records
    slots: Records


@lru_cache(maxsize=8)  # The sparse and the dense features of a list both ask.
def find_counterparts(projection: BilingualProjection) -> Counterparts:
    source, target = projection.source.analysis, projection.target.analysis
    matrix = projection.matrix
    words, parents = np.zeros(matrix.shape[1], _WORD), np.full(len(target.nodes), -1, np.int64)
    words["form"] = target.words["form"][: len(words)]
    _find_dependencies(target.nodes, target.children, words, parents)

    is_linked, places = matrix.any(axis=1), np.arange(len(matrix))
    partners = np.where(is_linked, np.where(matrix, words["depth"], len(words)).argmin(axis=1), -1)
    # At each gap between words, the partners of the nearest linked words to the left and right.
    padded = np.append(partners, -1)
    previous = np.maximum.accumulate(np.append(-1, np.where(is_linked, places, -1)))
    following = np.append(np.where(is_linked, places, len(places)), len(places))
    neighbours = padded[np.array([previous, np.minimum.accumulate(following[::-1])[::-1]])]
    sums = np.zeros((len(matrix) + 1, len(words) + 1), np.int64)
    sums[1:, 1:] = matrix.cumsum(axis=0).cumsum(axis=1)

    nodes = np.full(len(source.nodes) * _NODE.itemsize // 8, NONE, np.int64).view(_NODE)
    slots = np.full(len(source.children) * _SLOT.itemsize // 8, NONE, np.int64).view(_SLOT)
    _match_brackets(source.nodes, target.nodes, projection.spans_in_target, words, sums, nodes)
    matches = Counterparts(nodes, slots)
    _match_heads(
        source.nodes, source.children, target.nodes, words, parents, partners, neighbours, matches
    )
    return matches


@kernel
def _find_dependencies(nodes: Records, children: Int32s, words: Records, parents: Int64s) -> None:
    """Fill in each word's `_WORD` and each node's parent, for one tree whose root is last."""
    root = len(nodes) - 1
    words[nodes[root].content].top, words[nodes[root].content].governor = root, -1
    for index in range(root, -1, -1):
        node = nodes[index]
        if node.classes & TAG:
            words[node.start].leaf = index
        for slot in range(node.first_slot, node.end_slot):
            parents[children[slot]] = index
            word = words[nodes[children[slot]].content]
            if slot != node.content_slot:
                word.top, word.governor = children[slot], node.content
                word.depth = words[node.content].depth + 1


@kernel
def _match_brackets(
    nodes: Records,
    target_nodes: Records,
    projected: Records,
    words: Records,
    sums: Int64s,
    out: Records,
) -> None:
    """Find the translation's phrases that best fit, cross, open and close each phrase.

    ``sums[i, j]`` counts the links between the first ``i`` and the first ``j`` words.
    """
    last, width = len(sums) - 1, sums.shape[1] - 1
    for index in range(len(nodes)):
        start, end, match = nodes[index].start, nodes[index].end, out[index]
        match.fit, match.crossed_links = 0.0, 0
        source_links = sums[end, width] - sums[start, width]
        if not source_links or nodes[index].classes & TAG:
            continue
        low, high = projected[index].start, projected[index].end
        if low and sums[last, low] == sums[last, low - 1]:
            match.lead = words[low - 1].form
        for place in range(len(target_nodes) - 1):
            other = target_nodes[place]
            shared = sums[end, other.end] - sums[end, other.start]
            shared -= sums[start, other.end] - sums[start, other.start]
            if not shared:
                continue
            target_links = sums[last, other.end] - sums[last, other.start]
            fit = 2 * shared / (source_links + target_links)
            if fit >= match.fit:
                match.fit, match.like = fit, other.category
            crossed = min(shared, source_links - shared, target_links - shared)
            if crossed > match.crossed_links:
                match.crossed_links, match.crossed = crossed, other.category
            if sums[last, other.start] == sums[last, low]:
                match.opens = other.category
            if sums[last, other.end] == sums[last, high]:
                match.closes = other.category
        match.grade = (
            _EXACT_FIT if match.fit == 1 else _CLOSE_FIT if match.fit >= 0.8 else _LOOSE_FIT
        )
        if source_links == 1:
            match.grade = _ONE_LINK


@helper
def _relation(words: Records, word: int, head: int) -> int:
    """What ``word`` is to ``head`` in the translation's dependency tree."""
    above = words[word].governor
    if word == head or above == head:
        return SAME if word == head else CHILD
    if above == words[head].governor or word == words[head].governor:
        return SIBLING if above == words[head].governor else PARENT
    while above >= 0 and above != head:
        above = words[above].governor
    return DESCENDANT if above == head else OTHER


@helper
def _meeting(
    target_nodes: Records, words: Records, parents: Int64s, first: int, second: int
) -> Any:
    """The category of the lowest node over two words."""
    index = words[first].leaf
    while not target_nodes[index].start <= second < target_nodes[index].end:
        index = parents[index]
    return target_nodes[index].category


@kernel
def _match_heads(
    nodes: Records,
    children: Int32s,
    target_nodes: Records,
    words: Records,
    parents: Int64s,
    partners: Int64s,
    neighbours: Int64s,
    matches: Counterparts,
) -> None:
    """Anchor each node at a word of the translation, and relate its children's anchors."""
    out, slots = matches
    for index in range(len(nodes)):
        node, match = nodes[index], out[index]
        anchor = partners[node.content]
        if anchor < 0:
            for slot in range(node.first_slot, node.end_slot):
                child_anchor = out[children[slot]].anchor
                if child_anchor >= 0 and (
                    anchor < 0 or words[child_anchor].depth < words[anchor].depth
                ):
                    anchor = child_anchor
        match.anchor = anchor
        if anchor < 0:
            continue
        word = words[anchor]
        match.word, match.tag = word.form, target_nodes[word.leaf].category
        match.phrase = target_nodes[word.top].category
        if word.governor >= 0:
            match.above = target_nodes[parents[word.top]].category
            match.governor = target_nodes[words[word.governor].leaf].category
        if node.classes & TAG:
            continue
        before, after = neighbours[0, node.start], neighbours[1, node.end]
        top = target_nodes[word.top]
        if before >= 0:
            match.before = INSIDE if top.start <= before < top.end else OUTSIDE
            match.left = _meeting(target_nodes, words, parents, before, neighbours[1, node.start])
        if after >= 0:
            match.after = INSIDE if top.start <= after < top.end else OUTSIDE
            match.right = _meeting(target_nodes, words, parents, after, neighbours[0, node.end])
        head = out[children[node.content_slot]].anchor
        for slot in range(node.first_slot, node.end_slot):
            dependent = out[children[slot]].anchor
            is_punctuation = nodes[children[slot]].classes & PUNCTUATION
            if head >= 0 and dependent >= 0 and slot != node.content_slot and not is_punctuation:
                slots[slot].relation = _relation(words, dependent, head)
                slots[slot].meeting = _meeting(target_nodes, words, parents, dependent, head)
