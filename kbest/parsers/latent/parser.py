"""Coarse-to-fine max-rule parsing with a product of latent grammars and networks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.settings import from_table
from kbest.parsers.chart.forest import Forest, assemble
from kbest.parsers.chart.lazy import best_derivations, derivation_sums
from kbest.parsers.chart.subtrees import candidate_list
from kbest.parsers.grammar.edges import HEAD, LEFT, RULE
from kbest.parsers.grammar.lexicon import Lexicon
from kbest.parsers.grammar.rules import RuleTable
from kbest.parsers.latent.forests import ForestBuilder, ForestTooLarge, constituent_posteriors
from kbest.parsers.latent.grammar import LatentGrammar
from kbest.parsers.latent.settings import SearchSettings
from kbest.parsers.latent.skeletons import skeletons
from kbest.parsers.latent.word_rows import WordRows
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import Network, Reading
from kbest.parsers.parser import Parser
from kbest.text.encoder.encoder import Vectors
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.words import word_key

_LOOSENING = (1.0, 3e-2, 1e-3, 1e-5, 1e-8, 0.0)
_ON_SKELETONS = (1e-3, 1e-6, 1e-30)  # The last allows every class and tag.
_LEAST_POSTERIOR = 1e-30
_SPANS, _TAGS, _WORDS, _POTENTIAL = range(4)


class _Search(NamedTuple):
    """A forest with, for each edge, its weights' source and its four log scores."""

    forest: Forest
    sources: NDArray[np.int64]
    scores: NDArray[np.float64]

    def part(self, forest: Forest, rows: NDArray[np.int32]) -> _Search:
        return _Search(forest, self.sources[rows], self.scores.take(rows, axis=1))

    def posteriors(self, grammar: LatentGrammar) -> NDArray[np.float64]:
        return grammar.posteriors(self.forest, self.sources, self.scores[_POTENTIAL])


