"""A grammar whose symbols are split into substates."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.simd import aligned, aligned_zeros, padded
from kbest.base.states import integers
from kbest.parsers.chart.forest import Forest
from kbest.parsers.grammar.rules import BINARY, IDENTITY, LEXICAL, RULE, RuleTable
from kbest.parsers.latent.inside_outside import FLOOR, Inside, Outside, inside_pass, outside_pass
from kbest.parsers.latent.word_rows import WordRows

_MOST_STATES = 256
_NO_GRADIENT = np.zeros(0, np.float32)
# Weights are saved as logarithms in sixteen bits, which changes none by more than 0.03%.
_LOG_STEP = 1 / 2000


class WeightLayout:
    """Where each rule's weights stand in the flat array, given each symbol's substates.

    The rules' blocks come first, then the word rows. ``starts`` is indexed by rule, and then
    by the number of rules plus a word row.
    """

    def __init__(self, table: RuleTable, word_rows: WordRows, states: Int64s) -> None:
        self.table = table
        self.word_rows = word_rows
        self.states = states
        sizes = np.append(states, 1)  # The root has one state, and so has a missing child.
        self.parent_sizes = sizes[table.parent]
        lefts = np.where(np.isin(table.kind, (LEXICAL, IDENTITY)), 1, sizes[table.left])
        rights = np.where(table.kind == BINARY, sizes[table.right], 1)
        widths = padded(self.parent_sizes)
        self.shapes = np.stack([table.kind, widths, lefts, rights], axis=1).astype(np.int32)
        self.stride = int(widths.max())
        lengths = np.where(table.kind == LEXICAL, 0, widths * lefts * rights)
        self.starts = np.cumsum([0, *lengths.tolist(), *[self.stride] * len(word_rows.names)])

    def zeros(self) -> Float32s:
        return aligned_zeros(self.starts[-1])

    def tensor(self, values: Float32s, rule: int) -> Float32s:
        """A view of one rule's values by left, right and parent substate."""
        _, width, lefts, rights = self.shapes[rule]
        block = values[self.starts[rule] : self.starts[rule + 1]]
        return block.reshape(lefts, rights, width)[:, :, : self.parent_sizes[rule]]

    def words(self, values: Float32s) -> Float32s:
        """A view of the word rows."""
        return values[self.starts[len(self.table)] :].reshape(-1, self.stride)


class LatentGrammar:
    """Weights over substates. In its methods, ``sources`` has each edge's entry in the layout."""

    def __init__(self, layout: WeightLayout, weights: Float32s) -> None:
        self.layout = layout
        self.weights = weights

    def log_inside(self, forest: Forest, sources: Int64s, potentials: Float64s) -> Float64s:
        """For each node, the log of its inside scores' sum.

        An edge without a source has no rule in the grammar, and gets the weight one.
        """
        if sources.min() >= 0:
            return self._inside(forest, self.layout.starts[sources], potentials).scales
        layout, edges = self.layout, forest.edges.copy()
        edges[sources < 0, RULE] = len(layout.table)
        blocks = layout.starts[sources]  # The last entry is where the row of ones starts.
        shapes, weights = self._with_flat_rule
        inside = Inside.empty(len(forest.spans), len(edges), layout.stride)
        inside_pass(forest.offsets, edges, blocks, shapes, weights, potentials, inside)
        return inside.scales

    @cached_property
    def _with_flat_rule(self) -> tuple[Int32s, Float32s]:
        """The rules' shapes and weights, with one more rule that ignores its children's states."""
        stride = self.layout.stride
        shapes = np.vstack([self.layout.shapes, (LEXICAL, stride, 1, 1)]).astype(np.int32)
        return shapes, aligned(np.append(self.weights, np.ones(stride, np.float32)))

    def posteriors(self, forest: Forest, sources: Int64s, potentials: Float64s) -> Float64s:
        """Each edge's probability of being in the derivation, summed over substates."""
        return self.inside_outside(forest, sources, potentials)[1].posteriors

    def inside_outside(
        self, forest: Forest, sources: Int64s, potentials: Float64s
    ) -> tuple[Inside, Outside]:
        _, offsets, edges = forest
        blocks, shapes = self.layout.starts[sources], self.layout.shapes
        inside = self._inside(forest, blocks, potentials)
        outside = Outside.empty(len(forest.spans), len(edges), self.layout.stride)
        outside_pass(offsets, edges, blocks, shapes, self.weights, inside, outside, _NO_GRADIENT)
        return inside, outside

    def _inside(self, forest: Forest, blocks: Int64s, potentials: Float64s) -> Inside:
        spans, offsets, edges = forest
        inside = Inside.empty(len(spans), len(edges), self.layout.stride)
        inside_pass(offsets, edges, blocks, self.layout.shapes, self.weights, potentials, inside)
        return inside

    def to_state(self) -> dict[str, Any]:
        used = self.weights > 0
        steps = np.rint(np.log(self.weights[used] / np.float64(FLOOR)) / _LOG_STEP)
        return {
            "states": self.layout.states,
            "used": np.packbits(used),
            "steps": steps.clip(0, 2**16 - 1).astype(np.uint16),
        }

    @classmethod
    def from_state(
        cls, state: Mapping[str, Any], table: RuleTable, word_rows: WordRows
    ) -> LatentGrammar:
        states = integers(state["states"]).astype(np.int64)
        if (
            states.shape != (len(table.symbols),)
            or not 1 <= states.min() <= states.max() <= _MOST_STATES
        ):
            raise ValueError("the grammar's substates do not fit its symbols")
        layout = WeightLayout(table, word_rows, states)
        used = np.unpackbits(state["used"]).view(np.bool_)
        steps = state["steps"]
        fits = steps.dtype == np.uint16 and steps.shape == (np.count_nonzero(used),)
        if len(used) != layout.starts[-1] or not fits:
            raise ValueError("the grammar's weights do not fit its rules")
        weights = layout.zeros()
        weights[used] = (FLOOR * np.exp(np.arange(2**16) * _LOG_STEP)).astype(np.float32)[steps]
        return cls(layout, weights)
