"""Exact k-best parsing with a treebank PCFG."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.candidates import SCORE, CandidateList
from kbest.chart.forest import HEAD, LEFT, RULE
from kbest.chart.lazy import best_derivations
from kbest.chart.subtrees import candidate_list
from kbest.grammar.derivations import derive
from kbest.grammar.lexicon import Lexicon
from kbest.grammar.rules import RuleTable
from kbest.parser import Parser, Trainer
from kbest.pcfg.coarse import CoarseGrammar
from kbest.pcfg.settings import PcfgSettings
from kbest.pcfg.viterbi import Chart, score_rules
from kbest.tree import Tree
from kbest.words import word_key

_LOOSENING = (1.0, 0.1, 1e-2, 1e-4, 1e-6)
_LONGEST_EXHAUSTIVE_RETRY = 60
_FIRST_MARGIN = 6.0
_ROUNDING = 1e-6


class PcfgParser(Parser):
    """Scores are log P(tree, words) under relative-frequency rules and the smoothed lexicon."""

    def __init__(
        self, table: RuleTable, counts: NDArray[np.int64], lexicon: Lexicon, threshold: float
    ) -> None:
        super().__init__(table, lexicon)
        self._counts = counts
        self._threshold = threshold
        self._coarse = CoarseGrammar(table, counts)
        self._rules = score_rules(table, counts, self._coarse.projection)

    def _parse(
        self, words: Sequence[str], k: int, barred: NDArray[np.bool_], pruning: float
    ) -> CandidateList:
        _, word_scores = self.lexicon.log_scores([word_key(word) for word in words])
        word_scores[barred] = -np.inf
        threshold = min(self._threshold * pruning, 0.5)
        thresholds = [threshold * factor for factor in _LOOSENING]
        if len(words) <= _LONGEST_EXHAUSTIVE_RETRY:
            thresholds.append(0.0)
        for threshold in dict.fromkeys(thresholds):
            if threshold:
                posteriors = self._coarse.posteriors(word_scores, threshold)
                if posteriors is None:
                    continue
                allowed = posteriors > threshold
            else:
                cells = len(words) * (len(words) + 1) // 2
                allowed = np.ones((cells, 2, self._coarse.width), np.bool_)
            chart = Chart(self._rules, word_scores, allowed)
            if chart.best > -np.inf:
                return self._best_trees(words, k, chart, word_scores)
        return CandidateList.failed(words)

    def _best_trees(
        self, words: Sequence[str], k: int, chart: Chart, word_scores: NDArray[np.float64]
    ) -> CandidateList:
        # The whole forest can be too big to build. One that has every derivation within a
        # margin of the best is enough, once the k-th lies inside that margin.
        margin = _FIRST_MARGIN
        while True:
            forest, more = chart.forest(margin + _ROUNDING)
            edge_scores = self._rules.scores[forest.edges[:, RULE]]
            is_leaf = forest.edges[:, LEFT] < 0
            leaves = forest.edges[is_leaf]
            edge_scores[is_leaf] = word_scores[forest.spans[leaves[:, HEAD], 0], leaves[:, RULE]]
            ranking = best_derivations(forest, edge_scores, k)
            gap = chart.best - ranking.scores[-1] if len(ranking.roots) == k else np.inf
            if gap <= margin or not more:
                return candidate_list(words, self.table, ranking, {SCORE: ranking.scores})
            margin = min(gap + _ROUNDING, 1.5 * margin)

    def to_state(self) -> dict[str, Any]:
        return {
            "table": self.table.to_state(),
            "counts": self._counts,
            "lexicon": self.lexicon.to_state(),
            "threshold": self._threshold,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> PcfgParser:
        table = RuleTable.from_state(state["table"])
        counts = state["counts"].astype(np.int64)
        if counts.shape != (len(table),) or counts.min() < 0:
            raise ValueError("the grammar's counts do not fit its rules")
        lexicon = Lexicon.from_state(state["lexicon"], len(table.tags))
        return cls(table, counts, lexicon, float(state["threshold"]))


class PcfgTrainer(Trainer):
    def __init__(self, trees: Sequence[Tree], settings: PcfgSettings, *_: object) -> None:
        horizontal = None if settings.horizontal < 0 else settings.horizontal
        self._derivations = derive(trees, settings.vertical, horizontal)
        self._threshold = settings.threshold

    def parser(self, fold: range) -> PcfgParser:
        seen = self._derivations.without(fold)
        return PcfgParser(seen.table, seen.rule_counts(), seen.lexicon(), self._threshold)
