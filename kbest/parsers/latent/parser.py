"""Coarse-to-fine max-rule parsing with a product of latent grammars and networks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.base.settings import from_table
from kbest.parsers.chart.forest import Forest, assemble
from kbest.parsers.chart.lazy import RankedDerivations, best_derivations, derivation_sums
from kbest.parsers.chart.subtrees import candidate_list
from kbest.parsers.grammar.lexicon import Lexicon
from kbest.parsers.grammar.rules import HEAD, IDENTITY, LEFT, LEXICAL, NONE, RULE, RuleTable
from kbest.parsers.latent.forest_search import LOOSENING, ForestSearch
from kbest.parsers.latent.forests import (
    MOST_SPANS,
    constituent_posteriors,
    likely_spans,
)
from kbest.parsers.latent.given_trees import Deriver, look_up, sorted_by_key
from kbest.parsers.latent.grammar import LatentGrammar
from kbest.parsers.latent.settings import SearchSettings
from kbest.parsers.latent.word_rows import WordRows
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import (
    ClassifiedSpans,
    Network,
    NetworkOutput,
    classify,
    run_networks,
)
from kbest.parsers.parser import MAX_LENGTH, UNSEEN_RULE, Parser, Scored, Task
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.words import word_key

_LEAST_POSTERIOR = 1e-30
_PRUNED = np.log(2e-3)
_IMPOSSIBLE = 3 * UNSEEN_RULE  # For a given tag that the lexicon rules out.
_WORDS_AT_ONCE = 600  # More would push the layers' outputs out of the cache.
_SPANS, _TAGS, _WORDS, _POTENTIAL = range(4)


class _ScoredForest(NamedTuple):
    """A forest with, for each edge, its weights' source and its four log scores."""

    forest: Forest
    sources: Int64s
    scores: Float64s

    def part(self, forest: Forest, rows: Int32s) -> _ScoredForest:
        return _ScoredForest(forest, self.sources[rows], self.scores.take(rows, axis=1))

    def posteriors(self, grammar: LatentGrammar) -> Float64s:
        return grammar.posteriors(self.forest, self.sources, self.scores[_POTENTIAL])


class _Evidence(NamedTuple):
    """What parsing found for a sentence: the network's output, and by edge of its forest."""

    output: NetworkOutput
    forest: Forest
    max_rule: Float64s  # The grammars' mean log posterior.
    posteriors: Float64s


class _Lexical(NamedTuple):
    """Tables of words by tags: the weights' source, and the lexicon's two log probabilities."""

    sources: Int64s
    tags: Float64s
    words: Float64s


