"""Exact k-best parsing with a treebank PCFG."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from kbest.base.arrays import Bools
from kbest.base.memory import collection_paused
from kbest.parsers.chart.subtrees import candidate_list
from kbest.parsers.grammar.lexicon import Lexicon
from kbest.parsers.grammar.rules import TAG, RuleTable, Symbol
from kbest.parsers.masks import HARD, NO_MASK, SOFT, Masker, favouring, phrase_labels
from kbest.parsers.parser import (
    MAX_LENGTH,
    PLAIN,
    UNSEEN_RULE,
    Parser,
    Scored,
    Setup,
    Task,
    Trainer,
    numbers_by_tag,
)
from kbest.parsers.pcfg.binarisation import (
    Binarised,
    RuleModel,
    ThresholdRules,
    idlp_rules,
    markov_rules,
    whole_rules,
)
from kbest.parsers.pcfg.given_trees import TreeScorer
from kbest.parsers.pcfg.grammar import Grammar, WordScores
from kbest.parsers.pcfg.lexicons.external import open_external
from kbest.parsers.pcfg.lexicons.merged import MergedLexicon
from kbest.parsers.pcfg.lexicons.split_tags import SplitTagLexicon, bare_tags
from kbest.parsers.pcfg.productions import Productions
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.parsers.pcfg.viterbi import Chart
from kbest.transforms.pipeline import TransformSequence
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.constraints import UNCONSTRAINED, Chain, phrases_of
from kbest.trees.labels import ROOT, category
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.tree import Tree
from kbest.trees.words import word_key

_LOOSENING = (1.0, 0.1, 1e-2, 1e-4, 1e-6)
_TRIES_BEFORE_BACKING_OFF = 3
_LONGEST_EXHAUSTIVE_RETRY = 60
# Derivations to look at for each tree wanted, since several may give the same one.
_DERIVATIONS_PER_TREE = (1, 4, 16, 64)
_MOST_DERIVATIONS = 40_000


class PcfgParser(Parser):
    """A k-best PCFG parser. A tree's score is log P(derivation, words) for its best derivation.

    A given tag prescribes its category. With ``back_off``, a sentence that the grammar cannot
    parse goes to `Grammar.simplified`.
    """

    def __init__(
        self,
        grammar: Grammar,
        lexicon: SplitTagLexicon,
        pipeline: TransformSequence,
        threshold: float,
        back_off: bool,
    ) -> None:
        super().__init__(grammar.table, cast(Lexicon, lexicon.bare))
        self.grammar = grammar
        self.split_lexicon = lexicon
        self.pipeline = pipeline
        self._threshold = threshold
        self._back_off = back_off
        # Each category is represented by its first tag.
        self._first_tags = np.unique(lexicon.category_of, return_index=True)[1]
        self._tag_numbers = numbers_by_tag(lexicon.categories, self._first_tags.tolist())
        self._maskers: dict[Grammar, Masker] = {}

    def likeliest_tags(self, words: Sequence[str]) -> list[str]:
        tag_scores, _ = self.lexicon.log_scores([word_key(word) for word in words])
        return [self.split_lexicon.categories[tag] for tag in tag_scores.argmax(axis=1)]

    def log_probability(
        self, words: Sequence[str], tags: Sequence[str] | None = None, pruning: float = 1.0
    ) -> float:
        """The log of the sum over all parses that pruning leaves, without backing off.

        With ``tags``, it is that of their categories, whatever the words.
        """
        if not 0 < len(words) <= MAX_LENGTH or self.unknown_tags(tags or ()):
            return -np.inf
        if tags is None:
            scores = self._word_scores(words)
        else:
            wanted = np.array([category(tag) for tag in tags])[:, None]
            bare = np.where(wanted == np.array(self.split_lexicon.categories), 0.0, -np.inf)
            scores = WordScores(bare, np.ascontiguousarray(bare[:, self.split_lexicon.category_of]))
        chart = self.grammar.chart(scores, self._thresholds(len(words), pruning), summing=True)
        return -np.inf if chart is None else chart.best

    def _word_scores(
        self, words: Sequence[str], barred: Bools | None = None, penalty: float = HARD
    ) -> WordScores:
        keys = [word_key(word) for word in words]
        _, bare = self.lexicon.log_scores(keys)
        if barred is not None and barred.any():
            allowed = ~barred[:, self._first_tags]
            is_given = allowed & barred.any(axis=1, keepdims=True)
            bare[is_given & (bare == -np.inf)] = UNSEEN_RULE
            bare = favouring(bare, allowed, penalty)
        return WordScores(bare, self.split_lexicon.split_scores(keys, bare))

    def _thresholds(self, length: int, pruning: float) -> list[float]:
        """The pruning thresholds to try in turn, down to none at all for a short sentence."""
        threshold = min(self._threshold * pruning, 0.5)
        thresholds = [threshold * factor for factor in _LOOSENING]
        if length <= _LONGEST_EXHAUSTIVE_RETRY:
            thresholds.append(0.0)
        return list(dict.fromkeys(thresholds))

    @cached_property
    def _simplified(self) -> Grammar:
        return self.grammar.simplified()

    def chart(self, task: Task, pruning: float) -> tuple[Grammar, WordScores, Chart | None]:
        """The pruned chart, with the grammar that filled it and the scores of the words.

        If no derivation meets the constraints, one may break them at a cost. If the grammar cannot
        even keep from crossing the required spans, those are left out.
        """
        length, constraints = len(task.words), task.constraints
        thresholds = self._thresholds(length, pruning)
        attempts = [(constraints, HARD), (constraints, SOFT), (UNCONSTRAINED, SOFT)]
        for spans, penalty in attempts[: 1 + bool(constraints) + constraints.has_spans]:
            scores = self._word_scores(task.words, task.barred, penalty)
            for grammar, tried in self._grammars(thresholds):
                mask = self._masker(grammar).mask(spans, length, penalty) if spans else NO_MASK
                if chart := grammar.chart(scores, tried, mask=mask):
                    return grammar, scores, chart
        return self.grammar, scores, None

    def _grammars(self, thresholds: list[float]) -> Iterator[tuple[Grammar, list[float]]]:
        """The grammars to try in turn, each with its thresholds."""
        yield self.grammar, thresholds[: _TRIES_BEFORE_BACKING_OFF if self._back_off else None]
        if self._back_off:
            yield self._simplified, thresholds

    def _masker(self, grammar: Grammar) -> Masker:
        if grammar not in self._maskers:
            shown = self._restored_chain if self.pipeline.restructures else phrase_labels
            self._maskers[grammar] = Masker(grammar.table, shown)
        return self._maskers[grammar]

    def _restored_chain(self, symbols: Sequence[Symbol]) -> Chain:
        """The phrases of a unary rule, without those that transforms have inserted."""
        is_word = symbols[-1].kind == TAG
        below = [Tree(symbols[-1].label, word="_")] if is_word else [Tree("_", word="_")] * 2
        for label in reversed(phrase_labels(symbols)):
            below = [Tree(label, below)]
        phrases = phrases_of(self.pipeline.undo(Tree(ROOT, below)))
        return tuple(phrase.label or "" for phrase in phrases)

    def _parse_tasks(self, tasks: Sequence[Task], pruning: float) -> Iterator[Scored]:
        for task in tasks:
            own = self._parse(task, pruning)
            yield Scored(own, self._scored(task.trees) if own and task.trees else None)

    @cached_property
    def _tree_scorer(self) -> TreeScorer:
        return TreeScorer(self.table, self.grammar.counts)

    def _scored(self, trees: CandidateList) -> CandidateList:
        """The trees with the score of their best derivation."""
        tables = [trees]
        if self.pipeline.restructures:
            tables = [CandidateList.from_trees([self.pipeline.apply(t)]) for t in trees.trees()]
        words = self._word_scores(trees.words).split
        scores = [self._tree_scorer.log_probabilities(table, words) for table in tables]
        return replace(trees, scores={SCORE: np.concatenate(scores)}, posteriors=None)

    def _parse(self, task: Task, pruning: float) -> CandidateList:
        words, k = task.words, task.k
        grammar, scores, chart = self.chart(task, pruning)
        candidates = CandidateList.failed(words)
        if chart is None:
            return candidates
        sizes = sorted({min(k * factor, _MOST_DERIVATIONS) for factor in _DERIVATIONS_PER_TREE})
        for ranking in grammar.rankings(chart, scores, sizes):
            candidates = candidate_list(words, grammar.table, ranking, {SCORE: ranking.scores})
            if len(candidates) >= k:
                best = self._untransformed(candidates, k)
                if len(best) == k:
                    return best
        return self._untransformed(candidates, k)

    def _untransformed(self, candidates: CandidateList, k: int) -> CandidateList:
        """The first ``k`` trees that are distinct once the transforms are undone."""
        if len(candidates) <= k and not self.pipeline.restructures:
            return candidates
        best = self.pipeline.undo_list(candidates.select(range(min(k, len(candidates)))))
        if len(best) < k < len(candidates):
            best = self.pipeline.undo_list(candidates)
            best = best.select(range(min(k, len(best))))
        return best

    def to_state(self) -> dict[str, Any]:
        return {
            "table": self.table.to_state(),
            "counts": self.grammar.counts,
            "lexicon": self.split_lexicon.to_state(),
            "transforms": self.pipeline.to_state(),
            "threshold": self._threshold,
            "back_off": self._back_off,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> PcfgParser:
        with collection_paused():
            table = RuleTable.from_state(state["table"])
            counts = state["counts"].astype(np.float64)
            if counts.shape != (len(table),) or not np.all((counts >= 0) & (counts < 1e100)):
                raise ValueError("the grammar's counts do not fit its rules")
            if not 0 <= state["threshold"] <= 1:
                raise ValueError("the pruning threshold is out of range")
            return cls(
                Grammar(table, counts),
                SplitTagLexicon.from_state(state["lexicon"], table.tags),
                TransformSequence.from_state(state["transforms"]),
                float(state["threshold"]),
                bool(state["back_off"]),
            )


class PcfgTrainer(Trainer):
    """Trains a PCFG. Counts leave a fold out; transforms and the choice of whole rules do not."""

    file_settings = ("external_lexicon",)

    def __init__(self, trees: Sequence[Tree], settings: PcfgSettings, setup: Setup = PLAIN) -> None:
        self._settings, profile = settings, setup.profile
        self._pipeline = TransformSequence({})
        with collection_paused():
            if settings.transforms or settings.rules == "threshold":
                profile = profile or detect_profile(trees)
                options = {name: settings.options_of(name) for name in settings.transforms}
                self._pipeline, trees = TransformSequence.fit(trees, options, profile)
            self._flat = flat = Productions(trees, settings.vertical)
            self._binarised = Binarised(flat.symbols, flat.rules, self._rule_model(profile))
        self._categories, self._category_of = bare_tags(self._binarised.table.tags)
        source = settings.external_lexicon
        self._external = open_external(source, self._categories) if source else None

    def _rule_model(self, profile: Profile | None) -> RuleModel:
        settings, flat = self._settings, self._flat
        if settings.rules == "threshold" and profile:
            limits = settings.rule_count, settings.symbol_count
            return ThresholdRules(flat.symbols, flat.rules, flat.counts(), profile, *limits)
        if settings.rules == "idlp":
            return idlp_rules
        return whole_rules if settings.horizontal < 0 else markov_rules(settings.horizontal)

    def parser(self, fold: range) -> PcfgParser:
        settings, table = self._settings, self._binarised.table
        words, lexical_rules = self._flat.tokens(fold)
        tags = self._binarised.first_piece[lexical_rules]
        categories, size = self._category_of[tags].tolist(), len(self._categories)
        with collection_paused():
            bare: Lexicon | MergedLexicon
            if self._external or settings.guesser == "suffix-tree":
                pairs = Counter(zip(words, categories, strict=True))
                bare = MergedLexicon.train(pairs, size, self._external)
            else:
                bare = Lexicon.train(words, categories, size)
            pairs = Counter(zip(words, tags.tolist(), strict=True))
            lexicon = SplitTagLexicon.train(bare, table.tags, pairs)
            grammar = Grammar(table, self._binarised.counts(self._flat.counts(fold)))
        return PcfgParser(grammar, lexicon, self._pipeline, settings.threshold, settings.back_off)
