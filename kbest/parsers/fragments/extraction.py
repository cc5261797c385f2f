"""The maximal fragments that two trees share (Sangati, Zuidema and Bod 2010), with exact counts.

Comparing all pairs of nodes takes quadratic time. Instead, a fragment grows in preorder from a
production, together with all its occurrences. At the next open node it either stops, or takes one
of the productions that its occurrences have there. It is maximal if two occurrences, its
*witnesses*, are in different trees, hang differently from their parents, and differ at every node
where it stopped. A part without witnesses is dropped, so every step leads to a result, and the
occurrences that remain give the count.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.base.work.parallel import ordered_map
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.grammar.rules import NONE

_BATCH = 50_000  # Nodes.
_PRODUCTION, _SIZE, _ARITY, _TREE, _ATTACHMENT = range(5)
# An occurrence: its root, its next open node, and the last link in its chain of values.
_ROOT, _CURSOR, _CHAIN = range(3)
_VALUE, _PREVIOUS = range(2)
_LAST_BIT = 62


class FragmentTable(NamedTuple):
    """Fragments, each all that the nodes ``first`` and ``second`` share from the top down.

    If ``second`` is ``NONE``, it is the production of ``first``. ``size`` counts productions.
    """

    first: Int64s
    second: Int64s
    size: Int64s
    occurrences: Int64s
    weight: Float64s


class _Workspace(NamedTuple):
    """The search's working space."""

    rows: Int32s  # Occurrences.
    links: Int32s  # Their chains of values.
    tasks: Int64s
    tally: Int64s  # By production, how many of a task's occurrences have it next...
    examples: Int64s  # ...and a node for each production that some have.
    masks: Int64s  # By occurrence of a task.
    bit_counts: Int64s  # By bit of a mask.

    @classmethod
    def empty(cls, size: int, counts: Int64s) -> _Workspace:
        rows, links = np.empty((size, 3), np.int32), np.empty((size, 2), np.int32)
        tally, examples = np.zeros((2, len(counts)), np.int64)
        masks, bit_counts = np.empty(counts.max(), np.int64), np.empty(_LAST_BIT, np.int64)
        return cls(rows, links, np.empty((size, 6), np.int64), tally, examples, masks, bit_counts)


class _Results(NamedTuple):
    """The search's output arrays."""

    rows: Int64s  # The first four fields of `FragmentTable`.
    weights: Float64s
    hits: Int64s  # By tree: how many occurrences it has.

    @classmethod
    def empty(cls, size: int, trees: int) -> _Results:
        return cls(np.empty((size, 4), np.int64), np.empty(size), np.zeros(trees, np.int64))


def recurring_fragments(
    nodes: Nodes,
    min_count: int = 2,
    *,
    cover: bool = False,
    equal_weights: bool = False,
    jobs: int | None = 1,
) -> FragmentTable:
    """The maximal fragments that occur ``min_count`` times, and with ``cover`` every production.

    A fragment's weight is its count. With ``equal_weights``, each tree has a weight of one to
    share among the fragments in it.
    """
    trees, production = len(nodes.offsets) - 1, nodes.production
    tree = np.repeat(np.arange(trees), np.diff(nodes.offsets))
    siblings = np.argsort(np.where(nodes.rise > 0, nodes.parent, NONE), kind="stable")
    place = np.empty(len(nodes), np.int64)
    place[siblings] = np.arange(len(nodes))
    place -= place[np.minimum(nodes.parent + 1, len(nodes) - 1)]
    arities = np.zeros(production.max(initial=0) + 1, np.int64)
    arities[production] = nodes.arity
    # A number for each child of each production, and one for each root.
    attachment = (np.cumsum(arities) - arities)[production[nodes.parent]] + place
    attachment = np.where(nodes.rise > 0, attachment, -1 - tree)
    columns = production, nodes.size, nodes.arity, tree, attachment
    table = np.stack(columns, axis=1, dtype=np.int32, casting="same_kind")
    order, counts = np.argsort(production, kind="stable"), np.bincount(production)
    starts = np.concatenate([[0], np.cumsum(counts)])
    cuts = np.unique([*np.searchsorted(starts, np.arange(0, len(nodes), _BATCH)), len(counts)])
    batches = [starts[first : last + 1] for first, last in pairwise(cuts)]

    def search(shares: Float64s) -> tuple[FragmentTable, Int64s]:
        def run(batch: Int64s) -> _Results:
            size, count = 4 * int(batch[-1] - batch[0]) + 16, NONE
            while count == NONE:
                room, out = _Workspace.empty(size, counts), _Results.empty(size, trees)
                count = _search(table, order, batch, min_count, cover, shares, room, out)
                size *= 4
            return _Results(out.rows[:count].copy(), out.weights[:count].copy(), out.hits)

        nothing = _Results.empty(0, trees)
        rows, weights, hits = zip(nothing, *ordered_map(run, batches, jobs), strict=True)
        first, second, size, count = np.concatenate(rows).T.copy()
        return FragmentTable(first, second, size, count, np.concatenate(weights)), np.sum(
            hits, axis=0
        )

    fragments, hits = search(np.ones(trees))
    return search(1 / np.maximum(hits, 1))[0] if equal_weights else fragments


@kernel
def _agreements(links: Int32s, one: int, other: int) -> int:
    """A bit for each place at which two chains of one length have the same value."""
    mask = bit = 0
    while one != NONE:
        if links[one, _VALUE] == links[other, _VALUE]:
            mask |= 1 << bit
        one, other, bit = links[one, _PREVIOUS], links[other, _PREVIOUS], min(bit + 1, _LAST_BIT)
    return mask


