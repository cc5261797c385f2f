"""CKY over a sparse chart, and the forest of all derivations near the best one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.chart.forest import Forest, assemble, put_edge
from kbest.grammar.rules import BINARY, CHAIN, IDENTITY, NONE, START, RuleTable, grouped
from kbest.jit import integer, kernel
from kbest.pcfg.coarse import BOTTOM, TOP, cell_number

_RULE, _PARENT, _RIGHT = range(3)


class ScoredRules(NamedTuple):
    """Log probabilities of rules, indexed for CKY.

    ``offsets[0, left, coarse]`` says where in ``rows`` the binary rules start that have this left
    child and a parent of this coarse symbol, and ``offsets[1, child, coarse]`` the unary ones.
    Unsigned numbers spare the kernels a test for negative indices.
    """

    offsets: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    row_scores: NDArray[np.float64]
    refinements: NDArray[np.uint32]  # Where the symbols of each coarse symbol start.
    start_rule: NDArray[np.int64]  # By symbol.
    scores: NDArray[np.float64]  # By rule.
    first_tag: int


def score_rules(
    table: RuleTable, counts: NDArray[np.int64], projection: NDArray[np.int32]
) -> ScoredRules:
    def seen(*kinds: int) -> NDArray[np.int32]:
        rules = table.of_kind(*kinds)
        return rules[counts[rules] > 0]

    size, stride = len(table.symbols), int(projection.max()) + 2
    start_rule = np.full(size, NONE)
    start_rule[table.left[seen(START)]] = seen(START)
    with np.errstate(divide="ignore"):
        scores = np.log(table.relative_frequencies(counts))
    keys = ((table.kind != BINARY) * size + table.left) * stride
    keys += np.append(projection, 0)[table.parent]
    offsets, rules = grouped(seen(BINARY, IDENTITY, CHAIN), keys, 2 * size * stride)
    return ScoredRules(
        offsets[:-1].reshape(2, size, stride).astype(np.uint32),
        np.stack([rules, table.parent[rules], table.right[rules]], axis=1).astype(np.uint32),
        scores[rules],
        np.searchsorted(projection, np.arange(stride)).astype(np.uint32),
        start_rule,
        scores,
        int(table.parent[0]),
    )


class Chart:
    """The best score of every allowed symbol over every span.

    ``allowed`` is indexed by cell, layer and coarse symbol, and ``word_scores`` by word and tag.
    """

    def __init__(
        self, rules: ScoredRules, word_scores: NDArray[np.float64], allowed: NDArray[np.bool_]
    ) -> None:
        self._rules = rules
        self._length = len(word_scores)
        sizes = np.diff(rules.refinements)
        places, coarse = np.divmod(np.flatnonzero(allowed[:, :, : len(sizes)]), len(sizes))
        # The coarse symbols of a cell's layer start at firsts[2 * cell + layer].
        firsts = np.searchsorted(places, np.arange(2 * len(allowed) + 1))
        self._allowed = firsts, coarse.astype(np.uint32)
        room = int(sizes[coarse].sum())
        self._bounds = np.zeros((len(allowed), 3), np.int64)
        symbols, scores = np.empty(room, np.uint32), np.empty(room)
        scratch = np.full((2, len(rules.start_rule)), -np.inf)
        count, self.best = _fill(
            rules, word_scores, *self._allowed, self._bounds, symbols, scores, scratch
        )
        self._symbols, self._scores = symbols[:count], scores[:count]

    def forest(self, margin: float) -> tuple[Forest, bool]:
        """Every derivation within ``margin`` of the best, and whether any other exists."""
        room = 1 << 16
        while True:
            edges = np.empty((room, 4), np.int32)
            spans = np.empty((len(self._symbols) + 1, 2), np.int32)
            count, more = _near_best(
                *(self._rules, *self._allowed, self._bounds, self._symbols, self._scores),
                *(self._length, self.best - margin, spans, edges),
                np.full(len(spans), -np.inf),
                np.full((3, len(self._rules.start_rule)), NONE),
            )
            if count <= room:
                return assemble(spans, edges[:count])[0], more
            room = count


@kernel
def _fill(
    rules: ScoredRules,
    word_scores: NDArray[np.float64],
    firsts: NDArray[np.int64],
    allowed: NDArray[np.uint32],
    bounds: NDArray[np.int64],
    symbols: NDArray[np.uint32],
    scores: NDArray[np.float64],
    scratch: NDArray[np.float64],
) -> tuple[int, float]:
    """A cell's bottom items are ``bounds[cell, 0:2]`` and its top items ``bounds[cell, 1:3]``."""
    offsets, rows, row_scores, refinements, start_rule, rule_scores, first_tag = rules
    length, count, best, right_scores = len(word_scores), 0, scratch[0], scratch[1]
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
                for item in range(bounds[right, 1], bounds[right, 2]):
                    right_scores[symbols[item]] = scores[item]
                for at in range(firsts[2 * cell], firsts[2 * cell + 1]):
                    coarse = allowed[at]
                    for item in range(bounds[left, 1], bounds[left, 2]):
                        child, below = symbols[item], scores[item]
                        for row in range(offsets[0, child, coarse], offsets[0, child, coarse + 1]):
                            score = row_scores[row] + below + right_scores[rows[row, _RIGHT]]
                            if score > best[rows[row, _PARENT]]:
                                best[rows[row, _PARENT]] = score
                for item in range(bounds[right, 1], bounds[right, 2]):
                    right_scores[symbols[item]] = -np.inf
            bounds[cell, BOTTOM] = count
            for layer in range(2):
                for at in range(firsts[2 * cell + layer], firsts[2 * cell + layer + 1]):
                    coarse = allowed[at]
                    for item in range(bounds[cell, BOTTOM], bounds[cell, TOP] if layer else 0):
                        child, below = symbols[item], scores[item]
                        for row in range(offsets[1, child, coarse], offsets[1, child, coarse + 1]):
                            if row_scores[row] + below > best[rows[row, _PARENT]]:
                                best[rows[row, _PARENT]] = row_scores[row] + below
                    for symbol in range(refinements[coarse], refinements[coarse + 1]):
                        tag = integer(symbol) - first_tag
                        if size == 1 and layer == BOTTOM and 0 <= tag < word_scores.shape[1]:
                            best[symbol] = word_scores[start, tag]
                        if best[symbol] > -np.inf:
                            symbols[count], scores[count] = symbol, best[symbol]
                            best[symbol] = -np.inf
                            count += 1
                bounds[cell, layer + 1] = count
    best_score, root = -np.inf, cell_number(0, length)
    for item in range(bounds[root, 1], bounds[root, 2]):
        if start_rule[symbols[item]] >= 0:
            best_score = max(best_score, scores[item] + rule_scores[start_rule[symbols[item]]])
    return count, best_score


@kernel
def _near_best(
    rules: ScoredRules,
    firsts: NDArray[np.int64],
    allowed: NDArray[np.uint32],
    bounds: NDArray[np.int64],
    symbols: NDArray[np.uint32],
    scores: NDArray[np.float64],
    length: int,
    least: float,
    spans: NDArray[np.int32],
    edges: NDArray[np.int32],
    outside: NDArray[np.float64],
    scratch: NDArray[np.int64],
) -> tuple[int, bool]:
    """Walk down from the root, keeping the edges whose best derivation scores ``least``."""
    offsets, rows, row_scores, refinements, start_rule, rule_scores, first_tag = rules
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
                                other = none if layer else right_items[rows[row, _RIGHT]]
                                if other < 0 and layer == BOTTOM:
                                    continue
                                around = outside[head] + row_scores[row]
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
