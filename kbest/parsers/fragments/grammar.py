"""A Double-DOP grammar: recurring fragments and all productions, with probabilities."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.states import integers
from kbest.parsers.chart.forest import Forest
from kbest.parsers.fragments.extraction import recurring_fragments
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.fragments.reduction import (
    FIRST_FRAGMENT,
    DerivationForest,
    Reduction,
    derivations,
    pieces_of,
)
from kbest.parsers.fragments.rules import BareRules, RuleForest
from kbest.parsers.fragments.settings import FragmentSettings
from kbest.parsers.grammar.rules import HIDDEN, NONE, PHRASE, RULE, TAG
from kbest.trees.candidates import CandidateList

_EM_BATCH = 2000  # Nodes.
_LEAST_WEIGHT = 1e-30
_LEAST_SCORE = -300.0


class FragmentGrammar:
    """Weighted fragments, as the PCFG of `kbest.parsers.fragments.reduction`. Threads may share it.

    ``pieces`` has rows of rule, left and right part, and ``order`` sorts them by left part, rule
    and right part. ``fragments`` has rows of top part and site, sorted, and ``scores`` their log
    probabilities.
    """

    def __init__(
        self,
        rules: BareRules,
        site_symbol: Int32s,
        site_scores: Float64s,
        pieces: Int32s,
        order: Int32s,
        fragments: Int32s,
        scores: Float32s,
    ) -> None:
        self.rules, self.pieces, self.fragments = rules, pieces, fragments
        self.site_symbol, self._order = site_symbol, order
        sites, parts = len(site_symbol), len(site_symbol) + len(pieces)
        keys = (pieces[:, 0].astype(np.int64) << 32) + pieces[:, 2] + 1
        productions = pieces[(pieces[:, 1] < sites) & (pieces[:, 2] < sites)].astype(np.int64)
        sides = (2 * productions[:, :1] + (0, 1)) * sites + productions[:, 1:]
        side, child_sites = np.divmod(np.unique(sides[productions[:, 1:] != NONE]), sites)
        self._reduction = Reduction(
            np.cumsum(np.bincount(pieces[:, 1] + 2, minlength=parts + 2), dtype=np.int32),
            keys[order],
            order + np.int32(sites),
            np.cumsum(np.bincount(fragments[:, 0] + 1, minlength=parts + 1), dtype=np.int32),
            fragments[:, 1].copy(),
            scores,
            np.searchsorted(site_symbol, np.arange(rules.size + 1)).astype(np.int32),
            site_scores,
            np.log(np.bincount(site_symbol, np.exp(site_scores.sum(axis=1)))),
            np.searchsorted(side, np.arange(2 * len(rules.rules) + 1)),
            child_sites,
        )

    @classmethod
    def train(
        cls, nodes: Nodes, settings: FragmentSettings, jobs: int | None = 1
    ) -> FragmentGrammar:
        """Learn from binarised trees whose contexts are already in place."""
        signed = nodes.with_signatures(settings.rare_count)
        rules, rule = BareRules.train(nodes, signed)
        recurring = recurring_fragments(
            signed,
            settings.min_count,
            cover=True,
            equal_weights=settings.estimate == "ewe",
            jobs=jobs,
        )
        # The last site is that of unknown symbols, which always backs off.
        sites, roots = int(signed.site.max(initial=NONE)) + 2, signed.site[recurring.first]
        site_symbol = np.full(sites, rules.size - 1, np.int32)
        site_symbol[signed.site] = signed.symbol
        uses = np.bincount(signed.site, minlength=sites).clip(1)
        back_off_counts = settings.back_off * np.bincount(
            roots[recurring.size == 1], minlength=sites
        ).clip(1)
        back_off = back_off_counts / (
            back_off_counts + np.bincount(roots, recurring.occurrences, sites)
        )
        priors = uses / np.bincount(site_symbol, uses)[site_symbol]

        pieces, tops = pieces_of(signed, rule, recurring, sites)
        # Fragments that differ only in the contexts inside them are one.
        keys, merged = np.unique(tops * np.int64(sites) + roots, return_inverse=True)
        fragments = np.stack(np.divmod(keys, sites), axis=1).astype(np.int32)
        order = np.lexsort((pieces[:, 2], pieces[:, 0], pieces[:, 1])).astype(np.int32)
        site_scores = np.log(np.stack([back_off, priors], axis=1))

        def weighted(weights: NDArray[Any]) -> FragmentGrammar:
            weights, site = np.maximum(weights, _LEAST_WEIGHT), fragments[:, 1]
            shares = (1 - back_off[site]) * weights / np.bincount(site, weights)[site]
            scores = np.log(shares).astype(np.float32)
            return cls(rules, site_symbol, site_scores, pieces, order, fragments, scores)

        grammar = weighted(np.bincount(merged, recurring.weight))
        for _ in range(settings.em_passes if settings.estimate == "em" else 0):
            grammar = weighted(grammar._expected_counts(signed, rule))
        return grammar

    def _expected_counts(self, nodes: Nodes, rule: Int64s) -> Float64s:
        """How often the derivations of the training trees use each fragment."""
        counts, children = np.zeros(len(self.fragments)), np.stack(nodes.children(), axis=1)
        firsts = np.searchsorted(nodes.offsets, np.arange(0, len(nodes), _EM_BATCH))
        cuts = np.unique([*nodes.offsets[firsts], len(nodes)])
        for first, last in pairwise(cuts):
            rows = np.arange(last - 1, first - 1, -1)  # Preorder backwards has children first.
            below = np.where(children[rows] == NONE, NONE, last - 1 - children[rows])
            forest = _single_edges(np.zeros((len(rows), 2)), rule[rows], *below.T)
            scores = np.tile([0.0, -np.inf], (len(rows), 1))
            derived = self.derivations(RuleForest(forest, nodes.symbol[rows], scores))
            posteriors = derived.posteriors(np.flatnonzero(nodes.rise[rows] == 0))
            fragment = FIRST_FRAGMENT - derived.edges[:, RULE]
            np.add.at(counts, fragment[fragment >= 0], posteriors[fragment >= 0])
        return counts

    def derivations(self, bare: RuleForest) -> DerivationForest:
        return derivations(self._reduction, bare)

    def binarised(
        self, candidates: CandidateList, rename: Callable[[str], str] = str
    ) -> tuple[RuleForest, Int64s]:
        """A list's table as a forest, and where the nodes for each subtree start in it.

        The last of them is the subtree's own, and those before are hidden.
        """
        offsets, children = candidates.child_offsets, np.append(candidates.children, NONE)
        arity = np.diff(offsets).astype(np.int64)
        is_root = np.zeros(len(arity), np.bool_)
        is_root[candidates.roots] = True
        sizes = np.where(is_root, arity, arity - 1).clip(1)
        starts = np.concatenate([[0], np.cumsum(sizes)])
        owner = np.repeat(np.arange(len(arity)), sizes)
        here = np.arange(len(owner))
        step, last = here - starts[owner], starts[1:] - 1
        left = np.where(step > 0, here - 1, last[children[offsets[owner]]])
        left[arity[owner] == 0] = NONE
        following = children[np.minimum(offsets[owner] + step + 1, len(children) - 1)]
        right = np.where(step + 1 < arity[owner], last[following], NONE)

        labels = list(map(rename, candidates.labels))
        numbers = [[self.rules.number(kind, label) for label in labels] for kind in range(3)]
        kind = np.where(left == NONE, TAG, np.where(here == last[owner], PHRASE, HIDDEN))
        symbol = np.array(numbers, np.int64)[kind, candidates.label[owner]]
        spans = np.stack([candidates.start[owner], candidates.end[owner]], axis=1)
        forest = _single_edges(spans, step, left, right)
        return self.rules.label(forest, symbol, candidates.words), starts

    def log_probabilities(
        self, candidates: CandidateList, rename: Callable[[str], str] = str
    ) -> Float64s:
        """log P(tree, words) for each candidate, summed over all its derivations."""
        if not len(candidates):
            return np.zeros(0)
        bare, starts = self.binarised(candidates, rename)
        derived = self.derivations(bare)
        return derived.inside()[derived.bounds[starts[candidates.roots + 1]] - 1]

    def to_state(self) -> dict[str, Any]:
        return {
            "rules": self.rules.to_state(),
            "site_symbol": self.site_symbol,
            "site_scores": self._reduction.site_scores,
            "pieces": self.pieces,
            "order": self._order,
            "fragments": self.fragments,
            "scores": self._reduction.fragment_scores,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> FragmentGrammar:
        rules = BareRules.from_state(state["rules"])
        site_symbol, order = integers(state["site_symbol"]), integers(state["order"])
        pieces, fragments = integers(state["pieces"], 2), integers(state["fragments"], 2)
        site_scores = np.array(state["site_scores"], np.float64, order="C")
        scores = np.array(state["scores"], np.float32)
        sites, parts = len(site_symbol), len(site_symbol) + len(order)
        if (
            scores.ndim != 1
            or (site_scores.shape, pieces.shape) != ((sites, 2), (len(order), 3))
            or fragments.shape != (len(scores), 2)
            or not np.array_equal(np.unique(site_symbol), np.arange(rules.size))
            or np.any(np.diff(site_symbol) < 0)
            or not _within(pieces[:, 0], 0, len(rules.rules))
            or not _within(pieces[:, 1:], NONE, np.arange(sites, parts)[:, None])
            or not _within(order, 0, len(order))
            or not _within(fragments[:, 0], sites, parts)
            or not _within(fragments[:, 1], 0, sites)
            or np.any(np.diff(fragments[:, 0]) < 0)
            or not _within(scores, _LEAST_SCORE, 1)
            or not _within(site_scores, _LEAST_SCORE, 1)
        ):
            raise ValueError("the fragments' tables are inconsistent")
        grammar = cls(rules, site_symbol, site_scores, pieces, order, fragments, scores)
        steps = np.diff(pieces[order, 1])
        if np.any((steps < 0) | (steps == 0) & (np.diff(grammar._reduction.keys) <= 0)):
            raise ValueError("the fragments' pieces are out of order")
        return grammar


def _within(values: NDArray[Any], low: float, high: Any) -> bool:
    return bool(np.all((values >= low) & (values < high)))


def _single_edges(spans: NDArray[Any], rule: Int64s, left: Int64s, right: Int64s) -> Forest:
    """The forest in which node ``i`` has just the edge ``i``."""
    offsets = np.arange(len(rule) + 1, dtype=np.int32)
    edges = np.stack([offsets[:-1], rule, left, right], axis=1).astype(np.int32)
    return Forest(spans.astype(np.int32), offsets, edges)