class LatentParser(Parser):
    """The networks choose the forest and weigh its edges, the unsplit grammar prunes it, and each
    latent grammar gives edge posteriors on what is left. Trees rank by the product of these.
    """

    def __init__(
        self,
        lexicon: Lexicon,
        unsplit: LatentGrammar,
        grammars: Sequence[LatentGrammar],
        networks: Sequence[Network],
        search: SearchSettings,
    ) -> None:
        super().__init__(unsplit.layout.table, lexicon)
        self.unsplit = unsplit
        self.grammars = grammars
        self.networks = networks
        self.search = search
        (self.vector_width,) = {network.dimensions.pretrained for network in networks}
        self._word_rows = unsplit.layout.word_rows
        self._builder = ForestBuilder(self.table, SpanClasses(self.table))

    def _parse(
        self,
        words: Sequence[str],
        k: int,
        barred: NDArray[np.bool_],
        pruning: float,
        vectors: Vectors | None,
    ) -> CandidateList:
        keys = [word_key(word) for word in words]
        reading = Reading(self.networks, keys, vectors)
        tags = reading.tags.astype(np.float64)
        if barred.any():
            tags[barred] = -np.inf
            tags -= np.logaddexp.reduce(tags, axis=1, keepdims=True)
        found = self._forest(reading, tags, min(self.search.span_threshold * pruning, 0.1))
        if found is None:
            return CandidateList.failed(words)
        search = self._scored(keys, tags, *found)
        search = self._pruned(search, min(self.search.edge_threshold * pruning, 0.1))

        posteriors = np.array([search.posteriors(grammar) for grammar in self.grammars])
        max_rule = np.log(posteriors + _LEAST_POSTERIOR).mean(axis=0)
        # Or trees that differ only in a tag would fill the list.
        max_rule[search.forest.edges[:, LEFT] < 0] *= self.search.tag_emphasis
        ranking = best_derivations(search.forest, max_rule, k)
        best = search.part(ranking.forest, ranking.rows)
        log_probabilities = [
            grammar.log_inside(best.forest, best.sources, best.scores[_WORDS])[ranking.roots]
            for grammar in self.grammars
        ]
        scores = {
            SCORE: ranking.scores,
            "logprob": np.mean(log_probabilities, axis=0),
            "spans": derivation_sums(ranking, best.scores[_SPANS]) - reading.log_total,
            "tags": derivation_sums(ranking, best.scores[_TAGS]),
        }
        if len(self.grammars) > 1:
            scores |= {f"logprob{n}": values for n, values in enumerate(log_probabilities, 1)}
        candidates = candidate_list(words, self.table, ranking, scores)
        mass = constituent_posteriors(
            candidates, self.table, search.forest, posteriors.mean(axis=0)
        )
        return replace(candidates, posteriors=mass)

    def _forest(
        self, reading: Reading, tags: NDArray[np.float64], threshold: float
    ) -> tuple[Forest, NDArray[np.float64]] | None:
        """Loosen the threshold while there is no parse, or tighten it while memory is short."""
        looser = dict.fromkeys(threshold * factor for factor in _LOOSENING)
        tighter = [factor for factor in reversed(_LOOSENING) if factor > threshold]
        attempts, is_first = list(looser), True
        while attempts:
            try:
                forest, scores = self._builder.build(reading, tags, attempts.pop(0))
            except ForestTooLarge:
                if is_first:
                    attempts = tighter
                elif attempts is not tighter:
                    break
            else:
                if len(forest.edges):
                    return forest, scores
            is_first = False
        return self._skeleton_forest(reading, tags)

    def _skeleton_forest(
        self, reading: Reading, tags: NDArray[np.float64]
    ) -> tuple[Forest, NDArray[np.float64]] | None:
        for spans in skeletons(reading.marginals):
            with suppress(ForestTooLarge):
                for threshold in _ON_SKELETONS:
                    forest, scores = self._builder.build(reading, tags, threshold, spans)
                    if len(forest.edges):
                        return forest, scores
        return None

    def _scored(
        self,
        keys: Sequence[str],
        tagger: NDArray[np.float64],
        forest: Forest,
        span_scores: NDArray[np.float64],
    ) -> _Search:
        leaves = np.flatnonzero(forest.edges[:, LEFT] < 0)
        sources = forest.edges[:, RULE].astype(np.int64)
        entries = forest.spans[forest.edges[leaves, HEAD], 0], sources[leaves]
        rows = np.array([self._word_rows.rows_of(key) for key in keys])
        sources[leaves] = len(self.table) + rows[entries]
        lexicon_tags, word_scores = self.lexicon.log_scores(keys)
        scores = np.zeros((4, len(sources)))
        scores[_SPANS] = span_scores
        scores[_TAGS, leaves] = tags = tagger[entries]
        scores[_WORDS, leaves] = words = word_scores[entries]
        scores[_POTENTIAL] = self.search.span_weight * span_scores
        # The tagger's opinion replaces part of the lexicon's, which knows least about rare words.
        scores[_POTENTIAL, leaves] = words + self.search.tagger_weight * (
            tags - lexicon_tags[entries]
        )
        return _Search(forest, sources, scores)

    def _pruned(self, search: _Search, threshold: float) -> _Search:
        if not threshold:
            return search
        posteriors = search.posteriors(self.unsplit)
        for factor in _LOOSENING:
            forest = search.forest
            forest, rows = assemble(forest.spans, forest.edges, posteriors >= threshold * factor)
            if len(rows):
                return search.part(forest, rows)
        return search

    def to_state(self) -> dict[str, Any]:
        return {
            "table": self.table.to_state(),
            "lexicon": self.lexicon.to_state(),
            "word_rows": self._word_rows.to_state(),
            "unsplit": self.unsplit.to_state(),
            "grammars": [grammar.to_state() for grammar in self.grammars],
            "networks": [network.to_state() for network in self.networks],
            "search": asdict(self.search),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> LatentParser:
        table = RuleTable.from_state(state["table"])
        tags, classes = len(table.tags), len(SpanClasses(table))
        word_rows = WordRows.from_state(state["word_rows"], tags)
        if not state["grammars"] or not state["networks"]:
            raise ValueError("the parser lacks a grammar or a network")
        return cls(
            Lexicon.from_state(state["lexicon"], tags),
            LatentGrammar.from_state(state["unsplit"], table, word_rows),
            [LatentGrammar.from_state(grammar, table, word_rows) for grammar in state["grammars"]],
            [Network.from_state(network, tags, classes) for network in state["networks"]],
            from_table(SearchSettings, state["search"]),
        )