@kernel
def _witnesses(
    rows: Int32s, low: int, high: int, links: Int32s, masks: Int64s, bit_counts: Int64s
) -> tuple[int, int]:
    """Two occurrences whose chains differ throughout, or ``NONE``."""
    seen = 0
    for row in range(low + 1, high):
        masks[row - low] = _agreements(links, rows[low, _CHAIN], rows[row, _CHAIN])
        if not masks[row - low]:
            return low, row
        seen |= masks[row - low]
    # Those that agree with the first at one place agree with each other, so one witness must be
    # among the rest. Take the place that leaves the fewest.
    best = 0
    for bit in range(_LAST_BIT):
        bit_counts[bit] = 0
        if seen >> bit & 1:
            for row in range(1, high - low):
                bit_counts[bit] += masks[row] >> bit & 1
            if bit_counts[bit] > bit_counts[best]:
                best = bit
    for row in range(low + 1, high):
        if not masks[row - low] >> best & 1:
            for other in range(low + 1, high):
                if not _agreements(links, rows[row, _CHAIN], rows[other, _CHAIN]):
                    return row, other
    return NONE, NONE


@kernel
def _put_task(
    tasks: Int64s, at: int, low: int, high: int, waiting: int, size: int, used: int, stops: int
) -> int:
    tasks[at, 0], tasks[at, 1], tasks[at, 2] = low, high, waiting
    tasks[at, 3], tasks[at, 4], tasks[at, 5] = size, used, stops
    return at + 1


@kernel
def _search(
    nodes: Int32s,
    order: Int64s,
    starts: Int64s,
    min_count: int,
    cover: bool,
    shares: Float64s,
    room: _Workspace,
    out: _Results,
) -> int:
    """Find the fragments of a batch of productions, and return their count (``NONE``: no room).

    A task is the occurrences ``rows[low:high]`` of a part with ``waiting`` open nodes, which may
    have to stop at the first. When its turn comes, later rows and links are free.
    """
    rows, links, tasks, tally, examples, masks, bit_counts = room
    fragments, weights, hits = out
    count, no, yes = 0, integer(0), integer(1)
    for production in range(len(starts) - 1):
        total = starts[production + 1] - starts[production]
        for row in range(total):
            node = order[starts[production] + row]
            rows[row, _ROOT], rows[row, _CURSOR], rows[row, _CHAIN] = node, node + 1, 2 * row + 1
            links[2 * row, _VALUE], links[2 * row, _PREVIOUS] = nodes[node, _TREE], NONE
            links[2 * row + 1, _VALUE] = nodes[node, _ATTACHMENT]
            links[2 * row + 1, _PREVIOUS] = 2 * row
        depth = no
        if total >= min_count:
            arity = integer(nodes[rows[0, _ROOT], _ARITY])
            depth = _put_task(tasks, depth, no, total, arity, yes, 2 * total, no)
        if cover:  # With no size, this task only reports the production.
            depth = _put_task(tasks, depth, no, total, no, no, no, no)
        while depth:
            depth -= 1
            low, high, waiting = tasks[depth, 0], tasks[depth, 1], tasks[depth, 2]
            size, used, stops = tasks[depth, 3], tasks[depth, 4], tasks[depth, 5]
            if max(used, high, depth + 1) + high - low > len(rows) or count == len(fragments):
                return NONE
            for row in range(low, high if stops else low):
                node = rows[row, _CURSOR]
                links[used, _VALUE] = nodes[node, _PRODUCTION]
                links[used, _PREVIOUS] = rows[row, _CHAIN]
                rows[row, _CURSOR], rows[row, _CHAIN] = node + nodes[node, _SIZE], used
                used += 1
            one = other = low
            if size:
                one, other = _witnesses(rows, low, high, links, masks, bit_counts)
            if one == NONE:
                continue

            distinct = 0
            while waiting:
                for row in range(low, high):
                    next_production = nodes[rows[row, _CURSOR], _PRODUCTION]
                    if not tally[next_production]:
                        examples[distinct] = rows[row, _CURSOR]
                        distinct += 1
                    tally[next_production] += 1
                    masks[row - low] = next_production
                if distinct > 1:
                    break
                # All go on alike, so there is no choice, and the witnesses stay.
                tally[masks[0]] = distinct = 0
                waiting, size = waiting + nodes[examples[0], _ARITY] - 1, size + 1
                for row in range(low, high):
                    rows[row, _CURSOR] += 1

            if not waiting:
                if cover and size == 1:
                    continue
                fragments[count, 0] = rows[one, _ROOT]
                fragments[count, 1] = rows[other, _ROOT] if size else NONE
                fragments[count, 2], fragments[count, 3], weights[count] = (
                    max(size, 1),
                    high - low,
                    0.0,
                )
                for row in range(low, high):
                    tree = nodes[rows[row, _ROOT], _TREE]
                    weights[count] += shares[tree]
                    hits[tree] += 1
                count += 1
                continue

            depth = _put_task(tasks, depth, low, high, waiting - 1, size, used, yes)
            top = high
            for node in examples[:distinct]:
                members = tally[nodes[node, _PRODUCTION]]
                tally[nodes[node, _PRODUCTION]] = top if members >= min_count else 0
                if members >= min_count:
                    more = waiting + nodes[node, _ARITY] - 1
                    depth = _put_task(tasks, depth, top, top + members, more, size + 1, used, no)
                    top += members
            for row in range(low, high):
                target = tally[masks[row - low]]
                if target:
                    rows[target, _ROOT], rows[target, _CHAIN] = rows[row, _ROOT], rows[row, _CHAIN]
                    rows[target, _CURSOR] = rows[row, _CURSOR] + 1
                    tally[masks[row - low]] += 1
            for node in examples[:distinct]:
                tally[nodes[node, _PRODUCTION]] = 0
    return count
