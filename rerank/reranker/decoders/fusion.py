"""Constituent fusion (Choe, McClosky and Charniak 2015): a tree of the most probable brackets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Bools, Float64s, Int32s
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from rerank.reranker.decoders.posteriors import TAG, BracketPosteriors


class _Spans(NamedTuple):
    kind: Int32s
    bracket: Int32s
    start: Int32s
    end: Int32s
    is_in_best: Bools


def fuse(
    posteriors: BracketPosteriors,
    temperature: float,
    thresholds: Sequence[float],
    network_weight: float = 0.0,
) -> Bools:
    """For each threshold, the labelled spans of a tree.

    Brackets whose probability passes the threshold are taken from the most probable down, each in
    its most probable variant that crosses nothing taken before. Each word gets its most probable
    tag. If the best candidate has one phrase over the whole sentence, so has the result.
    """
    exact, pooled = posteriors.span_probabilities(temperature, network_weight)
    order = np.lexsort((~posteriors.has_span[0], -exact, -pooled))
    spans = _Spans(
        posteriors.kind,
        posteriors.bracket,
        posteriors.start,
        posteriors.end,
        posteriors.has_span[0],
    )
    selected, length = np.zeros(len(order)), len(posteriors.candidates.words)
    _select_spans(
        order[exact[order] > 0],
        spans,
        pooled,
        min(thresholds),
        np.zeros(length, np.bool_),
        selected,
    )
    return np.less.outer(thresholds, selected)


def assemble(posteriors: BracketPosteriors, trees: Bools) -> CandidateList:
    """A list with a candidate for each row from `fuse`. Equal rows give equal candidates."""
    source = posteriors.candidates
    upwards = np.lexsort(
        (posteriors.height, posteriors.kind != TAG, -posteriors.start, posteriors.end)
    )
    # One more span, after all the others, stands for the root.
    root = source.roots[0]
    label = np.append(posteriors.label[upwards], source.label[root])
    start = np.append(posteriors.start[upwards], source.start[root])
    end = np.append(posteriors.end[upwards], source.end[root])
    spans = np.nonzero(np.column_stack([trees[:, upwards], np.ones(len(trees), np.bool_)]))[1]
    is_root = spans == len(upwards)
    child_offsets = np.zeros(len(spans) + 1, np.int32)
    children = np.empty(len(spans) - len(trees), np.int32)
    _nest(start[spans], is_root, np.empty(len(spans), np.int32), child_offsets, children)
    roots = np.flatnonzero(is_root).astype(np.int32)
    columns = label[spans], start[spans], end[spans]
    return CandidateList(source.words, source.labels, *columns, child_offsets, children, roots)


@kernel
def _select_spans(
    order: NDArray[np.intp],
    spans: _Spans,
    pooled: Float64s,
    threshold: float,
    is_tagged: Bools,
    selected: Float64s,
) -> None:
    """Set ``selected`` to each taken span's probability, or infinity if the tree must have it."""
    kind, bracket, start, end, is_in_best = spans
    needs_top = False
    for span in order:
        is_whole = end[span] - start[span] == len(is_tagged) and kind[span] < TAG
        needs_top |= is_whole and is_in_best[span]
    for span in order:
        if needs_top and end[span] - start[span] == len(is_tagged) and kind[span] < TAG:
            selected[span], needs_top = np.inf, False
    for span in order:
        if kind[span] == TAG and not is_tagged[start[span]]:
            selected[span], is_tagged[start[span]] = np.inf, True
        elif kind[span] < TAG and pooled[span] > threshold and not selected[span]:
            fits = True
            for other in range(len(selected)):
                if selected[other] and kind[other] < TAG:
                    fits &= not (
                        bracket[other] == bracket[span]
                        or start[other] < start[span] < end[other] < end[span]
                        or start[span] < start[other] < end[span] < end[other]
                    )
            selected[span] = pooled[span] * fits


@kernel
def _nest(
    start: Int32s,
    is_root: Bools,
    orphans: Int32s,
    child_offsets: Int32s,
    children: Int32s,
) -> None:
    """Give nodes that come after their descendants the parentless nodes inside their span."""
    size = filled = 0
    for node in range(len(start)):
        first = size
        while first > 0 and start[orphans[first - 1]] >= start[node]:
            first -= 1
        for place in range(first, size):
            children[filled] = orphans[place]
            filled += 1
        child_offsets[node + 1] = filled
        orphans[first] = node
        size = 0 if is_root[node] else first + 1
