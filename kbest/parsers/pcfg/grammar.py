"""A binarised PCFG, and the search for a sentence's best derivations in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float64s
from kbest.parsers.chart.lazy import RankedDerivations, best_derivations
from kbest.parsers.grammar.rules import CHAIN, HEAD, IDENTITY, LEFT, RULE, TAG, RuleTable
from kbest.parsers.masks import NO_MASK, SpanMask
from kbest.parsers.pcfg.binarisation import table_by_category
from kbest.parsers.pcfg.coarse import CoarseGrammar
from kbest.parsers.pcfg.viterbi import Chart, score_rules

_FIRST_MARGIN = 6.0
_ROUNDING = 1e-6
# Priors are a rougher guide than posteriors, so symbols get a wider beam than their categories.
_WIDENING = 30.0


class WordScores(NamedTuple):
    """log P(word | tag), for the categories of tags and for the grammar's own tags."""

    bare: Float64s
    split: Float64s


class Grammar:
    """A PCFG of relative frequencies. Its symbols are in the order of `table_by_category`."""

    def __init__(self, table: RuleTable, counts: Float64s) -> None:
        self.table = table
        self.counts = counts
        self._coarse = CoarseGrammar(table, counts)
        tags = table.parent[: len(table.tags)]
        if np.any(np.diff(self._coarse.projection) < 0) or np.any(np.diff(tags) != 1):
            raise ValueError("the grammar's symbols are out of order")
        self._rules = score_rules(table, counts, self._coarse.projection)

    def simplified(self) -> Grammar:
        """The grammar whose phrases forget their annotations, ancestors and siblings."""
        symbols = [s if s.kind == TAG else s._replace(context=()) for s in self.table.symbols]
        table, _, new_rule = table_by_category(symbols, self.table.rules)
        return Grammar(table, np.bincount(new_rule, self.counts, len(table)).astype(np.float64))

    def chart(
        self,
        scores: WordScores,
        thresholds: Sequence[float],
        summing: bool = False,
        mask: SpanMask = NO_MASK,
    ) -> Chart | None:
        """The chart for the first pruning threshold that leaves a parse."""
        length = len(scores.bare)
        for threshold in thresholds:
            if threshold:
                posteriors = self._coarse.posteriors(scores.bare, threshold, mask)
                if posteriors is None:
                    continue
                beams = posteriors[:, :, : self._coarse.size] / np.float32(max(threshold, 1e-30))
            else:
                shape = length * (length + 1) // 2, 2, self._coarse.size
                beams = np.full(shape, np.inf, np.float32)
            chart = Chart(self._rules, scores.split, beams, _WIDENING, summing, mask)
            if chart.best > -np.inf:
                return chart
        return None

    def rankings(
        self, chart: Chart, scores: WordScores, sizes: Sequence[int]
    ) -> Iterator[RankedDerivations]:
        """The best derivations, as many as each of the rising sizes, while there are more."""
        # The whole forest can be too big to build. One that has every derivation within a
        # margin of the best is enough, once the k-th lies inside that margin.
        margin, waiting = _FIRST_MARGIN, list(sizes)
        while waiting:
            forest, more = chart.forest(margin + _ROUNDING)
            edge_scores = self._rules.scores[forest.edges[:, RULE]]
            is_leaf = forest.edges[:, LEFT] < 0
            leaves = forest.edges[is_leaf]
            edge_scores[is_leaf] = scores.split[forest.spans[leaves[:, HEAD], 0], leaves[:, RULE]]
            if len((mask := chart.mask).rows):
                kinds = self.table.kind[forest.edges[:, RULE]]
                is_unary = (kinds == IDENTITY) | (kinds == CHAIN)
                unary = forest.edges[is_unary]
                rows = mask.rows[tuple(forest.spans[unary[:, HEAD]].T)]
                edge_scores[is_unary] += mask.scores[rows, mask.chains[unary[:, RULE]]]
            while waiting:
                ranking = best_derivations(forest, edge_scores, waiting[0])
                is_full = len(ranking.roots) == waiting[0]
                gap = chart.best - ranking.scores[-1] if is_full else np.inf
                if gap > margin and more:
                    margin = min(gap + _ROUNDING, 1.5 * margin)
                    break
                yield ranking
                waiting = waiting[1:] if is_full else []
