"""CKY over a sparse chart, and the forest of all derivations near the best one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.parsers.chart.forest import Forest, assemble, put_edge
from kbest.parsers.grammar.rules import BINARY, CHAIN, HIDDEN, IDENTITY, NONE, START, RuleTable
from kbest.parsers.masks import NO_MASK, SpanMask
from kbest.parsers.pcfg.coarse import BOTTOM, TOP, cell_number

_RULE, _PARENT, _OTHER = range(3)
_FIRST_ROOM = 1 << 21


class ScoredRules(NamedTuple):
    """Log probabilities of rules, indexed for CKY.

    ``offsets[0, left, coarse]`` says where in ``rows`` the binary rules start that have this left
    child and a parent of this coarse symbol, and ``offsets[1, child, coarse]`` the unary ones.
    A hidden child has far fewer rules than its sibling. So if some are right children, the binary
    rules are listed again: those in ``offsets[3]`` by that child, the rest in ``offsets[2]``.
    Unsigned numbers spare the kernels a test for negative indices.
    """

    offsets: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    row_scores: Float64s
    refinements: NDArray[np.uint32]  # Where the symbols of each coarse symbol start.
    start_rule: Int64s  # By symbol.
    scores: Float64s  # By rule.
    first_tag: int
    priors: Float64s  # The log count of each symbol, by layer.


def score_rules(table: RuleTable, counts: Float64s, projection: Int32s) -> ScoredRules:
    """Index the rules that have counts. ``projection`` gives each symbol's coarse symbol."""

    def seen(*kinds: int) -> Int32s:
        rules = table.of_kind(*kinds)
        return rules[scores[rules] > -np.inf]

    size, stride = len(table.symbols), int(projection.max()) + 2
    with np.errstate(divide="ignore"):
        scores = np.log(table.relative_frequencies(counts))
        priors = np.log(np.bincount(table.layers(), counts, 2 * size + 2))
    start_rule = np.full(size, NONE)
    start_rule[table.left[seen(START)]] = seen(START)
    rules = seen(BINARY, IDENTITY, CHAIN)
    lookups = [(table.kind[rules] != BINARY, table.left[rules], table.right[rules], rules)]
    binary = seen(BINARY)
    left, right = table.left[binary], table.right[binary]
    by_right = np.array([symbol.kind == HIDDEN for symbol in table.symbols])[right]
    if by_right.any():
        child, other = np.where(by_right, [right, left], [left, right])
        lookups.append((2 + by_right, child, other, binary))
    index, child, other, rules = map(np.concatenate, zip(*lookups, strict=True))
    keys = (index * size + child.astype(np.int64)) * stride + projection[table.parent[rules]]
    order = np.argsort(keys, kind="stable")
    steps = np.diff(keys[order], prepend=-1, append=2 * len(lookups) * size * stride - 1)
    return ScoredRules(
        np.repeat(np.arange(len(steps), dtype=np.uint32), steps).reshape(-1, size, stride),
        np.stack([rules, table.parent[rules], other], axis=1)[order].astype(np.uint32),
        scores[rules[order]],
        np.searchsorted(projection, np.arange(stride)).astype(np.uint32),
        start_rule,
        scores,
        int(table.parent[0]),
        priors.reshape(-1, 2).T.copy(),
    )


class _Allowed(NamedTuple):
    """The coarse symbols that pruning allows in each cell and layer, and the constraints."""

    firsts: Int64s  # A cell's layer starts at ``firsts[2 * cell + layer]``.
    coarse: NDArray[np.uint32]
    widths: Float64s  # The log of each one's beam.
    mask: SpanMask


class _Items(NamedTuple):
    """The chart's items. A cell's bottom ones are ``bounds[cell, 0:2]``, its top ones ``1:3``."""

    bounds: Int64s
    symbols: NDArray[np.uint32]
    scores: Float64s


class Chart:
    """The best score of every allowed symbol over every span, or with ``summing`` the total.

    ``beams`` is indexed by cell, layer and coarse symbol, which is allowed if its value is over
    one. A symbol is dropped if, by score and prior, it is that many times less likely than the
    likeliest of its coarse symbol. ``word_scores`` is indexed by word and tag.
    """

    def __init__(
        self,
        rules: ScoredRules,
        word_scores: Float64s,
        beams: Float32s,
        widening: float = 1.0,
        summing: bool = False,
        mask: SpanMask = NO_MASK,
    ) -> None:
        self._rules, self.mask = rules, mask
        self._length = len(word_scores)
        sizes = np.diff(rules.refinements)
        places, coarse = np.divmod(np.flatnonzero(beams > 1), beams.shape[2])
        widths = np.log(beams.reshape(-1, beams.shape[2])[places, coarse] * np.float64(widening))
        firsts = np.searchsorted(places, np.arange(2 * len(beams) + 1))
        self._allowed = _Allowed(firsts, coarse.astype(np.uint32), widths.astype(np.float64), mask)
        room, count = min(int(sizes[coarse].sum()), _FIRST_ROOM), NONE
        while count == NONE:
            bounds = np.zeros((len(beams), 3), np.int64)
            items = _Items(bounds, np.empty(room, np.uint32), np.empty(room))
            scratch = np.full((2, len(rules.start_rule)), -np.inf)
            reached, ends = np.empty(len(rules.start_rule), np.uint32), rules.refinements.copy()
            count, self.best = _fill(
                rules, word_scores, self._allowed, summing, items, scratch, reached, ends
            )
            room *= 4
        self._items = _Items(bounds, items.symbols[:count], items.scores[:count])

    def forest(self, margin: float) -> tuple[Forest, bool]:
        """Every derivation within ``margin`` of the best, and whether any other exists."""
        rules, items, least, room = self._rules, self._items, self.best - margin, 1 << 16
        while True:
            edges = np.empty((room, 4), np.int32)
            spans = np.empty((len(items.symbols) + 1, 2), np.int32)
            outside = np.full(len(spans), -np.inf)
            scratch = np.full((3, len(rules.start_rule)), NONE)
            count, more = _near_best(
                rules, self._allowed, items, self._length, least, spans, edges, outside, scratch
            )
            if count <= room:
                return assemble(spans, edges[:count])[0], more
            room = count