class LatentParser(Parser):
    """A max-rule parser over a product of latent grammars, guided by span networks.

    The networks choose the forest and weigh its edges, the unsplit grammar prunes it, and each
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
        each = [f"logprob{n + 1}" for n in range(len(grammars))] if grammars[1:] else []
        self.score_names = (SCORE, "logprob", "spans", "tags", *each)
        (self.vector_width,) = {network.dimensions.pretrained for network in networks}
        self._word_rows = unsplit.layout.word_rows
        self._classes = SpanClasses(self.table)
        self._forests = ForestSearch(self.table, self._classes)

    def _parse_tasks(self, tasks: Sequence[Task], pruning: float) -> Iterator[Scored]:
        words = accumulate(len(task.words) for task in tasks)
        parts = groupby(tasks, lambda _: next(words) // _WORDS_AT_ONCE)
        return (scored for _, part in parts for scored in self._parse_together(list(part), pruning))

    def _parse_together(self, tasks: Sequence[Task], pruning: float) -> list[Scored]:
        """Parse a batch step by step, so that each step's code and tables stay in the cache."""
        keys = [list(map(word_key, task.words)) for task in tasks]
        outputs = run_networks(self.networks, keys, [task.vectors for task in tasks])
        threshold = min(self.search.span_threshold * pruning, 0.1)
        spans = [likely_spans(output.marginals, threshold) for output in outputs]
        cells: Sequence[ClassifiedSpans | None] = [None] * len(tasks)
        if sum(map(len, spans)) <= MOST_SPANS:
            cells = classify(outputs, spans)
        lexical = self._lexical([key for sentence in keys for key in sentence])
        firsts = accumulate(map(len, keys), initial=0)
        least = min(self.search.edge_threshold * pruning, 0.1)
        results = []
        for task, output, classified, first in zip(tasks, outputs, cells, firsts, strict=False):
            if task.constraints:
                output, tag_scores, built = self._forests.constrained(task, output, threshold)
            else:
                tag_scores = output.tags.astype(np.float64)
                built = self._forests.find(output, tag_scores, classified, threshold)
            if built is None:
                results.append(Scored(CandidateList.failed(task.words)))
                continue
            score_edges = partial(self._scored, lexical, first, tag_scores)
            scored = self._pruned(score_edges(*built), least)
            posteriors = [scored.posteriors(grammar) for grammar in self.grammars]
            max_rule = _mean([np.log(values + _LEAST_POSTERIOR) for values in posteriors])
            evidence = _Evidence(output, scored.forest, max_rule, _mean(posteriors))
            own = self._best(task, evidence, scored)
            given = self._given(task.trees, evidence, score_edges) if task.trees else None
            results.append(Scored(own, given))
        return results

    def _best(self, task: Task, evidence: _Evidence, scored: _ScoredForest) -> CandidateList:
        """The k best trees by max-rule score, with their other scores and node posteriors."""
        max_rule = self._emphasised(evidence.max_rule, scored.forest)
        ranking = best_derivations(scored.forest, max_rule, task.k)
        scores = self._tree_scores(ranking, scored.part(ranking.forest, ranking.rows), evidence)
        candidates = candidate_list(task.words, self.table, ranking, scores)
        mass = constituent_posteriors(candidates, self.table, scored.forest, evidence.posteriors)
        return replace(candidates, posteriors=mass)

    def _given(
        self,
        trees: CandidateList,
        evidence: _Evidence,
        score_edges: Callable[[Forest, Float64s], _ScoredForest],
    ) -> CandidateList:
        """Any trees with the scores of `_best`.

        An edge that the forest lacks has no posterior. The network's probability for its span,
        class or tag stands in, but never above the threshold at which spans are pruned.
        """
        forest, roots, kinds, classes = self._deriver.derive(trees)
        output, (starts, ends), rules = evidence.output, forest.spans.T, forest.edges[:, RULE]
        is_unary, is_unseen = kinds == IDENTITY, rules < 0
        spans, span_of = np.unique(starts * (MAX_LENGTH + 1) + ends, return_inverse=True)
        table = output.classes(np.column_stack(np.divmod(spans, MAX_LENGTH + 1)))
        class_scores = np.where(classes < 0, UNSEEN_RULE, table[span_of, classes]) * is_unary
        scored = score_edges(forest, (output.scores[starts, ends] + class_scores) * is_unary)
        scored.sources[is_unseen] = NONE
        scored.scores[_WORDS, is_unseen] += UNSEEN_RULE
        scored.scores[_TAGS, is_unseen & (kinds == LEXICAL)] = UNSEEN_RULE
        scored.scores[scored.scores == -np.inf] = _IMPOSSIBLE

        known = sorted_by_key(_edge_keys(evidence.forest), np.arange(len(evidence.max_rule)))
        rows = np.where(is_unseen, NONE, look_up(*known, _edge_keys(forest)))
        guess = np.log(output.marginals[starts, ends] + _LEAST_POSTERIOR)
        guess = np.minimum(guess + class_scores + scored.scores[_TAGS], _PRUNED)
        max_rule = self._emphasised(np.where(rows < 0, guess, evidence.max_rule[rows]), forest)
        ranking = RankedDerivations(forest, rows, roots, max_rule)
        ranking = ranking._replace(scores=derivation_sums(ranking, max_rule))

        numbers = [self._label_numbers.get(label, NONE) for label in trees.labels]
        renumbered = replace(trees, label=np.array(numbers, np.int32)[trees.label])
        mass = constituent_posteriors(renumbered, self.table, evidence.forest, evidence.posteriors)
        return replace(trees, scores=self._tree_scores(ranking, scored, evidence), posteriors=mass)

    def _emphasised(self, max_rule: Float64s, forest: Forest) -> Float64s:
        """Edge scores in which tags weigh more. Else trees that differ in a tag fill the list."""
        return max_rule * np.where(forest.edges[:, LEFT] < 0, self.search.tag_emphasis, 1.0)

    def _tree_scores(
        self, ranking: RankedDerivations, edges: _ScoredForest, evidence: _Evidence
    ) -> dict[str, Float64s]:
        log_probabilities = [
            grammar.log_inside(edges.forest, edges.sources, edges.scores[_WORDS])[ranking.roots]
            for grammar in self.grammars
        ]
        scores = {
            SCORE: ranking.scores,
            "logprob": _mean(log_probabilities),
            "spans": derivation_sums(ranking, edges.scores[_SPANS]) - evidence.output.log_total,
            "tags": derivation_sums(ranking, edges.scores[_TAGS]),
        }
        return scores | dict(zip(self.score_names[len(scores) :], log_probabilities, strict=False))

    @cached_property
    def _deriver(self) -> Deriver:
        return Deriver(self.table, self._classes)

    @cached_property
    def _label_numbers(self) -> dict[str, int]:
        return {label: number for number, label in enumerate(self.table.labels)}

    def _lexical(self, keys: Sequence[str]) -> _Lexical:
        rows = np.concatenate(list(map(self._word_rows.rows_of, keys)))
        return _Lexical(
            len(self.table) + rows.reshape(len(keys), -1), *self.lexicon.log_scores(keys)
        )

    def _scored(
        self,
        lexical: _Lexical,
        first: int,
        tagger: Float64s,
        forest: Forest,
        span_scores: Float64s,
    ) -> _ScoredForest:
        sources, scores = np.empty(len(span_scores), np.int64), np.zeros((4, len(span_scores)))
        weights = self.search.span_weight, self.search.tagger_weight
        _score_edges(
            forest.spans,
            forest.edges,
            lexical,
            first,
            tagger,
            span_scores,
            weights,
            sources,
            scores,
        )
        return _ScoredForest(forest, sources, scores)

    def _pruned(self, scored: _ScoredForest, threshold: float) -> _ScoredForest:
        """Drop the edges that the unsplit grammar finds unlikely, as far as a parse remains."""
        if not threshold:
            return scored
        posteriors = scored.posteriors(self.unsplit)
        for factor in LOOSENING:
            forest = scored.forest
            forest, rows = assemble(forest.spans, forest.edges, posteriors >= threshold * factor)
            if len(rows):
                return scored.part(forest, rows)
        return scored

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


