"""Differences in size between constituents and their projections (Fraser et al. 2013)."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.nodes import PREPOSITIONAL_PHRASE, TAG, Records
from features.bilingual.projection import BilingualFamily, BilingualProjection, contains
from features.bilingual.sides import LENGTH, Side
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel

_DIRECTIONS = ("to_translation", "from_translation")
_SETS = ("pp_parents", "tag_parents", "pair_parents", "phrases")
_PP_PARENT, _TAG_PARENT, _PAIR_PARENT, _PHRASE = (1 << bit for bit in range(len(_SETS)))
_SIZES = ("words", "characters", "word_share", "character_share")


class SpanDifferences(BilingualFamily):
    """Sums the differences in size for each direction, set of nodes and measure of size."""

    dense_names = (
        *map(".".join, product(_DIRECTIONS, _SETS, _SIZES)),
        "words_outside_pps",
        "character_share_outside_pps",
    )

    def compare(self, projection: BilingualProjection) -> NDArray[Any]:
        analysis = projection.source.analysis
        sizes, sets, outside = _measure(projection.source)
        target_sizes, target_sets, _ = _measure(projection.target)
        values = np.zeros((len(sizes), len(_DIRECTIONS), len(_SETS), len(_SIZES)))
        nodes = analysis.nodes, analysis.children, projection.covers, projection.spans_in_source
        _add_differences(*nodes, sizes, sets, target_sizes, target_sets, values)
        offsets = outside[analysis.candidates.roots][:, [0, -1]]
        return np.hstack([analysis.totals(values), offsets])


def _measure(side: Side) -> tuple[Float64s, Int64s, Float64s]:
    """Each node's sizes, its sets as bits, and the sizes of what lies in none of its PPs."""
    nodes, lengths = side.analysis.nodes, np.maximum(side.tokens[:, LENGTH], 1)
    before = np.column_stack([np.arange(len(lengths) + 1), np.append(0, lengths.cumsum())])
    before = np.hstack([before, before / before[-1]])
    sizes = before[nodes["end"]] - before[nodes["start"]]
    sets, outside = np.zeros(len(nodes), np.int64), np.zeros(sizes.shape)
    _classify(nodes, side.analysis.children, sizes, sets, outside)
    return sizes, sets, outside


@kernel
def _classify(
    nodes: Records, children: Int32s, sizes: Float64s, sets: Int64s, outside: Float64s
) -> None:
    """Fill in each node's ``sets``, and the sizes of its words ``outside`` any PP."""
    for index in range(len(nodes)):
        node = nodes[index]
        if node.classes & TAG:
            for size in range(sizes.shape[1]):
                outside[index, size] = sizes[index, size]
        for slot in range(node.first_slot, node.end_slot):
            classes = nodes[children[slot]].classes
            sets[index] |= _PHRASE
            if classes & PREPOSITIONAL_PHRASE:
                sets[index] |= _PP_PARENT
            if classes & TAG:
                sets[index] |= _TAG_PARENT
                if node.end_slot - node.first_slot == 2:
                    sets[index] |= _PAIR_PARENT
            if not node.classes & PREPOSITIONAL_PHRASE:
                for size in range(sizes.shape[1]):
                    outside[index, size] += outside[children[slot], size]


@kernel
def _add_differences(
    nodes: Records,
    children: Int32s,
    covers: Int64s,
    spans_in_source: Records,
    sizes: Float64s,
    sets: Int64s,
    target_sizes: Float64s,
    target_sets: Int64s,
    values: Float64s,
) -> None:
    """Add the differences in size between each node and its cover, in both directions.

    A node of the translation is charged to the node that covers it while no child does.
    """
    for index in range(len(nodes)):
        node = nodes[index]
        for other in range(len(spans_in_source)):
            projected = spans_in_source[other]
            is_cover = projected.end > 0 and contains(node, projected)
            if is_cover:
                for slot in range(node.first_slot, node.end_slot):
                    is_cover &= not contains(nodes[children[slot]], projected)
            if not is_cover and covers[index] != other:
                continue
            to_sets = sets[index] * (covers[index] == other)
            from_sets = target_sets[other] * is_cover
            for size in range(sizes.shape[1]):
                difference = abs(sizes[index, size] - target_sizes[other, size])
                for bit in range(values.shape[2]):
                    values[index, 0, bit, size] += difference * (to_sets >> bit & 1)
                    values[index, 1, bit, size] += difference * (from_sets >> bit & 1)
