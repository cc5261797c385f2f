"""The packed forest that every grammar yields."""

from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Bools, Int32s
from kbest.base.jit import kernel
from kbest.parsers.grammar.rules import HEAD, LEFT, RIGHT, RULE


class Forest(NamedTuple):
    """A packed parse forest, whose nodes are ordered with children first and the root last.

    Node ``i`` covers the words ``spans[i]`` and is built by ``edges[offsets[i]:offsets[i + 1]]``,
    rows of ``HEAD``, ``RULE``, ``LEFT`` and ``RIGHT``. A missing child is negative.
    """

    spans: Int32s
    offsets: Int32s
    edges: Int32s


def assemble(spans: Int32s, edges: Int32s, keep: Bools | None = None) -> tuple[Forest, Int32s]:
    """The forest of those kept edges that take part in a derivation of the last node.

    Edges may come in any order. Also gives the old row of each edge. Without a derivation, the
    forest is empty.
    """
    *arrays, rows = _assemble(spans, edges, np.ones(len(edges), np.bool_) if keep is None else keep)
    return Forest(*arrays), rows


@kernel
def _assemble(spans: Int32s, edges: Int32s, keep: Bools) -> tuple[Int32s, Int32s, Int32s, Int32s]:
    nodes = len(spans)
    first = np.empty(nodes, np.int32)
    number = np.empty(nodes, np.int32)
    following = np.empty(len(edges), np.int32)
    for node in range(nodes):
        first[node] = number[node] = -1
    for edge in range(len(edges) - 1, -1, -1):
        if keep[edge]:
            following[edge] = first[edges[edge, HEAD]]
            first[edges[edge, HEAD]] = edge

    # Upwards, unlink the edges that have an underivable child.
    for node in range(nodes):
        edge, previous = first[node], -1
        while edge >= 0:
            left, right = edges[edge, LEFT], edges[edge, RIGHT]
            if (left < 0 or first[left] >= 0) and (right < 0 or first[right] >= 0):
                previous = edge
            elif previous < 0:
                first[node] = following[edge]
            else:
                following[previous] = following[edge]
            edge = following[edge]

    # Downwards, mark what the root reaches.
    node_count = edge_count = 0
    for node in range(nodes - 1, -1, -1):
        if first[node] >= 0 and (number[node] == 0 or node == nodes - 1):
            number[node] = 0
            node_count += 1
            edge = first[node]
            while edge >= 0:
                edge_count += 1
                for side in range(LEFT, RIGHT + 1):
                    if edges[edge, side] >= 0:
                        number[edges[edge, side]] = 0
                edge = following[edge]

    new_spans = np.empty((node_count, 2), np.int32)
    offsets = np.empty(node_count + 1, np.int32)
    new_edges = np.empty((edge_count, 4), np.int32)
    rows = np.empty(edge_count, np.int32)
    head = row = 0
    for node in range(nodes):
        if number[node] < 0:
            continue
        number[node], offsets[head] = head, row
        new_spans[head, 0], new_spans[head, 1] = spans[node, 0], spans[node, 1]
        edge = first[node]
        while edge >= 0:
            rows[row] = edge
            new_edges[row, HEAD], new_edges[row, RULE] = head, edges[edge, RULE]
            for side in range(LEFT, RIGHT + 1):
                new_edges[row, side] = number[edges[edge, side]] if edges[edge, side] >= 0 else -1
            row += 1
            edge = following[edge]
        head += 1
    offsets[head] = row
    return new_spans, offsets, new_edges, rows


@kernel
def put_edge(edges: Int32s, count: int, head: int, rule: int, left: int, right: int) -> int:
    """Append an edge if it fits, and count it either way, so that the caller can make room."""
    if count < len(edges):
        edges[count, HEAD], edges[count, RULE] = head, rule
        edges[count, LEFT], edges[count, RIGHT] = left, right
    return count + 1
