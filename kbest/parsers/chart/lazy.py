"""The k best derivations of a forest (Huang and Chiang 2005, algorithm 3).

A derivation is a record: an edge and a record for each child. A node's records are chained in
rank order as they are asked for, and its next one is the best of those waiting. Equal scores go
to the record made first, so the order is reproducible.
"""

from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float64s, Int32s
from kbest.base.jit import kernel
from kbest.parsers.chart.forest import Forest
from kbest.parsers.grammar.rules import HEAD, LEFT, RIGHT, RULE

# A record's columns, beside LEFT and RIGHT.
_EDGE, _NEXT, _WAITING = 0, 1, 4
_UNKNOWN, _EXHAUSTED = -2, -1


class RankedDerivations(NamedTuple):
    """Derivations, best first, as a forest in which each node has one edge and they share parts.

    ``rows`` has the row of each edge in the forest that was searched.
    """

    forest: Forest
    rows: Int32s
    roots: Int32s
    scores: Float64s


def best_derivations(
    forest: Forest, edge_scores: Float64s, k: int, edges_per_word: int = 4
) -> RankedDerivations:
    """The ``k`` derivations with the highest sums of edge scores, or all if there are fewer.

    No derivation may have more than ``edges_per_word`` edges for each word of the sentence.
    """
    spans, offsets, edges, rows, roots, scores = _best_derivations(
        forest.spans, forest.offsets, forest.edges, edge_scores, k, edges_per_word
    )
    return RankedDerivations(Forest(spans, offsets, edges), rows, roots, scores)


def derivation_sums(ranking: RankedDerivations, values: Float64s) -> Float64s:
    """Each derivation's sum of values, which are given for the edges of ``ranking.forest``."""
    return _sums_below(ranking.forest.edges, values.copy())[ranking.roots]


@kernel
def _sums_below(edges: Int32s, values: Float64s) -> Float64s:
    for node in range(len(edges)):
        for side in range(LEFT, RIGHT + 1):
            if edges[node, side] >= 0:
                values[node] += values[edges[node, side]]
    return values


@kernel
def _put_record(
    records: Int32s,
    scores: Float64s,
    record: int,
    edge: int,
    left: int,
    right: int,
    score: float,
) -> None:
    """Write a record, whose score is the edge's ``score`` plus its children's."""
    records[record, _EDGE], records[record, _NEXT] = edge, _UNKNOWN
    records[record, LEFT], records[record, RIGHT] = left, right
    records[record, _WAITING] = -1
    scores[record] = score + (scores[left] if left >= 0 else 0.0)
    scores[record] += scores[right] if right >= 0 else 0.0


