"""Differences in size between constituents and their projections (Fraser et al. 2013)."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.nodes import PREPOSITIONAL_PHRASE, TAG, Records
from features.bilingual.projection import BilingualFamily, Projection, contains
from features.bilingual.sides import LENGTH, Side
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel

_DIRECTIONS = ("to_translation", "from_translation")
_SETS = ("pp_parents", "tag_parents", "pair_parents", "phrases")
_SIZES = ("words", "characters", "word_share", "character_share")


class SpanDifferences(BilingualFamily):
    dense_names = (
        *map(".".join, product(_DIRECTIONS, _SETS, _SIZES)),
        "words_outside_pps",
        "character_share_outside_pps",
    )

    def compare(self, projection: Projection) -> NDArray[Any]:
        analysis = projection.source.analysis
        sizes, sets, outside = _measure(projection.source)
        other_sizes, other_sets, _ = _measure(projection.target)
        values = np.zeros((len(sizes), len(_DIRECTIONS), len(_SETS), len(_SIZES)))
        nodes = analysis.nodes, analysis.children, projection.covers, projection.target_reach
        _add_differences(*nodes, sizes, sets, other_sizes, other_sets, values)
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
    for index in range(len(nodes)):
        node = nodes[index]
        if node.classes & TAG:
            for size in range(sizes.shape[1]):
                outside[index, size] = sizes[index, size]
        for slot in range(node.first_slot, node.end_slot):
            classes = nodes[children[slot]].classes
            sets[index] |= 8
            if classes & PREPOSITIONAL_PHRASE:
                sets[index] |= 1
            if classes & TAG:
                sets[index] |= 6 if node.end_slot - node.first_slot == 2 else 2
            if not node.classes & PREPOSITIONAL_PHRASE:
                for size in range(sizes.shape[1]):
                    outside[index, size] += outside[children[slot], size]


@kernel
def _add_differences(
    nodes: Records,
    children: Int32s,
    covers: Int64s,
    other_reach: Records,
    sizes: Float64s,
    sets: Int64s,
    other_sizes: Float64s,
    other_sets: Int64s,
    values: Float64s,
) -> None:
    """A node of the translation is charged to the node that covers it while no child does."""
    for index in range(len(nodes)):
        node = nodes[index]
        for other in range(len(other_reach)):
            reach = other_reach[other]
            is_cover = reach.end > 0 and contains(node, reach)
            if is_cover:
                for slot in range(node.first_slot, node.end_slot):
                    is_cover &= not contains(nodes[children[slot]], reach)
            if not is_cover and covers[index] != other:
                continue
            ours = sets[index] * (covers[index] == other)
            theirs = other_sets[other] * is_cover
            for size in range(sizes.shape[1]):
                difference = abs(sizes[index, size] - other_sizes[other, size])
                for bit in range(values.shape[2]):
                    values[index, 0, bit, size] += difference * (ours >> bit & 1)
                    values[index, 1, bit, size] += difference * (theirs >> bit & 1)
