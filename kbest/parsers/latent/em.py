"""Expectation and maximisation over gold trees, which needs no chart."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kbest.base.arrays import Bools, Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.base.simd import LANES, aligned_zeros, load, maximum, splat, store, total
from kbest.base.work.parallel import check_cancelled
from kbest.parsers.grammar.derivations import Derivations
from kbest.parsers.grammar.lexicon import RARE_COUNT
from kbest.parsers.grammar.rules import IDENTITY, RULE
from kbest.parsers.latent.grammar import LatentGrammar, WeightLayout
from kbest.parsers.latent.inside_outside import (
    FLOOR,
    KIND,
    WIDTH,
    Inside,
    Outside,
    inside_pass,
    outside_pass,
)
from kbest.parsers.latent.settings import GrammarSettings
from kbest.parsers.latent.word_rows import WordRows

_SIGNATURE_PRIOR = 5.0
_MOST_SHARDS = 6
_LEAST_WORDS_PER_SHARD = 20_000


class _Trees(NamedTuple):
    """`Derivations` as kernels read them, with each edge's entry in `WeightLayout.starts`."""

    offsets: Int64s
    edges: Int32s
    sources: Int64s


class _Merges(NamedTuple):
    """The inputs and the output of estimating what merging each pair of substates would lose."""

    parents: Int32s  # By rule.
    parent_sizes: Int64s
    shares: Float64s  # By symbol and pair of substates: how often it is the first.
    losses: Float64s  # Laid out likewise.