def _mean(arrays: Sequence[Float64s]) -> Float64s:
    return arrays[0] if len(arrays) == 1 else np.mean(arrays, axis=0)


def _edge_keys(forest: Forest) -> Int64s:
    """A number for each edge that tells its rule, its span and where it splits that."""
    (heads, rules, lefts, _), (starts, ends) = forest.edges.T, forest.spans.T
    positions = starts[heads], ends[heads], np.where(lefts < 0, 0, ends[lefts])
    keys = rules.astype(np.int64)
    for position in positions:
        keys = keys * (MAX_LENGTH + 1) + position
    return keys


@kernel
def _score_edges(
    spans: Int32s,
    edges: Int32s,
    lexical: _Lexical,
    first: int,
    tagger: Float64s,
    span_scores: Float64s,
    weights: tuple[float, float],
    sources: Int64s,
    scores: Float64s,
) -> None:
    """Fill ``sources`` and ``scores``. The sentence's rows of ``lexical`` start at ``first``."""
    span_weight, tagger_weight = weights
    for edge in range(len(edges)):
        rule = sources[edge] = edges[edge, RULE]
        scores[_SPANS, edge] = span_scores[edge]
        scores[_POTENTIAL, edge] = span_weight * span_scores[edge]
        if edges[edge, LEFT] < 0:
            word = spans[edges[edge, HEAD], 0]
            sources[edge] = lexical.sources[first + word, rule]
            scores[_TAGS, edge] = tagger[word, rule]
            scores[_WORDS, edge] = lexical.words[first + word, rule]
            # The tagger's score replaces part of the lexicon's, which knows least of rare words.
            gain = tagger[word, rule] - lexical.tags[first + word, rule]
            scores[_POTENTIAL, edge] = scores[_WORDS, edge] + tagger_weight * gain
