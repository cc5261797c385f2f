"""Exhaustive inside-outside with the unannotated grammar, to prune the annotated one.

Each cell holds float32 values scaled to a maximum of one, and the logarithm of its scale, so
that no length underflows. Outside values are scaled to give posteriors when multiplied by
inside values.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Bools, Float32s, Float64s, Int32s
from kbest.base.jit import kernel, vector_kernel
from kbest.base.simd import LANES, aligned_zeros, load, padded, splat, store, total
from kbest.base.states import check_label_count
from kbest.parsers.grammar.rules import (
    BINARY,
    CHAIN,
    IDENTITY,
    START,
    RuleTable,
    Symbol,
    sorted_table,
)
from kbest.parsers.masks import NO_MASK, SpanMask
from kbest.trees.labels import category

BOTTOM, TOP = 0, 1
# Smaller values are dropped before their products turn denormal, which is very slow.
_NEGLIGIBLE = 1e-11
# A tag is dropped if its score, relative to the word's best, is below this times the threshold.
_TAG_SHARE = 0.1


@kernel
def cell_number(start: int, end: int) -> int:
    """A span's place in a triangular chart, which is ordered by end and then start."""
    return end * (end - 1) // 2 + start


class _Rules(NamedTuple):
    offsets: NDArray[np.uint32]  # Where each parent's binary rules start.
    pairs: NDArray[np.uint32]  # Their children, as a place in `_Cells.pairs`.
    weights: Float32s
    unaries: NDArray[np.uint32]  # Rows of parent and child.
    unary_weights: Float32s  # A row of them for each row of the mask, or else a single one.
    mask_rows: Int32s


class _Cells(NamedTuple):
    inside: Float32s
    scales: Float64s
    present: NDArray[np.uint16]  # The top symbols that a cell has.
    extents: NDArray[np.uint16]  # How many, and the end of those that can be a right child.
    pairs: Float32s  # Scratch, by left and right child.


