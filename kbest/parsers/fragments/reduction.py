"""Fragments as a binary PCFG, and the forest of its derivations over a forest of bare rules.

The PCFG's symbols, or *parts*, are the substitution sites, then the distinct pieces of fragments.
A piece is a bare rule over two parts or fewer, which it rewrites as with probability one. A site
rewrites as the top piece of a fragment, with that fragment's probability. So derivations and their
probabilities are those of the fragments, and fragments share what they have in common.
"""

import math
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.parsers.chart.forest import put_edge
from kbest.parsers.fragments.extraction import FragmentTable
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.fragments.rules import RuleForest
from kbest.parsers.grammar.rules import HEAD, LEFT, NONE, RIGHT, RULE

FIRST_FRAGMENT = -2
_MIXER = 0x2545F4914F6CDD1D
_ITEMS_PER_EDGE = 50
_EDGES_PER_ITEM = 4


class Reduction(NamedTuple):
    """The tables that the kernel reads.

    The pieces whose left part is ``p`` are the rows ``by_left[p + 1]:by_left[p + 2]``, sorted by
    ``keys``, which join the rule and the right part. The fragments whose top is the part ``p``
    are ``by_top[p]:by_top[p + 1]``. The sites of bare symbol ``s`` are ``sites[s]:sites[s + 1]``.
    Those on side ``r % 2`` of the rule ``r // 2`` are ``child_sites[by_rule[r]:by_rule[r + 1]]``.
    """

    by_left: Int32s
    keys: Int64s
    row_part: Int32s
    by_top: Int32s
    fragment_site: Int32s
    fragment_scores: Float32s
    sites: Int32s
    site_scores: Float64s  # The log probability of backing off, and of the site given its symbol.
    symbol_scores: Float64s  # The log probability of backing off, whatever the site.
    by_rule: Int64s
    child_sites: Int64s


class DerivationForest(NamedTuple):
    """A forest of fragment derivations: edges over items, each after all that builds its children.

    The items of bare node ``n`` are ``bounds[n]:bounds[n + 1]``, and the last is its total.
    An edge's ``RULE`` is the bare edge that it repeats, or ``FIRST_FRAGMENT`` minus the number of
    the fragment that it completes, or ``NONE``.
    """

    bounds: Int64s
    edges: Int32s
    scores: Float64s

    def inside(self) -> Float64s:
        """The log of each item's summed probability."""
        values = np.full(self.bounds[-1], -np.inf)
        _inside(self.edges, self.scores, values, np.ones(len(values)))
        return values

    def posteriors(self, roots: Int64s) -> Float64s:
        """Each edge's expected count in one derivation of each of these bare nodes."""
        mass, posteriors = np.zeros(self.bounds[-1]), np.zeros(len(self.edges))
        mass[self.bounds[roots + 1] - 1] = 1
        _share_out(self.edges, self.scores, self.inside(), mass, posteriors)
        return posteriors


def pieces_of(
    nodes: Nodes, rule: Int64s, fragments: FragmentTable, sites: int
) -> tuple[Int32s, Int32s]:
    """Rows of rule, left and right part, children first, and the top part of each fragment."""
    table = np.stack([nodes.production, nodes.size, nodes.arity, nodes.site, rule], axis=1)
    room, count, tops = 2 * len(fragments.first) + 1, NONE, np.empty(len(fragments.first), np.int32)
    while count == NONE:
        pieces = np.empty((room, 3), np.int32)
        slots = np.zeros(1 << (2 * room).bit_length(), np.int32)
        scratch = np.empty((2, nodes.size.max(initial=0)), np.int64)
        count = _intern(
            table, fragments.first, fragments.second, sites, pieces, slots, scratch, tops
        )
        room *= 2
    return pieces[:count].copy(), tops


