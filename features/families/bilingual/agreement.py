"""Whether a candidate's brackets, edges and dependencies have counterparts in the translation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.keys import NONE, emit, join
from features.analysis.nodes import PUNCTUATION, TAG, Analysis, Records
from features.analysis.sites import Scope
from features.bilingual.counterparts import (
    CHILD,
    DESCENDANT,
    INSIDE,
    OTHER,
    PARENT,
    SIBLING,
    find_counterparts,
)
from features.bilingual.projection import CONTEXT_KEY, BilingualFamily, BilingualProjection
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel


class Agreement(BilingualFamily):
    """Dense and sparse features of how brackets and dependencies match the translation's."""

    dense_names = (
        "linked", "misfit", "exact", "crossing", "crossed_links", "left_cut", "right_cut",
        "same_head", "higher_head", "sibling_head", "reversed_head", "other_head",
    )  # fmt: skip

    def compare(self, projection: BilingualProjection) -> NDArray[Any]:
        analysis = projection.source.analysis
        nodes, slots = find_counterparts(projection)
        is_phrase = (analysis.nodes["classes"] & TAG == 0) & (nodes["fit"] > 0)
        is_phrase[analysis.candidates.roots] = False
        brackets = [
            is_phrase,
            1 - nodes["fit"],
            nodes["fit"] == 1,
            nodes["crossed_links"] > 0,
            np.log1p(nodes["crossed_links"]),
            nodes["before"] == INSIDE,
            nodes["after"] == INSIDE,
        ]
        relations = slots["relation"][:, None] == np.array(
            [CHILD, DESCENDANT, SIBLING, PARENT, OTHER]
        )
        sums = np.vstack([np.zeros(relations.shape[1]), relations]).cumsum(axis=0)
        heads = np.diff(sums[analysis.candidates.child_offsets], axis=0)
        return analysis.totals(np.hstack([np.transpose(brackets) * is_phrase[:, None], heads]))

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        if (projection := analysis.context.get(CONTEXT_KEY)) is not None:
            collector.run(_templates, Scope.SUBTREE, *find_counterparts(projection))

    def symbols(self, analysis: Analysis) -> Mapping[int, str]:
        projection = analysis.context.get(CONTEXT_KEY)
        if projection is None:
            return {}
        return projection.target_language.analyser.symbols(projection.target.analysis.candidates)


@kernel
def _templates(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    counterparts: Records,
    slots: Records,
) -> None:
    for site in sites:
        node, match = nodes[site], counterparts[site]
        name = node.category
        if node.classes & TAG:
            emit(out, site, "translated-tag: {} as {}", name, match["tag"])
            emit(out, site, "translated-word: {} as {}", name, match["word"])
            emit(
                out, site, "translated-role: {} as {} in {}", name, match["phrase"], match["above"]
            )
            continue
        emit(out, site, "translated-fit: {} fits {}", name, match["grade"])
        emit(out, site, "translated-phrase: {} as {} ({})", name, match["like"], match["grade"])
        emit(out, site, "translated-crossing: {} crosses {}", name, match["crossed"])
        emit(out, site, "translated-start: {} opens with {}", name, match["opens"])
        emit(out, site, "translated-end: {} closes with {}", name, match["closes"])
        emit(out, site, "translated-before: {} after a word {}", name, match["before"])
        emit(out, site, "translated-after: {} before a word {}", name, match["after"])
        emit(out, site, "translated-left: {} meets its left in {}", name, match["left"])
        emit(out, site, "translated-right: {} meets its right in {}", name, match["right"])
        emit(out, site, "translated-lead: {} after {}", name, match["lead"])
        emit(out, site, "translated-head: {} headed by {}", name, match["tag"])
        for slot in range(node.first_slot, node.end_slot):
            child, below = nodes[children[slot]], counterparts[children[slot]]
            if child.classes & PUNCTUATION:
                continue
            link, relation = join(name, child.category), slots[slot]["relation"]
            place = join(below["phrase"], below["above"])
            emit(out, site, "translated-place: {} as {}", link, place)
            emit(out, site, "translated-under: {} under {}", link, below["governor"])
            if relation != NONE:
                emit(out, site, "translated-dependency: {} as {}", link, relation)
                emit(out, site, "translated-link: {} as {} ({})", name, relation, place)
                emit(out, site, "translated-meeting: {} in {}", link, slots[slot]["meeting"])
