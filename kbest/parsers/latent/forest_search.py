"""Finding a forest that has a parse and fits in memory, with or without constraints."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from kbest.base.arrays import Float64s
from kbest.parsers.chart.forest import Forest
from kbest.parsers.grammar.rules import RuleTable
from kbest.parsers.latent.constrained import ConstrainedOutput
from kbest.parsers.latent.forests import ForestBuilder, ForestTooLarge
from kbest.parsers.latent.skeletons import skeletons
from kbest.parsers.masks import HARD, SOFT, Masker, favouring
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import ClassifiedSpans, NetworkOutput
from kbest.parsers.parser import Task

LOOSENING = (1.0, 3e-2, 1e-3, 1e-5, 1e-8, 0.0)
_TRIES_BEFORE_BACKING_OFF = 3
_ON_SKELETONS = (1e-3, 1e-6, 1e-30)  # The last allows every class and tag.


class ForestSearch:
    """Tries pruning thresholds and fallbacks in turn, until one gives a forest."""

    def __init__(self, table: RuleTable, classes: SpanClasses) -> None:
        self._table, self._classes = table, classes
        self._builder = ForestBuilder(table, classes)

    @cached_property
    def _masker(self) -> Masker:
        return Masker(self._table)

    def constrained(
        self, task: Task, output: NetworkOutput, threshold: float
    ) -> tuple[NetworkOutput, Float64s, tuple[Forest, Float64s] | None]:
        """The network's scores of spans and tags given the constraints, and their forest.

        If no likely derivation meets them, one may break them at a cost. If the grammar cannot
        even keep from crossing the required spans, those are left out.
        """

        def given(penalty: float) -> tuple[NetworkOutput, Float64s]:
            tags = favouring(output.tags.astype(np.float64), ~task.barred, penalty)
            tags -= np.logaddexp.reduce(tags, axis=1, keepdims=True)
            if not task.constraints.has_spans:
                return output, tags
            mask = self._masker.mask(task.constraints, len(task.words), penalty)
            return ConstrainedOutput(output, mask, self._classes.rules.max(axis=1), penalty), tags

        spans, tags = given(HARD)
        with suppress(ForestTooLarge):
            for factor in LOOSENING[:_TRIES_BEFORE_BACKING_OFF]:
                built = self._builder.build(spans, tags, threshold * factor)
                if len(built[0].edges):
                    return spans, tags, built
        spans, tags = given(SOFT)
        if softened := self.find(spans, tags, None, threshold):
            return spans, tags, softened
        return output, tags, self.find(output, tags, None, threshold)

    def find(
        self, output: NetworkOutput, tags: Float64s, cells: ClassifiedSpans | None, threshold: float
    ) -> tuple[Forest, Float64s] | None:
        """A forest and its span scores, or ``None`` if there is no parse.

        The threshold is loosened while there is no parse, or tightened while memory is short.
        """
        looser = dict.fromkeys(threshold * factor for factor in LOOSENING)
        tighter = [factor for factor in reversed(LOOSENING) if factor > threshold]
        attempts, is_first = list(looser), True
        while attempts:
            try:
                forest, scores = self._builder.build(
                    output, tags, attempts.pop(0), cells=cells if is_first else None
                )
            except ForestTooLarge:
                if is_first:
                    attempts = tighter
                elif attempts is not tighter:
                    break
            else:
                if len(forest.edges):
                    return forest, scores
            is_first = False
        return self._skeleton_forest(output, tags)

    def _skeleton_forest(
        self, output: NetworkOutput, tags: Float64s
    ) -> tuple[Forest, Float64s] | None:
        """The forest over the first of the fallback bracketings that has a parse."""
        for spans in skeletons(output.marginals):
            with suppress(ForestTooLarge):
                for threshold in _ON_SKELETONS:
                    forest, scores = self._builder.build(output, tags, threshold, spans)
                    if len(forest.edges):
                        return forest, scores
        return None
