"""CKY over a sparse chart, and the forest of all derivations near the best one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.chart.forest import Forest, assemble, put_edge
from kbest.grammar.rules import BINARY, CHAIN, IDENTITY, NONE, START, RuleTable, grouped
from kbest.jit import kernel
from kbest.pcfg.coarse import BOTTOM, TOP, cell_number


class ScoredRules(NamedTuple):
    """A rule table with log probabilities, indexed for CKY."""

    parent: NDArray[np.int32]
    left: NDArray[np.int32]
    right: NDArray[np.int32]
    score: NDArray[np.float64]
    projection: NDArray[np.int32]
    binary_offsets: NDArray[np.int32]
    binaries: NDArray[np.int32]  # By left child.
    unary_offsets: NDArray[np.int32]
    unaries: NDArray[np.int32]  # By child.
    start_rule: NDArray[np.int32]  # By symbol.


def score_rules(
    table: RuleTable, counts: NDArray[np.int64], projection: NDArray[np.int32]
) -> ScoredRules:
    def seen(*kinds: int) -> NDArray[np.int32]:
        rules = table.of_kind(*kinds)
        return rules[counts[rules] > 0]

    size = len(table.symbols)
    start_rule = np.full(size, NONE, np.int32)
    start_rule[table.left[seen(START)]] = seen(START)
    with np.errstate(divide="ignore"):
        scores = np.log(table.relative_frequencies(counts))
    return ScoredRules(
        *(table.parent, table.left, table.right, scores, projection),
        *grouped(seen(BINARY), table.left, size),
        *grouped(seen(IDENTITY, CHAIN), table.left, size),
        start_rule,
    )


class Chart:
    """The best score of every allowed symbol over every span.

    ``allowed`` is indexed by cell, layer and coarse symbol, and ``word_scores`` by word and tag.
    """

    def __init__(
        self, rules: ScoredRules, word_scores: NDArray[np.float64], allowed: NDArray[np.bool_]
    ) -> None:
        self._rules = rules
        self._word_scores = word_scores
        refinements = np.bincount(rules.projection, minlength=allowed.shape[2])
        room = int(allowed.sum(axis=(0, 1)) @ refinements)
        self._bounds = np.zeros((len(allowed), 3), np.int64)
        symbols, scores = np.empty(room, np.int32), np.empty(room)
        scratch = np.full((3, len(rules.projection)), -np.inf)
        count, self.best = _fill(
            rules, word_scores, allowed, self._bounds, symbols, scores, scratch
        )
        self._symbols, self._scores = symbols[:count], scores[:count]

    def forest(self, margin: float) -> tuple[Forest, bool]:
        """Every derivation within ``margin`` of the best, and whether any other exists."""
        room = 1 << 14
        while True:
            edges = np.empty((room, 4), np.int32)
            spans = np.empty((len(self._symbols) + 1, 2), np.int32)
            count, more = _near_best(
                *(self._rules, self._bounds, self._symbols, self._scores),
                *(len(self._word_scores), self.best - margin, spans, edges),
                np.full(len(spans), -np.inf),
                np.full((2, len(self._rules.projection)), NONE),
            )
            if count <= room:
                return assemble(spans, edges[:count])[0], more
            room = count


@kernel
def _fill(
    rules: ScoredRules,
    word_scores: NDArray[np.float64],
    allowed: NDArray[np.bool_],
    bounds: NDArray[np.int64],
    symbols: NDArray[np.int32],
    scores: NDArray[np.float64],
    scratch: NDArray[np.float64],
) -> tuple[int, float]:
    """A cell's bottom items are ``bounds[cell, 0:2]`` and its top items ``bounds[cell, 1:3]``."""
    parents, _, rights, rule_scores, projection = rules[:5]
    binary_offsets, binaries, unary_offsets, unaries, start_rule = rules[5:]
    length, count, right_scores = len(word_scores), 0, scratch[2]
    for size in range(1, length + 1):
        for start in range(length - size + 1):
            end = start + size
            cell = cell_number(start, end)
            is_open = False
            for coarse in range(allowed.shape[2]):
                is_open |= allowed[cell, BOTTOM, coarse]
            if not is_open:
                continue
            if size == 1:
                for tag in range(word_scores.shape[1]):
                    scratch[BOTTOM, parents[tag]] = word_scores[start, tag]
            for split in range(start + 1, end):
                left, right = cell_number(start, split), cell_number(split, end)
                if bounds[left, 1] == bounds[left, 2] or bounds[right, 1] == bounds[right, 2]:
                    continue
                for item in range(bounds[right, 1], bounds[right, 2]):
                    right_scores[symbols[item]] = scores[item]
                for item in range(bounds[left, 1], bounds[left, 2]):
                    for at in range(
                        binary_offsets[symbols[item]], binary_offsets[symbols[item] + 1]
                    ):
                        rule = binaries[at]
                        score = rule_scores[rule] + scores[item] + right_scores[rights[rule]]
                        if score > scratch[BOTTOM, parents[rule]]:
                            scratch[BOTTOM, parents[rule]] = score
                for item in range(bounds[right, 1], bounds[right, 2]):
                    right_scores[symbols[item]] = -np.inf
            for layer in range(2):
                bounds[cell, layer] = count
                for symbol in range(len(projection)):
                    score = scratch[layer, symbol]
                    if score == -np.inf:
                        continue
                    scratch[layer, symbol] = -np.inf
                    if not allowed[cell, layer, projection[symbol]]:
                        continue
                    symbols[count], scores[count] = symbol, score
                    count += 1
                    if layer == BOTTOM:
                        for at in range(unary_offsets[symbol], unary_offsets[symbol + 1]):
                            rule = unaries[at]
                            if score + rule_scores[rule] > scratch[TOP, parents[rule]]:
                                scratch[TOP, parents[rule]] = score + rule_scores[rule]
            bounds[cell, 2] = count
    best, root = -np.inf, cell_number(0, length)
    for item in range(bounds[root, 1], bounds[root, 2]):
        if start_rule[symbols[item]] >= 0:
            best = max(best, scores[item] + rule_scores[start_rule[symbols[item]]])
    return count, best