def derivations(reduction: Reduction, bare: RuleForest) -> DerivationForest:
    """The derivations of all the trees in a bare forest."""
    room, count = _ITEMS_PER_EDGE * len(bare.scores) + 1, NONE
    places = np.concatenate([[0], np.cumsum(np.diff(reduction.sites)[bare.symbol])])
    bounds = np.zeros(len(bare.symbol) + 1, np.int64)
    while count == NONE:
        edges = np.empty((_EDGES_PER_ITEM * room, 4), np.int32)
        scores, parts = np.empty(len(edges)), np.empty(room, np.int32)
        slots = np.zeros(1 << (room + room // 2).bit_length(), np.int32)
        site_items, out = np.zeros(places[-1], np.int32), DerivationForest(bounds, edges, scores)
        count = _match(reduction, bare, places, site_items, parts, slots, out)
        room *= 2
    return DerivationForest(bounds, edges[:count], scores[:count])


@kernel
def _intern(
    nodes: Int64s,
    firsts: Int64s,
    seconds: Int64s,
    sites: int,
    pieces: Int32s,
    slots: Int32s,
    scratch: Int64s,
    tops: Int32s,
) -> int:
    """Store the fragments' distinct pieces, and return their count (``NONE``: no room).

    The columns of ``nodes`` are production, size, arity, site and rule.
    """
    walk, stack, count = scratch[0], scratch[1], 0
    for fragment in range(len(firsts)):
        one, other, length = firsts[fragment], seconds[fragment], 0
        end = one + nodes[one, 1]
        while one < end:
            if not length or (other != NONE and nodes[one, 0] == nodes[other, 0]):
                walk[length], one, other = one, one + 1, other + (other != NONE)
            else:
                walk[length], one = -1 - one, one + nodes[one, 1]
                other += nodes[other, 1] if other != NONE else 0
            length += 1
        depth = 0
        for step in range(length - 1, -1, -1):
            node = walk[step]
            if node < 0:
                stack[depth], depth = nodes[-1 - node, 3], depth + 1
                continue
            rule, arity = nodes[node, 4], nodes[node, 2]
            left = stack[depth - 1] if arity else NONE
            right = stack[depth - 2] if arity > 1 else NONE
            slot = ((rule * _MIXER + left) * _MIXER + right) * _MIXER >> 32 & len(slots) - 1
            while slots[slot]:
                row = slots[slot] - 1
                if pieces[row, 0] == rule and pieces[row, 1] == left and pieces[row, 2] == right:
                    break
                slot = slot + 1 & len(slots) - 1
            if not slots[slot]:
                if count == len(pieces):
                    return NONE
                pieces[count, 0], pieces[count, 1], pieces[count, 2] = rule, left, right
                slots[slot] = count = count + 1
            stack[depth - arity], depth = sites + slots[slot] - 1, depth - arity + 1
        tops[fragment] = stack[0]
    return count


@kernel
def _bisect(keys: Int64s, low: int, high: int, key: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _slot(slots: Int32s, parts: Int32s, first: int, last: int, part: int) -> int:
    """The hash slot that holds, or would hold, a part's item among the items ``first:last``."""
    slot = (first * _MIXER + part) * _MIXER >> 32 & len(slots) - 1
    while slots[slot] and not (first <= slots[slot] < last and parts[slots[slot]] == part):
        slot = slot + 1 & len(slots) - 1
    return slot


@kernel
def _match(
    reduction: Reduction,
    bare: RuleForest,
    places: Int64s,
    site_items: Int32s,
    parts: Int32s,
    slots: Int32s,
    out: DerivationForest,
) -> int:
    """Match the fragments against a bare forest, and return the edge count (``NONE``: no room).

    A node's items are: its backed-off expansion, the sites that a rule above it has, its pieces,
    and its total. ``site_items[places[node]:places[node + 1]]`` has each site's item, or zero.
    """
    (_, offsets, bare_edges), symbols, bare_scores = bare
    bounds, edges, scores = out
    by_left, keys, row_part, by_top, fragment_site, fragment_scores = reduction[:6]
    sites, site_scores, symbol_scores, by_rule, child_sites = reduction[6:]
    for edge in range(len(bare_edges)):
        for side in range(2 if bare_edges[edge, RULE] >= 0 else 0):
            child, row = bare_edges[edge, LEFT + side], 2 * bare_edges[edge, RULE] + side
            for at in range(by_rule[row], by_rule[row + 1] if child >= 0 else 0):
                place = places[child] + child_sites[at] - sites[symbols[child]]
                if places[child] <= place < places[child + 1]:
                    site_items[place] = 1

    items, count, none = integer(0), integer(0), integer(NONE)
    for node in range(len(symbols)):
        first, items, shift = items, items + 1, places[node] - sites[symbols[node]]
        if items + places[node + 1] - places[node] >= len(parts):
            return NONE
        for place in range(places[node], places[node + 1]):
            if site_items[place]:
                slots[_slot(slots, parts, first, first, place - shift)] = items
                site_items[place], parts[items], items = items, place - shift, items + 1
        first_piece = items

        for edge in range(offsets[node], offsets[node + 1]):
            rule = bare_edges[edge, RULE]
            left, right = bare_edges[edge, LEFT], bare_edges[edge, RIGHT]
            left_total = bounds[left + 1] - 1 if left >= 0 else none
            right_total = bounds[right + 1] - 1 if right >= 0 else none
            if count == len(edges):
                return NONE
            scores[count] = bare_scores[edge, 1]
            count = put_edge(edges, count, first, integer(edge), left_total, right_total)
            if rule < 0:
                continue
            right_first = bounds[right] if right >= 0 else none
            rights, base = right_total - right_first - 1, integer(rule) << 32
            for item in range(bounds[left] + 1 if left >= 0 else none, max(left_total, 0)):
                part = parts[item] if left >= 0 else none
                high = integer(by_left[part + 2])
                low = _bisect(keys, integer(by_left[part + 1]), high, base)
                if low == high or keys[low] >> 32 != rule:
                    continue
                high = _bisect(keys, low, high, base + (1 << 32))
                # Go through the pieces or the right child's items, whichever is quicker.
                by_rows = right < 0 or high - low <= 4 * rights
                for step in range(high - low if by_rows else rights):
                    row, other = low + step, none
                    if not by_rows:
                        other = right_first + 1 + step
                        row = _bisect(keys, low, high, base + parts[other] + 1)
                        if row == high or keys[row] != base + parts[other] + 1:
                            continue
                    elif right >= 0:
                        wanted = keys[row] - base - 1
                        other = slots[_slot(slots, parts, right_first, right_total, wanted)]
                        if not other:
                            continue
                    if items + 1 >= len(parts) or count == len(edges):
                        return NONE
                    slot = _slot(slots, parts, first, items, integer(row_part[row]))
                    if not slots[slot]:
                        slots[slot], parts[items], items = items, row_part[row], items + 1
                    scores[count] = bare_scores[edge, 0]
                    count = put_edge(edges, count, integer(slots[slot]), integer(edge), item, other)

        for item in range(first_piece, items):
            for fragment in range(by_top[parts[item]], by_top[parts[item] + 1]):
                site, code = fragment_site[fragment], FIRST_FRAGMENT - fragment
                if count + 2 > len(edges):
                    return NONE
                scores[count] = fragment_scores[fragment] + site_scores[site, 1]
                count = put_edge(edges, count, items, code, item, none)
                if places[node] <= site + shift < places[node + 1] and site_items[site + shift]:
                    scores[count], head = fragment_scores[fragment], site_items[site + shift]
                    count = put_edge(edges, count, integer(head), code, item, none)
        if count + first_piece - first > len(edges):
            return NONE
        for item in range(first + 1, first_piece):
            scores[count] = site_scores[parts[item], 0]
            count = put_edge(edges, count, item, none, first, none)
        scores[count] = symbol_scores[symbols[node]]
        count = put_edge(edges, count, items, none, first, none)
        items += 1
        bounds[node + 1] = items
    return count


@kernel
def _inside(edges: Int32s, scores: Float64s, values: Float64s, factors: Float64s) -> None:
    """Fill ``values`` with log inside scores.

    Until it is first read, an item's sum is its largest term times a factor.
    """
    for edge in range(len(edges)):
        head, score = edges[edge, HEAD], scores[edge]
        for side in range(LEFT, RIGHT + 1):
            child = edges[edge, side]
            if child >= 0:
                if factors[child] != 1:
                    values[child], factors[child] = values[child] + math.log(factors[child]), 1
                score += values[child]
        if values[head] == -np.inf:
            values[head] = score
        elif score > values[head]:
            factors[head] = factors[head] * math.exp(values[head] - score) + 1
            values[head] = score
        else:
            factors[head] += math.exp(score - values[head])
    for item in range(len(values)):
        if factors[item] != 1:
            values[item] += math.log(factors[item])


@kernel
def _share_out(
    edges: Int32s, scores: Float64s, inside: Float64s, mass: Float64s, posteriors: Float64s
) -> None:
    """Pass each item's ``mass`` down its edges, to fill in their ``posteriors``."""
    for edge in range(len(edges) - 1, -1, -1):
        head, left, right = edges[edge, HEAD], edges[edge, LEFT], edges[edge, RIGHT]
        if mass[head] > 1e-30:
            score = scores[edge] + (inside[left] if left >= 0 else 0.0)
            score += inside[right] if right >= 0 else 0.0
            posteriors[edge] = mass[head] * math.exp(score - inside[head])
            for side in range(LEFT, RIGHT + 1):
                if edges[edge, side] >= 0:
                    mass[edges[edge, side]] += posteriors[edge]
