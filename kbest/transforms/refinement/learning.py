"""Learning a refinement from a treebank: words, then splits, then merges."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float64s, Int64s
from kbest.base.memory import collection_paused
from kbest.transforms.refinement.divergence import skew_terms
from kbest.transforms.refinement.merging import merge_labels
from kbest.transforms.refinement.nodes import NodeTable, Reader
from kbest.transforms.refinement.recipe import Recipe
from kbest.transforms.refinement.settings import THRESHOLDS, RefinementSettings
from kbest.transforms.refinement.splitting import ChosenSplit, choose_splits
from kbest.trees.tree import Tree

# A tag is a closed class if fewer of its tokens than this are words that it has only once.
_CLOSED_CLASS_NOVELTY = 0.05
_PRESPLIT_DEPTH = 3
_PRESPLIT_TERM = 0.1
_TYPICAL = 3


class TypicalOutcome(NamedTuple):
    """A production or parent, with its share in the split's context and its share overall."""

    outcome: str
    share: float
    overall: float


@dataclass(frozen=True)
class Evidence:
    """Why a split was made. It renamed ``count`` of the ``total`` nodes of its focus."""

    count: int
    total: int
    score: float
    divergence: float
    typical: tuple[TypicalOutcome, ...]


def learn(trees: Sequence[Tree], settings: RefinementSettings) -> tuple[Recipe, list[Evidence]]:
    """The refinement of trees that are rooted in ``TOP``, and the evidence for each split."""
    recipe = Recipe("edge" in settings.contexts, settings.history)
    with collection_paused():
        tags = set() if settings.words == "none" else _tags(trees, recipe.read, settings)
        if settings.words == "presplit":
            words = _presplit_words(NodeTable(trees, recipe.read, tags), settings)
            recipe, tags = replace(recipe, words=words), set()
        recipe = replace(recipe, tags_in_focus=frozenset(tags))
        table = NodeTable(trees, recipe.read, tags)
    splits, evidence, last_skew = [], [], 0.0
    for choice in choose_splits(table, settings):
        splits.append(choice.split)
        evidence.append(_evidence(choice))
        _, _, terms = _context_outcomes(choice)
        last_skew = float(terms.sum())
    merges = {}
    if settings.merge == "sd":
        merges = merge_labels(table, len(splits) + 1, last_skew, None)
    elif settings.merge == "sdp":
        threshold = settings.lowest_score if settings.measure == "sdp" else THRESHOLDS["sdp"]
        merges = merge_labels(table, len(splits) + 1, threshold, settings.min_count)
    return replace(recipe, splits=tuple(splits), merges=merges), evidence


def _context_outcomes(choice: ChosenSplit) -> tuple[Int64s, Int64s, Float64s]:
    """The outcomes in a split's context, their counts, and their terms of the skew divergence."""
    outcomes, counts = np.unique(choice.outcomes.of(choice.nodes), return_counts=True)
    return outcomes, counts, skew_terms(counts / counts.sum(), choice.outcomes.shares[outcomes])


def _evidence(choice: ChosenSplit) -> Evidence:
    overall, count = choice.outcomes, len(choice.nodes)
    outcomes, counts, terms = _context_outcomes(choice)
    typical = tuple(
        TypicalOutcome(
            overall.spelling(overall.example[outcomes[cell]]),
            float(counts[cell] / count),
            float(overall.shares[outcomes[cell]]),
        )
        for cell in np.argsort(-terms, kind="stable")[:_TYPICAL]
        if terms[cell] > 0
    )
    total = int(overall.totals[overall.focus[outcomes[0]]])
    return Evidence(count, total, choice.score, choice.divergence, typical)


def _tags(trees: Sequence[Tree], read: Reader, settings: RefinementSettings) -> set[str]:
    """The tags whose words take part: all of them, or the closed classes."""
    pairs = Counter(
        (read(leaf)[0], (leaf.word or "").lower()) for tree in trees for leaf in tree.leaves()
    )
    tokens: Counter[str] = Counter()
    for (tag, _), count in pairs.items():
        tokens[tag] += count
    if settings.words == "all":
        return set(tokens)
    single = Counter(tag for (tag, _), count in pairs.items() if count == 1)
    return {tag for tag in tokens if single[tag] < _CLOSED_CLASS_NOVELTY * tokens[tag]}


def _presplit_words(table: NodeTable, settings: RefinementSettings) -> frozenset[tuple[str, str]]:
    """The pairs of tag and word on which the splits of a trial refinement with words depend."""
    contexts = ("ancestor", "descendant", *settings.contexts)
    trial = replace(settings, contexts=contexts, depth=min(settings.depth, _PRESPLIT_DEPTH))
    words = set()
    for choice in choose_splits(table, trial):
        labels = [pattern.label for pattern in (choice.split.focus, *choice.split.path)]
        if labels[-1].is_word:
            words.add((labels[-2].name, labels[-1].name))
        elif not choice.split.downward:
            outcomes, counts, terms = _context_outcomes(choice)
            telling = outcomes[(counts >= settings.min_count) & (terms >= _PRESPLIT_TERM)]
            for node in choice.outcomes.example[telling]:
                child = table.labels[table.children(node)[0]]
                if child.is_word:
                    words.add((labels[0].name, child.name))
    return frozenset(words)