@kernel
def _best_derivations(
    spans: Int32s,
    offsets: Int32s,
    edges: Int32s,
    edge_scores: Float64s,
    k: int,
    edges_per_word: int,
) -> tuple[np.ndarray, ...]:
    nodes = len(spans)
    largest_derivation = edges_per_word * spans[nodes - 1, 1]
    capacity = nodes + len(edges) + 2 * k * largest_derivation
    records = np.empty((capacity, 5), np.int32)
    scores = np.empty(capacity, np.float64)
    waiting = np.empty(nodes, np.int32)

    # Record i is the best derivation of node i.
    for node in range(nodes):
        waiting[node] = -1
        best, best_score = offsets[node], -np.inf
        for edge in range(offsets[node], offsets[node + 1]):
            left, right = edges[edge, LEFT], edges[edge, RIGHT]
            score = edge_scores[edge] + (scores[left] if left >= 0 else 0.0)
            score += scores[right] if right >= 0 else 0.0
            if score > best_score:
                best, best_score = edge, score
        left, right = edges[best, LEFT], edges[best, RIGHT]
        _put_record(records, scores, node, best, left, right, edge_scores[best])

    used = nodes
    stack = np.empty(largest_derivation + 1, np.int32)
    roots = np.empty(k, np.int32)
    roots[0], ranked = nodes - 1, 1
    while ranked < k:
        stack[0], depth = roots[ranked - 1], 1
        while depth:
            record = stack[depth - 1]
            edge = records[record, _EDGE]
            left, right = records[record, LEFT], records[record, RIGHT]
            # Moving left only while the right child is at its best reaches each pair once.
            moves_left = left >= 0 and right < nodes
            if moves_left and records[left, _NEXT] == _UNKNOWN:
                stack[depth], depth = left, depth + 1
                continue
            if right >= 0 and records[right, _NEXT] == _UNKNOWN:
                stack[depth], depth = right, depth + 1
                continue
            depth -= 1
            node, before = edges[edge, HEAD], used
            if record < nodes:
                for other in range(offsets[node], offsets[node + 1]):
                    if other != edge:
                        first, second = edges[other, LEFT], edges[other, RIGHT]
                        _put_record(records, scores, used, other, first, second, edge_scores[other])
                        used += 1
            if moves_left and records[left, _NEXT] >= 0:
                _put_record(
                    records, scores, used, edge, records[left, _NEXT], right, edge_scores[edge]
                )
                used += 1
            if right >= 0 and records[right, _NEXT] >= 0:
                _put_record(
                    records, scores, used, edge, left, records[right, _NEXT], edge_scores[edge]
                )
                used += 1
            for fresh in range(before, used):
                records[fresh, _WAITING], waiting[node] = waiting[node], fresh
            records[record, _NEXT] = _take_best(records, scores, waiting, node)
        if records[roots[ranked - 1], _NEXT] == _EXHAUSTED:
            break
        roots[ranked] = records[roots[ranked - 1], _NEXT]
        ranked += 1
    return _copy_derivations(spans, edges, records[:used], scores, roots[:ranked])


@kernel
def _take_best(records: Int32s, scores: Float64s, waiting: Int32s, node: int) -> int:
    """Remove and return the best record waiting at a node, or ``_EXHAUSTED``."""
    best, before_best, previous, record = _EXHAUSTED, -1, -1, waiting[node]
    while record >= 0:
        if best < 0 or scores[record] >= scores[best]:
            best, before_best = record, previous
        previous, record = record, records[record, _WAITING]
    if before_best >= 0:
        records[before_best, _WAITING] = records[best, _WAITING]
    elif best >= 0:
        waiting[node] = records[best, _WAITING]
    return best


@kernel
def _copy_derivations(
    spans: Int32s,
    edges: Int32s,
    records: Int32s,
    scores: Float64s,
    roots: Int32s,
) -> tuple[np.ndarray, ...]:
    """Copy out the records that the roots use. A record's children were made before it."""
    number = np.empty(len(records), np.int32)
    for record in range(len(records)):
        number[record] = -1
    for root in roots:
        number[root] = 0
    count = 0
    for record in range(len(records) - 1, -1, -1):
        if number[record] == 0:
            count += 1
            for side in range(LEFT, RIGHT + 1):
                if records[record, side] >= 0:
                    number[records[record, side]] = 0
    new_spans = np.empty((count, 2), np.int32)
    offsets = np.empty(count + 1, np.int32)
    new_edges = np.empty((count, 4), np.int32)
    rows = np.empty(count, np.int32)
    offsets[0] = node = 0
    for record in range(len(records)):
        if number[record] < 0:
            continue
        edge = records[record, _EDGE]
        number[record], rows[node], offsets[node + 1] = node, edge, node + 1
        new_spans[node, 0], new_spans[node, 1] = spans[edges[edge, HEAD]]
        new_edges[node, HEAD], new_edges[node, RULE] = node, edges[edge, RULE]
        for side in range(LEFT, RIGHT + 1):
            child = records[record, side]
            new_edges[node, side] = number[child] if child >= 0 else -1
        node += 1
    root_scores = np.empty(len(roots), np.float64)
    for rank in range(len(roots)):
        root_scores[rank], roots[rank] = scores[roots[rank]], number[roots[rank]]
    return new_spans, offsets, new_edges, rows, roots, root_scores