@kernel
def _log_sum(first: float, second: float) -> float:
    larger = max(first, second)
    return larger if larger == -np.inf else larger + math.log1p(math.exp(-abs(first - second)))


@kernel
def _fill(
    rules: ScoredRules,
    word_scores: Float64s,
    pruning: _Allowed,
    summing: bool,
    items: _Items,
    scratch: Float64s,
    reached: NDArray[np.uint32],
    reached_ends: NDArray[np.uint32],
) -> tuple[int, float]:
    """Run CKY, and return the number of items (``NONE``: no room) and the sentence's score.

    A layer's symbols so far are ``reached[refinements[coarse]:reached_ends[coarse]]``.
    """
    firsts, allowed, widths, (mask_rows, chains, mask_scores) = pruning
    is_masked = len(mask_rows) > 0
    bounds, symbols, scores = items
    offsets, rows, row_scores, refinements, start_rule, rule_scores, first_tag, priors = rules
    length, count, best, far_scores = len(word_scores), 0, scratch[0], scratch[1]
    for size in range(1, length + 1):
        for start in range(length - size + 1):
            end = start + size
            cell = cell_number(start, end)
            if firsts[2 * cell] == firsts[2 * cell + 1]:
                continue
            for split in range(start + 1, end):
                left, right = cell_number(start, split), cell_number(split, end)
                if bounds[left, 1] == bounds[left, 2] or bounds[right, 1] == bounds[right, 2]:
                    continue
                for index in range(0 if len(offsets) == 2 else 2, len(offsets)):
                    if index == 1:
                        break
                    near, far = (right, left) if index == 3 else (left, right)
                    for item in range(bounds[far, 1], bounds[far, 2]):
                        far_scores[symbols[item]] = scores[item]
                    for item in range(bounds[near, 1], bounds[near, 2]):
                        starts, below = offsets[index, symbols[item]], scores[item]
                        if starts[0] == starts[-1]:
                            continue
                        for at in range(firsts[2 * cell], firsts[2 * cell + 1]):
                            coarse = allowed[at]
                            for row in range(starts[coarse], starts[coarse + 1]):
                                score = row_scores[row] + below + far_scores[rows[row, _OTHER]]
                                if score == -np.inf:
                                    continue
                                parent = rows[row, _PARENT]
                                if best[parent] == -np.inf:
                                    reached[reached_ends[coarse]] = parent
                                    reached_ends[coarse] += 1
                                if summing:
                                    score = _log_sum(score, best[parent])
                                best[parent] = max(best[parent], score)
                    for item in range(bounds[far, 1], bounds[far, 2]):
                        far_scores[symbols[item]] = -np.inf
            bounds[cell, BOTTOM] = count
            masked = mask_rows[start, end] if is_masked else 0
            for layer in range(2):
                for at in range(firsts[2 * cell + layer], firsts[2 * cell + layer + 1]):
                    coarse = allowed[at]
                    for item in range(bounds[cell, BOTTOM], bounds[cell, TOP] if layer else 0):
                        child, below = symbols[item], scores[item]
                        for row in range(offsets[1, child, coarse], offsets[1, child, coarse + 1]):
                            score, parent = row_scores[row] + below, rows[row, _PARENT]
                            if is_masked:
                                score += mask_scores[masked, chains[rows[row, _RULE]]]
                                if score == -np.inf:
                                    continue
                            if best[parent] == -np.inf:
                                reached[reached_ends[coarse]] = parent
                                reached_ends[coarse] += 1
                            if summing:
                                score = _log_sum(score, best[parent])
                            best[parent] = max(best[parent], score)
                    first = refinements[coarse]
                    if size == 1 and layer == BOTTOM:
                        for symbol in range(first, refinements[coarse + 1]):
                            tag = integer(symbol) - first_tag
                            if (
                                0 <= tag < word_scores.shape[1]
                                and word_scores[start, tag] > -np.inf
                            ):
                                best[symbol] = word_scores[start, tag]
                                reached[reached_ends[coarse]] = symbol
                                reached_ends[coarse] += 1
                    if count + reached_ends[coarse] - first > len(symbols):
                        return NONE, 0.0
                    likeliest = -np.inf
                    for place in range(first, reached_ends[coarse]):
                        likeliest = max(
                            likeliest, best[reached[place]] + priors[layer, reached[place]]
                        )
                    for place in range(first, reached_ends[coarse]):
                        parent = reached[place]
                        if best[parent] + priors[layer, parent] >= likeliest - widths[at]:
                            symbols[count], scores[count] = parent, best[parent]
                            count += 1
                        best[parent] = -np.inf
                    reached_ends[coarse] = first
                bounds[cell, layer + 1] = count
    total, root = -np.inf, cell_number(0, length)
    for item in range(bounds[root, 1], bounds[root, 2]):
        if start_rule[symbols[item]] >= 0:
            score = scores[item] + rule_scores[start_rule[symbols[item]]]
            total = _log_sum(total, score) if summing else max(total, score)
    return count, total


