"""Conversion of a table of subtrees into flat tables of Tesnière blocks and their words."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from features.analysis.keys import helper
from features.analysis.nodes import PUNCTUATION, TAG, Analysis, Records
from features.generative.tesniere.roles import (
    CATEGORY,
    CIRCUMSTANTIAL,
    CONJUNCT,
    DEPENDENT,
    HEAD,
    NAME,
    A,
    J,
    N,
    V,
    assign_roles,
    flag_fixed_pairs,
    label_traits,
)
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.trees.schemes.profile import Profile

# Blocks and tokens refer to each other by row, or by -1 to nothing.
BLOCK = np.dtype(
    [
        ("root", np.int64),  # The node at the top of its tree.
        ("parent", np.int64),  # Its governor, or the junction of a conjunct. An earlier row.
        ("unit", np.int64),  # The outermost junction in which it is a conjunct, or else itself.
        ("sister", np.int64),  # The governor's previous dependent.
        ("latest", np.int64),  # Its own last dependent.
        ("is_junction", np.int64),
        ("original", np.int64),
        ("derived", np.int64),
        ("content", np.int64),  # Its last content word. A junction has its first conjunct's.
        ("first", np.int64),  # Its own first and last token.
        ("last", np.int64),
        ("start", np.int64),  # Its span, with conjuncts and without functional punctuation.
        ("end", np.int64),
    ]
)
TOKEN = np.dtype(
    [
        ("block", np.int64),
        ("role", np.int64),  # HEAD, NAME, FUNCTIONAL or JOINING.
        ("word", np.int64),  # Its position among the words of the analysis.
        ("tag", np.int64),
    ]
)


class Structures(NamedTuple):
    """Some trees' blocks, and a token for each word of each tree, in order."""

    blocks: Records
    tokens: Records


class Converter:
    """Converts analyses made under one profile into `Structures`. Threads may share it."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._traits = lru_cache(maxsize=1 << 14)(partial(label_traits, profile))

    def __reduce__(self) -> tuple[type, tuple[Profile]]:
        return Converter, (self._profile,)

    def convert(self, analysis: Analysis, sites: Int64s) -> Structures:
        """The structures of the trees that these consecutive nodes make up."""
        if not len(sites):
            return Structures(np.empty(0, BLOCK), np.empty(0, TOKEN))
        table, nodes, children = analysis.candidates, analysis.nodes, analysis.children
        roots = table.roots[(table.roots >= sites[0]) & (table.roots <= sites[-1])]
        of_label = np.fromiter(map(self._traits, table.labels), np.int64, len(table.labels))
        of_word = np.zeros(len(analysis.words), np.int64)
        flag_fixed_pairs(nodes, analysis.words, roots, of_word)
        traits, roles = np.empty(len(nodes), np.int64), np.empty(len(children), np.int64)
        assign_roles(sites, nodes, children, table.label, of_label, of_word, traits, roles)

        # A standard block has a word of its own, and a junction has two blocks or more.
        length = int((table.end[roots] - table.start[roots]).sum())
        blocks, tokens = np.empty(2 * length, BLOCK), np.empty(length, TOKEN)
        stack = np.empty((length, 3), np.int64)
        count = _build_blocks(nodes, children, roots, traits, roles, stack, blocks, tokens)
        return Structures(blocks[:count], tokens)


@helper
def _open_block(blocks: Records, row: int, root: int, parent: int, role: int, traits: int) -> None:
    """Start the block at ``row``, deriving its category from its role under its parent."""
    block = blocks[row]
    block.root, block.parent, block.unit, block.is_junction = root, parent, row, 0
    block.sister = block.latest = block.first = block.last = block.end = -1
    block.content = block.start = len(blocks)
    block.original = block.derived = traits & CATEGORY
    if role == CONJUNCT:
        blocks[parent].is_junction = 1
        block.unit, block.derived = blocks[parent].unit, blocks[parent].derived
    elif role == DEPENDENT:
        above = blocks[parent].original
        is_actant = above == V and not traits & CIRCUMSTANTIAL
        block.derived = N if is_actant else J if above == N else A


@kernel
def _build_blocks(
    nodes: Records,
    children: Int32s,
    roots: Int32s,
    traits: Int64s,
    roles: Int64s,
    stack: Int64s,
    blocks: Records,
    tokens: Records,
) -> int:
    """Fill in ``blocks`` and ``tokens``, each tree from left to right, and count the blocks."""
    count, filled = integer(0), 0
    for top in roots:
        root = integer(top)
        _open_block(blocks, count, root, integer(-1), integer(HEAD), traits[root])
        stack[0, 0], stack[0, 1], stack[0, 2] = root, count, HEAD
        count, size = count + 1, 1
        while size:
            size -= 1
            node, row, role = nodes[stack[size, 0]], stack[size, 1], stack[size, 2]
            block, is_open = blocks[row], role < NAME
            if role == DEPENDENT:
                block.sister, blocks[block.parent].latest = blocks[block.parent].latest, row
            if node.classes & TAG:
                token = tokens[filled]
                token.block, token.role = row, HEAD if is_open else role
                token.word, token.tag = node.start, node.category
                block.first, block.last = filled if block.first < 0 else block.first, filled
                if is_open:
                    block.content = filled
                if is_open or not node.classes & PUNCTUATION:
                    block.start, block.end = min(block.start, filled), filled + 1
                filled += 1
            owner = row
            for slot in range(node.end_slot - 1, node.first_slot - 1, -1):
                part = roles[slot] if is_open else role
                if part == DEPENDENT or part == CONJUNCT:  # noqa: SIM109
                    _open_block(blocks, count, root, row, part, traits[children[slot]])
                    owner, count = count, count + 1
                elif part != NAME:
                    owner = row
                stack[size, 0], stack[size, 1], stack[size, 2] = children[slot], owner, part
                size += 1
    for row in range(count - 1, -1, -1):
        block = blocks[row]
        if block.unit != row:
            junction = blocks[block.parent]
            junction.content = min(junction.content, block.content)
            junction.start = min(junction.start, block.start)
            junction.end = max(junction.end, block.end)
    return count
