"""From derivations to a candidate list: binarisation and annotation are undone here."""

from collections.abc import Mapping, Sequence

import numpy as np

from kbest.base.arrays import Float64s, Int32s
from kbest.base.jit import kernel
from kbest.parsers.chart.lazy import RankedDerivations
from kbest.parsers.grammar.rules import LEFT, RIGHT, RULE, RuleTable
from kbest.trees.candidates import CandidateList

_LABEL, _START, _END = range(3)


def candidate_list(
    words: Sequence[str],
    table: RuleTable,
    ranking: RankedDerivations,
    scores: Mapping[str, Float64s],
) -> CandidateList:
    """The trees of ranked derivations. Of those that give one tree, the first counts."""
    spans, _, edges = ranking.forest
    nodes, child_offsets, children, roots = _intern(
        spans, edges, ranking.roots, table.wrap_offsets, table.wraps
    )
    label, start, end = nodes.T.copy()
    candidates = CandidateList(
        tuple(words), table.labels, label, start, end, child_offsets, children, roots, scores
    )
    if len(set(roots.tolist())) == len(roots):
        return candidates
    return candidates.select(np.sort(np.unique(roots, return_index=True)[1]))


@kernel
def _intern(
    spans: Int32s,
    edges: Int32s,
    roots: Int32s,
    wrap_offsets: Int32s,
    wraps: Int32s,
) -> tuple[Int32s, Int32s, Int32s, Int32s]:
    """Build the derivations' trees, storing each distinct subtree once by way of a hash table."""
    # Each edge yields a run of sibling nodes. First find how much room they can take.
    lengths = np.empty(len(edges), np.int64)
    node_room = child_room = 0
    for edge in range(len(edges)):
        length = 0
        for side in range(LEFT, RIGHT + 1):
            length += lengths[edges[edge, side]] if edges[edge, side] >= 0 else 0
        layers = wrap_offsets[edges[edge, RULE] + 1] - wrap_offsets[edges[edge, RULE]]
        lengths[edge] = 1 if layers else length
        node_room += layers
        child_room += length + layers

    nodes = np.empty((node_room, 3), np.int32)
    child_offsets = np.empty(node_room + 1, np.int32)
    children = np.empty(child_room, np.int32)
    runs = np.empty(child_room, np.int32)
    run_starts = np.empty(len(edges), np.int64)
    slots = np.empty(2 * node_room + 1, np.int32)
    for slot in range(len(slots)):
        slots[slot] = -1
    child_offsets[0] = count = first = 0
    for edge in range(len(edges)):
        run_starts[edge] = last = first
        for side in range(LEFT, RIGHT + 1):
            child = edges[edge, side]
            if child >= 0:
                for position in range(run_starts[child], run_starts[child] + lengths[child]):
                    runs[last], last = runs[position], last + 1
        rule, start = edges[edge, RULE], spans[edge, 0]
        for wrap in range(wrap_offsets[rule], wrap_offsets[rule + 1]):
            label = wraps[wrap]
            code = label * 7919 + start
            for position in range(first, last):
                code = (code * 1000003 + runs[position]) & 0xFFFFFFFFFF
            slot = code * 40503 % len(slots)
            while slots[slot] >= 0:
                node = slots[slot]
                below = child_offsets[node]
                same = nodes[node, _LABEL] == label and nodes[node, _START] == start
                same = same and child_offsets[node + 1] - below == last - first
                for position in range(last - first):
                    same = same and children[below + position] == runs[first + position]
                if same:
                    break
                slot = slot + 1 if slot + 1 < len(slots) else 0
            if slots[slot] < 0:
                slots[slot] = count
                nodes[count, _LABEL], nodes[count, _START] = label, start
                nodes[count, _END] = spans[edge, 1]
                for position in range(last - first):
                    children[child_offsets[count] + position] = runs[first + position]
                child_offsets[count + 1] = child_offsets[count] + last - first
                count += 1
            runs[first], last = slots[slot], first + 1
        first = last

    trees = np.empty(len(roots), np.int32)
    for rank in range(len(roots)):
        trees[rank] = runs[run_starts[roots[rank]]]
    return nodes[:count], child_offsets[: count + 1], children[: child_offsets[count]], trees
