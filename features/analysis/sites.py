"""Sites: the distinct configurations in a list on which a kernel has to run.

Each candidate gets a random 64-bit number, and the numbers sum to zero. The *signature* of
anything that can be counted in a tree is the sum of count times number over the candidates.
It is zero for what all candidates have equally often, signatures add as counts do, and two
columns of counts have the same signature when they differ by a constant.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from features.analysis.keys import helper, join
from features.analysis.nodes import Analysis, Records
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Scope(IntEnum):
    """How far below a node a kernel looks. Nodes that look alike that far down are one site."""

    NODE = 0  # The node's own fields, apart from the slots.
    CHILDREN = 1
    GRANDCHILDREN = 2
    SUBTREE = 3


class Sites(NamedTuple):
    """A list's sites, as tables of scopes by nodes. A site has the number of its first node."""

    signature: Int64s  # Zero for a node that is not the first of its site.
    next_node: Int64s  # The site's next node, or -1.
    varying: list[Int64s]  # For each scope, the sites that tell candidates apart.


def hash_table(entries: int) -> Int32s:
    """An empty table for `find`."""
    return np.zeros(1 << (2 * entries).bit_length(), np.int32)


@helper
def find(table: Int32s, values: Int64s, index: int) -> int:
    """The first index given to this table whose value equals ``values[index]``."""
    mask = len(table) - 1
    place = values[index] & mask
    while table[place]:
        if values[table[place] - 1] == values[index]:
            return table[place] - 1
        place = (place + 1) & mask
    table[place] = index + 1
    return index


def find_sites(analysis: Analysis) -> Sites:
    count = len(analysis.nodes)
    signature = np.zeros((len(Scope), count), np.int64)
    next_node, hashes = np.empty_like(signature), np.empty(count, np.int64)
    nodes, children = analysis.nodes, analysis.children
    _sign_subtrees(nodes, children, analysis.candidates.roots, signature[-1])
    _merge_lookalikes(nodes, children, hashes, hash_table(count), signature, next_node)
    return Sites(signature, next_node, [row.nonzero()[0] for row in signature])


@kernel
def _sign_subtrees(nodes: Records, children: Int32s, roots: Int32s, signature: Int64s) -> None:
    """Add up each node's signature from the candidates that contain it."""
    for rank in range(1, len(roots)):
        number = join(rank, rank, rank)
        signature[roots[rank]] += number
        signature[roots[0]] -= number
    for index in range(len(nodes) - 1, -1, -1):
        for slot in range(nodes[index].first_slot, nodes[index].end_slot):
            signature[children[slot]] += signature[index]


@helper
def _node_hash(node: Any) -> int:
    edges = join(node.label, node.classes, node.start, node.end, node.first_tag, node.last_tag)
    return join(edges, node.head, node.head_tag, node.content, node.content_tag)


@kernel
def _merge_lookalikes(
    nodes: Records,
    children: Int32s,
    hashes: Int64s,
    table: Int32s,
    signature: Int64s,
    next_node: Int64s,
) -> None:
    """For each scope, chain the nodes that look alike into a site, and sum their signatures."""
    subtree = len(signature) - 1
    for scope in range(subtree):
        # Parents go first, so that they read their children's hashes from the scope before.
        for index in range(len(nodes) - 1, -1, -1):
            digest = _node_hash(nodes[index])
            if scope:
                for slot in range(nodes[index].first_slot, nodes[index].end_slot):
                    digest = join(digest, hashes[children[slot]])
            hashes[index] = digest
        for place in range(len(table)):
            table[place] = 0
        for index in range(len(nodes)):
            first = find(table, hashes, index)
            next_node[scope, index] = next_node[subtree, index] = -1
            signature[scope, first] += signature[subtree, index]
            if first != index:
                next_node[scope, index] = next_node[scope, first]
                next_node[scope, first] = index


@kernel
def count_uses(nodes: Records, children: Int32s, roots: Int32s, sizes: Int64s) -> int:
    """The trees' total number of nodes if none were shared. ``sizes`` gets each subtree's."""
    for index in range(len(nodes)):
        sizes[index] = 1
        for slot in range(nodes[index].first_slot, nodes[index].end_slot):
            sizes[index] += sizes[children[slot]]
    total = 0
    for root in roots:
        total += sizes[root]
    return total