@kernel
def _near_best(
    rules: ScoredRules,
    pruning: _Allowed,
    items: _Items,
    length: int,
    least: float,
    spans: Int32s,
    edges: Int32s,
    outside: Float64s,
    scratch: Int64s,
) -> tuple[int, bool]:
    """Walk down from the root, keeping the edges whose best derivation scores ``least`` or more.

    Returns their count, and whether any edge was left out.
    """
    firsts, allowed, _, (mask_rows, chains, mask_scores) = pruning
    is_masked = len(mask_rows) > 0
    bounds, symbols, scores = items
    offsets, rows, row_scores, refinements, start_rule, rule_scores, first_tag, _ = rules
    heads, right_items, reached = scratch[0], scratch[1], scratch[2]
    count, more, root, none = integer(0), False, len(symbols), integer(NONE)
    spans[root, 0], spans[root, 1] = 0, length
    for item in range(bounds[cell_number(0, length), 1], bounds[cell_number(0, length), 2]):
        rule = start_rule[symbols[item]]
        if rule >= 0 and scores[item] + rule_scores[rule] >= least:
            outside[item] = rule_scores[rule]
            count = put_edge(edges, count, root, rule, item, none)
        elif rule >= 0:
            more = True
    for size in range(length, 0, -1):
        for start in range(length - size + 1):
            end = start + size
            cell = cell_number(start, end)
            masked = mask_rows[start, end] if is_masked else 0
            for layer in range(TOP, BOTTOM - 1, -1):
                parents, at = 0, firsts[2 * cell + layer]
                for item in range(bounds[cell, layer], bounds[cell, layer + 1]):
                    if outside[item] == -np.inf:
                        continue
                    heads[symbols[item]], spans[item, 0], spans[item, 1] = item, start, end
                    while refinements[allowed[at] + 1] <= symbols[item]:
                        at += 1
                    if not parents or reached[parents - 1] != allowed[at]:
                        reached[parents], parents = allowed[at], parents + 1
                    if layer == BOTTOM and size == 1:
                        count = put_edge(edges, count, item, symbols[item] - first_tag, none, none)
                if not parents:
                    break
                # The unary rules of the top layer are taken as one split with nothing to its right.
                for split in range(end if layer else start + 1, end + layer):
                    first, last, right = bounds[cell, 0], bounds[cell, 1], cell
                    if layer == BOTTOM:
                        left, right = cell_number(start, split), cell_number(split, end)
                        first, last = bounds[left, 1], bounds[left, 2]
                    if first == last or bounds[right, 1] == bounds[right, 2]:
                        continue
                    for item in range(bounds[right, 1], bounds[right, 2]):
                        right_items[symbols[item]] = item
                    for at in range(parents):
                        coarse = reached[at]
                        for item in range(first, last):
                            child = symbols[item]
                            stop = offsets[layer, child, coarse + 1]
                            for row in range(offsets[layer, child, coarse], stop):
                                head = heads[rows[row, _PARENT]]
                                if head < 0:
                                    continue
                                other = none if layer else right_items[rows[row, _OTHER]]
                                if other < 0 and layer == BOTTOM:
                                    continue
                                around = outside[head] + row_scores[row]
                                if is_masked and layer:
                                    around += mask_scores[masked, chains[rows[row, _RULE]]]
                                    if around == -np.inf:
                                        continue
                                beside = 0.0 if layer else scores[other]
                                if around + scores[item] + beside < least:
                                    more = True
                                    continue
                                outside[item] = max(outside[item], around + beside)
                                if other >= 0:
                                    outside[other] = max(outside[other], around + scores[item])
                                rule = integer(rows[row, _RULE])
                                count = put_edge(edges, count, head, rule, item, other)
                    for item in range(bounds[right, 1], bounds[right, 2]):
                        right_items[symbols[item]] = NONE
                for item in range(bounds[cell, layer], bounds[cell, layer + 1]):
                    heads[symbols[item]] = NONE
    return count, more