@kernel
def _near_best(
    rules: ScoredRules,
    bounds: NDArray[np.int64],
    symbols: NDArray[np.int32],
    scores: NDArray[np.float64],
    length: int,
    least: float,
    spans: NDArray[np.int32],
    edges: NDArray[np.int32],
    outside: NDArray[np.float64],
    items: NDArray[np.int64],
) -> tuple[int, bool]:
    """Walk down from the root, keeping the edges whose best derivation scores ``least``."""
    parents, _, rights, rule_scores, _ = rules[:5]
    binary_offsets, binaries, unary_offsets, unaries, start_rule = rules[5:]
    heads, right_items = items[0], items[1]
    count, more, root, none = 0, False, len(symbols), np.int64(NONE)
    spans[root, 0], spans[root, 1] = 0, length
    for item in range(bounds[cell_number(0, length), 1], bounds[cell_number(0, length), 2]):
        rule = np.int64(start_rule[symbols[item]])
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
                reached = False
                for item in range(bounds[cell, layer], bounds[cell, layer + 1]):
                    if outside[item] > -np.inf:
                        heads[symbols[item]], reached = item, True
                        spans[item, 0], spans[item, 1] = start, end
                        if layer == BOTTOM and size == 1:
                            # Tags are numbered as their symbols are, from the first tag on.
                            rule = np.int64(symbols[item] - parents[0])
                            count = put_edge(edges, count, item, rule, none, none)
                if not reached:
                    break
                for item in range(bounds[cell, 0], bounds[cell, layer]):
                    for at in range(unary_offsets[symbols[item]], unary_offsets[symbols[item] + 1]):
                        rule = np.int64(unaries[at])
                        head = heads[parents[rule]]
                        if head < 0:
                            continue
                        around = outside[head] + rule_scores[rule]
                        if around + scores[item] < least:
                            more = True
                            continue
                        outside[item] = max(outside[item], around)
                        count = put_edge(edges, count, head, rule, item, none)
                for split in range(start + 1, end if layer == BOTTOM else 0):
                    left, right = cell_number(start, split), cell_number(split, end)
                    if bounds[left, 1] == bounds[left, 2] or bounds[right, 1] == bounds[right, 2]:
                        continue
                    for item in range(bounds[right, 1], bounds[right, 2]):
                        right_items[symbols[item]] = item
                    for item in range(bounds[left, 1], bounds[left, 2]):
                        symbol = symbols[item]
                        for at in range(binary_offsets[symbol], binary_offsets[symbol + 1]):
                            rule = np.int64(binaries[at])
                            head, other = heads[parents[rule]], right_items[rights[rule]]
                            if head < 0 or other < 0:
                                continue
                            around = outside[head] + rule_scores[rule]
                            if around + scores[item] + scores[other] < least:
                                more = True
                                continue
                            outside[item] = max(outside[item], around + scores[other])
                            outside[other] = max(outside[other], around + scores[item])
                            count = put_edge(edges, count, head, rule, item, other)
                    for item in range(bounds[right, 1], bounds[right, 2]):
                        right_items[symbols[item]] = NONE
                for item in range(bounds[cell, layer], bounds[cell, layer + 1]):
                    heads[symbols[item]] = NONE
    return count, more