class CoarseGrammar:
    """The projection of a grammar onto its categories."""

    def __init__(self, fine: RuleTable, counts: Float64s) -> None:
        bare = [Symbol(symbol.kind, category(symbol.label)) for symbol in fine.symbols]
        table, self.projection, coarse_rule = sorted_table(bare, fine.rules)
        weights = table.relative_frequencies(np.bincount(coarse_rule, counts, len(table)))
        self.size = len(table.symbols)
        check_label_count(self.size)
        self.width = padded(len(table.symbols))
        self._tag_symbols = table.parent[: len(table.tags)]
        self._start = np.zeros(self.width, np.float32)
        self._start[table.left[table.of_kind(START)]] = weights[table.of_kind(START)]
        binary, unary = table.of_kind(BINARY), table.of_kind(IDENTITY, CHAIN)
        pairs = table.left[binary] * self.width + table.right[binary]
        self._is_right_child = np.isin(np.arange(self.width), table.right[binary])
        self._rules = _Rules(
            np.searchsorted(table.parent[binary], np.arange(self.width + 1)).astype(np.uint32),
            pairs.astype(np.uint32),
            weights[binary].astype(np.float32),
            np.stack([table.parent[unary], table.left[unary]], axis=1).astype(np.uint32),
            weights[None, unary].astype(np.float32),
            NO_MASK.rows,
        )
        self._fine_unaries = fine.of_kind(IDENTITY, CHAIN)
        self._unary_places = np.searchsorted(unary, coarse_rule[self._fine_unaries])

    def _masked(self, mask: SpanMask) -> _Rules:
        """The rules under the fine grammar's mask. Each has the best score of its refinements."""
        weights = self._rules.unary_weights
        pairs = np.column_stack([self._unary_places, mask.chains[self._fine_unaries]])
        places, chains = np.unique(pairs, axis=0).T
        scores = np.full((len(mask.scores), weights.shape[1]), -np.inf)
        np.maximum.at(scores.T, places, mask.scores.T[chains])
        weights = (weights * np.exp(scores)).astype(np.float32)
        return self._rules._replace(unary_weights=weights, mask_rows=mask.rows)

    def posteriors(
        self, word_scores: Float64s, threshold: float, mask: SpanMask = NO_MASK
    ) -> Float32s | None:
        """Posteriors by cell, layer and symbol, or ``None`` if there is no parse.

        ``word_scores`` is indexed by word and category. Cells whose whole mass is below
        ``threshold`` pass none of it on.
        """
        length, rules = len(word_scores), self._masked(mask) if len(mask.rows) else self._rules
        cells = length * (length + 1) // 2
        inside = aligned_zeros(cells, 2, self.width)
        words = np.arange(length)
        leaves = np.exp(word_scores - word_scores.max(axis=1, keepdims=True))
        leaves[leaves < threshold * _TAG_SHARE] = 0
        inside[(words * (words + 3) // 2)[:, None], BOTTOM, self._tag_symbols] = leaves
        chart = _Cells(
            inside,
            np.zeros(cells),
            np.empty((cells, self.width), np.uint16),
            np.zeros((cells, 2), np.uint16),
            aligned_zeros(self.width**2),
        )
        _inside(rules, length, chart, self._is_right_child)
        root = cell_number(0, length)
        mass = float(inside[root, TOP] @ self._start)
        if mass < _NEGLIGIBLE**2:
            return None
        outside = aligned_zeros(*inside.shape)
        outside[root, TOP] = self._start / mass
        _outside(rules, length, chart, threshold, outside)
        outside *= inside
        return outside


@vector_kernel
def _inside(rules: _Rules, length: int, chart: _Cells, is_right_child: Bools) -> None:
    rule_offsets, rule_pairs, rule_weights, unaries, unary_weights, mask_rows = rules
    inside, scales, present, extents, pairs = chart
    width = inside.shape[2]
    for size in range(1, length + 1):
        for start in range(length - size + 1):
            end = start + size
            cell = cell_number(start, end)
            if size > 1:
                scale = -1e300
                for split in range(start + 1, end):
                    left, right = cell_number(start, split), cell_number(split, end)
                    scale = max(scale, scales[left] + scales[right])
                scales[cell] = scale
                # Sum left × right over the splits first, so that each rule is applied once.
                for position in range(0, len(pairs), LANES):
                    store(pairs, position, splat(0.0))
                for split in range(start + 1, end):
                    left, right = cell_number(start, split), cell_number(split, end)
                    factor = np.float32(math.exp(scales[left] + scales[right] - scale))
                    if factor < _NEGLIGIBLE:
                        continue
                    for lane in range(0, extents[right, 1], LANES):
                        rights = load(inside, (2 * right + TOP) * width + lane)
                        if total(rights) == 0:  # Tags fill many lanes, but only over one word.
                            continue
                        for number in range(extents[left, 0]):
                            symbol = present[left, number]
                            value, at = factor * inside[left, TOP, symbol], symbol * width + lane
                            store(pairs, at, splat(value) * rights + load(pairs, at))
                for symbol in range(width):
                    value = np.float32(0)
                    for rule in range(rule_offsets[symbol], rule_offsets[symbol + 1]):
                        value += rule_weights[rule] * pairs[rule_pairs[rule]]
                    inside[cell, BOTTOM, symbol] = value
            largest = np.float32(0)
            for symbol in range(width):
                largest = max(largest, inside[cell, BOTTOM, symbol])
            if largest < _NEGLIGIBLE**3:
                scales[cell] = -1e200
                continue
            scales[cell] += math.log(largest)
            for symbol in range(width):
                value = inside[cell, BOTTOM, symbol] / largest
                inside[cell, BOTTOM, symbol] = value if value > _NEGLIGIBLE else 0
            masked = np.uint32(mask_rows[start, end] if len(mask_rows) else 0)
            for rule in range(len(unaries)):
                below = inside[cell, BOTTOM, unaries[rule, 1]]
                inside[cell, TOP, unaries[rule, 0]] += unary_weights[masked, rule] * below
            for symbol in range(width):
                if inside[cell, TOP, symbol] < _NEGLIGIBLE:
                    inside[cell, TOP, symbol] = 0
                    continue
                present[cell, extents[cell, 0]] = symbol
                extents[cell, 0] += 1
                if is_right_child[symbol]:
                    extents[cell, 1] = symbol + 1


@vector_kernel
def _outside(
    rules: _Rules, length: int, chart: _Cells, least_mass: float, outside: Float32s
) -> None:
    rule_offsets, rule_pairs, rule_weights, unaries, unary_weights, mask_rows = rules
    inside, scales, present, extents, pairs = chart
    width = inside.shape[2]
    for size in range(length, 0, -1):
        for start in range(length - size + 1):
            end = start + size
            cell = cell_number(start, end)
            mass = np.float32(0)
            for symbol in range(width):
                mass += inside[cell, TOP, symbol] * outside[cell, TOP, symbol]
            if mass <= least_mass:
                continue
            masked = np.uint32(mask_rows[start, end] if len(mask_rows) else 0)
            for rule in range(len(unaries)):
                above = outside[cell, TOP, unaries[rule, 0]]
                outside[cell, BOTTOM, unaries[rule, 1]] += unary_weights[masked, rule] * above
            if size == 1:
                continue
            for position in range(0, len(pairs), LANES):
                store(pairs, position, splat(0.0))
            for symbol in range(width):
                above = outside[cell, BOTTOM, symbol]
                if above * inside[cell, BOTTOM, symbol] > _NEGLIGIBLE:
                    for rule in range(rule_offsets[symbol], rule_offsets[symbol + 1]):
                        pairs[rule_pairs[rule]] += rule_weights[rule] * above
            for split in range(start + 1, end):
                left, right = cell_number(start, split), cell_number(split, end)
                factor = np.float32(math.exp(scales[left] + scales[right] - scales[cell]))
                if factor < _NEGLIGIBLE:
                    continue
                for lane in range(0, extents[right, 1], LANES):
                    at = (2 * right + TOP) * width + lane
                    rights, gained = load(inside, at), splat(0.0)
                    if total(rights) == 0:
                        continue
                    for number in range(extents[left, 0]):
                        symbol = present[left, number]
                        row = load(pairs, symbol * width + lane)
                        gained += splat(factor * inside[left, TOP, symbol]) * row
                        outside[left, TOP, symbol] += factor * total(row * rights)
                    store(outside, at, gained + load(outside, at))
