"""Parsing with Double-DOP, over what a treebank PCFG leaves of the chart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float64s, Int64s
from kbest.base.settings import from_table
from kbest.lists.tables import joined_tables
from kbest.parsers.chart.forest import Forest, assemble
from kbest.parsers.chart.lazy import best_derivations
from kbest.parsers.chart.subtrees import candidate_list
from kbest.parsers.fragments.forests import BareProjection, constituent_keys
from kbest.parsers.fragments.grammar import FragmentGrammar
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.fragments.reduction import DerivationForest
from kbest.parsers.fragments.settings import DopSearchSettings, DopSettings
from kbest.parsers.grammar.rules import HEAD, IDENTITY, LEFT, NONE, RIGHT, RULE
from kbest.parsers.parser import PLAIN, Parser, Scored, Setup, Task, Trainer
from kbest.parsers.pcfg.parser import PcfgParser, PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.tree import Tree

# This bounds the memory that one sentence can take to a few hundred megabytes.
_MOST_EDGES = 50_000
_NARROWING = 0.8
_LEAST_MARGIN = 1e-6  # Rounding must not lose the best tree.
_WIDEST_MARGIN = 20.0


class DopParser(Parser):
    """A Double-DOP parser: a PCFG proposes a forest, fragments weigh it, an objective ranks it."""

    score_names = (SCORE, "logprob")

    def __init__(
        self, base: PcfgParser, grammar: FragmentGrammar, search: DopSearchSettings
    ) -> None:
        super().__init__(base.table, base.lexicon)
        self.base, self.grammar, self.search = base, grammar, search
        self._tag_numbers = base._tag_numbers
        self._projection = cache(lambda table: BareProjection(table, grammar.rules))

    def likeliest_tags(self, words: Sequence[str]) -> list[str]:
        return self.base.likeliest_tags(words)

    def _forest(self, task: Task, pruning: float) -> tuple[BareProjection, Forest] | None:
        """The PCFG's forest over bare rules, narrowed until it fits; ``None`` without a parse."""
        grammar, _, chart = self.base.chart(task, pruning)
        if chart is None:
            return None
        projection = self._projection(grammar.table)
        widest = max(self.search.margin, _WIDEST_MARGIN)
        margin = min(self.search.margin - np.log(pruning), widest) if pruning else widest
        while True:
            forest = projection.project(chart.forest(max(margin, _LEAST_MARGIN))[0])
            if len(forest.edges) <= _MOST_EDGES or margin < _LEAST_MARGIN:
                return projection, forest
            margin *= _NARROWING

    def _parse_tasks(self, tasks: Sequence[Task], pruning: float) -> Iterator[Scored]:
        for task in tasks:
            own = self._parse(task, pruning)
            yield Scored(own, self._scored(task.trees, own) if own and task.trees else None)

    def _scored(self, trees: CandidateList, own: CandidateList) -> CandidateList:
        """The trees with their log probability, and a score.

        The objectives are defined within the forest. So a tree outside the parser's own list
        scores as the last one inside, less any amount by which its log probability is lower.
        """
        logprob = self.grammar.log_probabilities(trees)
        shortfall = np.maximum(own.scores["logprob"][-1] - logprob, 0)
        scores = logprob if self.search.objective == "parse" else own.scores[SCORE][-1] - shortfall
        _, (own_nodes, nodes) = joined_tables([own, trees])
        known = dict(zip(own_nodes[own.roots], own.scores[SCORE], strict=True))
        scores = np.array(list(map(known.get, nodes[trees.roots], scores)))
        return replace(trees, scores={SCORE: scores, "logprob": logprob}, posteriors=None)

    def _parse(self, task: Task, pruning: float) -> CandidateList:
        words, k = task.words, task.k
        if (pruned := self._forest(task, pruning)) is None:
            return CandidateList.failed(words)
        projection, forest = pruned
        table, objective = projection.table, self.search.objective
        plain, symbol, sources = projection.unfold(forest)
        derived = self.grammar.derivations(self.grammar.rules.label(plain, symbol, words))

        repeats = derived.edges[:, RULE] >= 0
        shares = derived.posteriors(np.array([len(symbol) - 1]))[repeats]
        shares = _sums(derived.edges[repeats, RULE], shares, len(sources))
        posteriors = _sums(sources.ravel() + 1, shares.repeat(2), len(forest.edges) + 1)[1:]
        edge, keys = projection.constituents(forest)
        keys, constituent = np.unique(keys, return_inverse=True)
        mass = _sums(constituent, posteriors[edge], len(keys)).clip(0, 1)

        if objective in ("derivation", "parse"):
            rules = np.append(forest.edges[:, RULE], NONE)[sources[:, 0]]
            candidates = self._best_derived_trees(words, projection, plain, rules, derived, k)
        else:
            if objective == "constituents":
                gains = mass - self.search.error_cost * (1 - mass)
                posteriors = _sums(edge, gains[constituent], len(posteriors))
            ranking = best_derivations(forest, posteriors, k)
            candidates = candidate_list(words, table, ranking, {SCORE: ranking.scores})
        logprob = self.grammar.log_probabilities(candidates)
        scores = {**candidates.scores, "logprob": logprob}
        if objective == "parse":
            scores[SCORE] = logprob
        node_keys = constituent_keys(candidates.label, candidates.start, candidates.end)
        mass = mass[np.searchsorted(keys, node_keys)].astype(np.float32)
        candidates = replace(candidates, scores=scores, posteriors=mass)
        return candidates.select(np.argsort(-scores[SCORE], kind="stable")[:k])

    def _best_derived_trees(
        self,
        words: Sequence[str],
        projection: BareProjection,
        plain: Forest,
        rules: Int64s,
        derived: DerivationForest,
        k: int,
    ) -> CandidateList:
        """The trees of the best derivations, each with the score of its best.

        ``rules`` has the projected rule whose labels each plain edge gives, or ``NONE``.
        """
        table, edges = projection.table, derived.edges.copy()
        shown = np.append(rules, NONE)[np.maximum(edges[:, RULE], NONE)]
        edges[:, RULE] = np.where(shown == NONE, table.of_kind(IDENTITY)[0], shown)
        # An item is complete after its last edge, so that order puts children first.
        last_edge = np.zeros(derived.bounds[-1], np.int64)
        np.maximum.at(last_edge, edges[:, HEAD], np.arange(len(edges)))
        order = np.argsort(last_edge)
        number = np.append(np.argsort(order), NONE)
        edges[:, [HEAD, LEFT, RIGHT]] = number[edges[:, [HEAD, LEFT, RIGHT]]]
        forest, rows = assemble(plain.spans.repeat(np.diff(derived.bounds), axis=0)[order], edges)
        # A word has two spans, a span a chain of nodes, and a node two items in a derivation.
        size = 2 * (projection.longest_chain + 1) * 2
        count = max(k, self.search.derivations)
        ranking = best_derivations(forest, derived.scores[rows], count, size)
        candidates = candidate_list(words, table, ranking, {SCORE: ranking.scores})
        if self.search.objective == "parse":
            return candidates
        return candidates.select(range(min(k, len(candidates))))

    def to_state(self) -> dict[str, Any]:
        return {
            "base": self.base.to_state(),
            "grammar": self.grammar.to_state(),
            "search": asdict(self.search),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> DopParser:
        return cls(
            PcfgParser.from_state(state["base"]),
            FragmentGrammar.from_state(state["grammar"]),
            from_table(DopSearchSettings, state["search"]),
        )


def _sums(groups: NDArray[Any], values: Float64s, size: int) -> Float64s:
    return np.asarray(np.bincount(groups, values, size), np.float64)


class DopTrainer(Trainer):
    """Trains Double-DOP. Fragments are extracted for each fold, substates once from all trees."""

    def __init__(self, trees: Sequence[Tree], settings: DopSettings, setup: Setup = PLAIN) -> None:
        self._settings, self._jobs, seed = settings, setup.jobs, setup.seed
        self._base = PcfgTrainer(trees, PcfgSettings(threshold=settings.threshold), setup)
        nodes = Nodes.of(trees)
        if rounds := settings.latent_rounds:
            from kbest.parsers.fragments.substates import substates  # It imports scipy.

            def learn() -> dict[str, Any]:
                return {"context": substates(trees, nodes, rounds, seed)}

            state = setup.stages.run("the substates", (rounds, seed), learn)
            self._nodes = replace(nodes, context=state["context"])
        else:
            fragments = settings.fragments
            self._nodes = nodes.annotated(fragments.vertical, fragments.horizontal)

    def parser(self, fold: range) -> DopParser:
        nodes = self._nodes.without(fold) if fold else self._nodes
        grammar = FragmentGrammar.train(nodes, self._settings.fragments, self._jobs)
        return DopParser(self._base.parser(fold), grammar, self._settings.search)
