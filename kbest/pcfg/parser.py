"""Exact k-best parsing with a treebank PCFG."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.candidates import SCORE, CandidateList
from kbest.chart.forest import HEAD, LEFT, RULE
from kbest.chart.lazy import best_derivations
from kbest.chart.subtrees import candidate_list
from kbest.grammar.derivations import Derivations
from kbest.grammar.lexicon import Lexicon
from kbest.grammar.rules import RuleTable
from kbest.parser import Parser
from kbest.pcfg.coarse import CoarseGrammar
from kbest.pcfg.viterbi import Chart, score_rules
from kbest.settings import bounded
from kbest.words import word_key

_RETRY_FACTOR = 1e-3
_LONGEST_EXHAUSTIVE_RETRY = 60
_FIRST_MARGIN = 6.0
_ROUNDING = 1e-6


@dataclass(frozen=True)
class PcfgSettings:
    vertical: int = bounded(2, 1, 5)
    horizontal: int = bounded(2, -1)  # -1 keeps every sibling.
    threshold: float = bounded(1e-4, 0, 1)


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

    @classmethod
    def train(cls, derivations: Derivations, settings: PcfgSettings) -> PcfgParser:
        table = derivations.table
        lexicon = Lexicon.train(derivations.words(), derivations.tags().tolist(), len(table.tags))
        return cls(table, derivations.rule_counts(), lexicon, settings.threshold)

    def _parse(
        self, words: Sequence[str], k: int, barred: NDArray[np.bool_], pruning: float
    ) -> CandidateList:
        _, word_scores = self.lexicon.log_scores([word_key(word) for word in words])
        word_scores[barred] = -np.inf
        threshold = min(self._threshold * pruning, 0.5)
        thresholds = [threshold, threshold * _RETRY_FACTOR, threshold * _RETRY_FACTOR**2]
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
            edge_scores = self._rules.score[forest.edges[:, RULE]]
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