class Estimator:
    """The two steps of EM, on fixed trees. Counts are laid out as weights are."""

    def __init__(self, trees: Derivations, word_rows: WordRows, settings: GrammarSettings) -> None:
        self._trees = trees
        self._word_rows = word_rows
        self._settings = settings
        words, rules = trees.words(), trees.edges[:, RULE]
        self.shards = max(1, min(_MOST_SHARDS, len(words) // _LEAST_WORDS_PER_SHARD))
        pairs = list(zip(words, trees.tags().tolist(), strict=True))
        numbers = word_rows.numbers()
        rows = np.array([numbers[pair] for pair in pairs], np.int64)
        self.sources = rules.astype(np.int64)
        self.sources[rules < word_rows.tag_count] = len(trees.table) + rows

        size = len(word_rows.names)
        self._row_counts = np.bincount(rows, minlength=size)
        self._parents, levels = word_rows.levels()
        self._levels = [np.flatnonzero(levels == level) for level in range(levels.max() + 1)]
        # Each rare word also counts towards every row that it backs off to.
        names = np.unique(word_rows.names, return_inverse=True)[1]
        is_rare = np.bincount(names, self._row_counts)[names] <= RARE_COUNT
        step = _incidence(self._parents, size) @ sparse.diags((levels > 0).astype(np.float32))
        reached = sparse.diags(is_rare.astype(np.float32))
        self._pooling = sparse.identity(size, np.float32, "csr")
        for _ in self._levels[1:]:
            reached = step @ reached
            self._pooling += reached
        self._by_tag = _incidence(word_rows.tags, word_rows.tag_count)

    def unsplit_counts(self) -> tuple[WeightLayout, Float32s]:
        """The layout with one substate for each symbol, and the treebank's counts in it."""
        table = self._trees.table
        layout = WeightLayout(table, self._word_rows, np.ones(len(table.symbols), np.int64))
        counts = layout.zeros()
        starts, totals = np.unique(layout.starts[self.sources], return_counts=True)
        counts[starts] = totals
        return layout, counts

    def expect(self, grammar: LatentGrammar, shard: int | None = None) -> tuple[Float32s, float]:
        """Expected counts, and the log likelihood of the trees, up to a constant."""
        layout = grammar.layout
        counts = layout.zeros()
        chosen = slice(None) if shard is None else slice(shard, None, self.shards)
        likelihood, _ = self._visit(grammar, chosen, counts, np.zeros((0, 0)))
        np.maximum(counts, FLOOR, out=counts)  # Or the product could turn denormal.
        counts *= grammar.weights
        return counts, likelihood

    def merge_losses(self, grammar: LatentGrammar, counts: Float32s) -> Float64s:
        """The log likelihood lost by merging substates 2p and 2p + 1, by symbol and pair."""
        frequencies = layer_totals(grammar.layout, counts)[1::2] + FLOOR
        shares = frequencies[:, 0::2] / (frequencies[:, 0::2] + frequencies[:, 1::2])
        _, losses = self._visit(grammar, slice(None), np.zeros(0, np.float32), shares)
        return losses[:-1]

    def _visit(
        self,
        grammar: LatentGrammar,
        chosen: slice,
        gradient: Float32s,
        shares: NDArray[np.floating],
    ) -> tuple[float, Float64s]:
        """Run inside-outside on trees, for their log likelihood and a merge loss for each share."""
        check_cancelled()
        layout, trees, losses = grammar.layout, self._trees, np.zeros(shares.shape)
        largest = int(np.diff(trees.offsets).max())
        likelihood = _visit_trees(
            _Trees(trees.offsets, trees.edges, self.sources),
            np.arange(len(trees))[chosen].copy(),
            layout.starts,
            layout.shapes,
            grammar.weights,
            Inside.empty(largest, largest, layout.stride),
            Outside.empty(largest, largest, layout.stride),
            gradient,
            _Merges(trees.table.parent, layout.parent_sizes, shares.astype(np.float64), losses),
        )
        return likelihood, losses

    def maximise(
        self, layout: WeightLayout, counts: Float32s, smooth: bool = True
    ) -> LatentGrammar:
        """Relative frequencies, each substate's drawn towards the mean of its symbol's."""
        settings, weights = self._settings, layout.zeros()
        totals = layer_totals(layout, counts)
        in_use = np.arange(layout.stride) < np.append(layout.states, 1)[:, None]
        _normalise(
            layout.starts,
            layout.shapes,
            layout.table.layers(),
            counts,
            np.reciprocal(np.maximum(totals, np.float32(FLOOR))),
            in_use.astype(np.float32),
            layout.parent_sizes,
            settings.rule_smoothing if smooth else 0.0,
            weights,
        )
        in_use = in_use[layout.table.parent[: self._word_rows.tag_count]]
        ratios = self._word_ratios(layout.words(counts), in_use)
        share = settings.word_smoothing if smooth else 0.0
        ratios = np.maximum((1 - share) * ratios + share, FLOOR)
        layout.words(weights)[:] = ratios * in_use[self._word_rows.tags]
        return LatentGrammar(layout, weights)

    def _word_ratios(self, counts: Float32s, in_use: Bools) -> Float32s:
        """P(substate | word, tag) / P(substate | tag) by word row, smoothed along the back-off."""
        priors = self._by_tag @ counts + np.float32(1e-3)
        priors /= (priors * in_use).sum(axis=1, keepdims=True)
        estimates = self._pooling @ counts
        for level, rows in enumerate(self._levels):
            is_words = level == len(self._levels) - 1
            weight = np.float32(self._settings.word_prior if is_words else _SIGNATURE_PRIOR)
            observed, back_off = (
                estimates[rows],
                estimates[self._parents[rows]] if level else priors,
            )
            estimates[rows] = (observed + weight * back_off) / (
                observed.sum(axis=1, keepdims=True) + weight
            )
        return estimates / priors[self._word_rows.tags]


def _incidence(groups: NDArray[np.integer], size: int) -> sparse.csr_matrix:
    """The matrix that sums rows by their group."""
    entries = np.ones(len(groups), np.float32), (groups, np.arange(len(groups)))
    return sparse.csr_matrix(entries, shape=(size, len(groups)))


def layer_totals(layout: WeightLayout, counts: Float32s) -> Float32s:
    """Counts by layer, as `RuleTable.layers` numbers them, and substate."""
    totals = aligned_zeros(2 * len(layout.states) + 2, layout.stride)
    _add_totals(layout.starts, layout.shapes, layout.table.layers(), counts, totals)
    return totals


@kernel
def _add_totals(
    starts: Int64s,
    shapes: Int32s,
    layers: Int32s,
    counts: Float32s,
    totals: Float32s,
) -> None:
    for rule in range(len(shapes)):
        for lane in range(0, shapes[rule, WIDTH], LANES):
            total_at, column = layers[rule] * totals.shape[1] + lane, splat(0)
            for at in range(starts[rule] + lane, starts[rule + 1], shapes[rule, WIDTH]):
                column += load(counts, at)
            store(totals, total_at, load(totals, total_at) + column)


@kernel
def _normalise(
    starts: Int64s,
    shapes: Int32s,
    layers: Int32s,
    counts: Float32s,
    inverse_totals: Float32s,
    in_use: Float32s,
    parent_sizes: Int64s,
    smoothing: float,
    weights: Float32s,
) -> None:
    """Fill ``weights`` with the rules' relative frequencies, smoothed across parent substates."""
    stride = in_use.shape[1]
    for rule in range(len(shapes)):
        width, total_at, in_use_at = (
            shapes[rule, WIDTH],
            layers[rule] * stride,
            layers[rule] // 2 * stride,
        )
        for row in range(starts[rule], starts[rule + 1], width):
            mass = 0.0
            for lane in range(0, width, LANES):
                value = load(counts, row + lane) * load(inverse_totals, total_at + lane)
                store(weights, row + lane, value)
                mass += total(value)
            mean = splat(smoothing * mass / parent_sizes[rule])
            for lane in range(0, width, LANES):
                value = maximum(
                    splat(1 - smoothing) * load(weights, row + lane) + mean, splat(FLOOR)
                )
                store(weights, row + lane, value * load(in_use, in_use_at + lane))


@kernel
def _visit_trees(
    trees: _Trees,
    chosen: Int64s,
    starts: Int64s,
    shapes: Int32s,
    weights: Float32s,
    inner: Inside,
    outer: Outside,
    gradient: Float32s,
    merges: _Merges,
) -> float:
    """The log likelihood of the ``chosen`` trees. Adds to any ``gradient`` and merge losses."""
    parents, parent_sizes, shares, losses = merges
    inside, outside, likelihood = inner.vectors, outer.vectors, 0.0
    potentials, counting = np.zeros(len(inside)), np.arange(len(inside) + 1, dtype=np.int32)
    blocks = np.empty(len(inside), np.int64)
    for tree in chosen:
        first, last = trees.offsets[tree], trees.offsets[tree + 1]
        offsets, edges = counting[: last - first + 1], trees.edges[first:last]
        for edge in range(len(edges)):
            blocks[edge] = starts[trees.sources[first + edge]]
        inside_pass(offsets, edges, blocks, shapes, weights, potentials, inner)
        outside_pass(offsets, edges, blocks, shapes, weights, inner, outer, gradient)
        likelihood += inner.scales[len(edges) - 1]
        for node in range(len(edges) if len(losses) else 0):
            rule = edges[node, RULE]
            if shapes[rule, KIND] == IDENTITY:  # It repeats the node below it.
                continue
            for pair in range(parent_sizes[rule] // 2):
                first_in, second_in = inside[node, 2 * pair], inside[node, 2 * pair + 1]
                first_out, second_out = outside[node, 2 * pair], outside[node, 2 * pair + 1]
                share = shares[parents[rule], pair]
                merged = (share * first_in + (1 - share) * second_in) * (first_out + second_out)
                rest = max(1 - first_in * first_out - second_in * second_out, 0)
                losses[parents[rule], pair] -= math.log(max(rest + merged, FLOOR))
    return likelihood
