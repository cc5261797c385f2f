"""Constituent fusion: a tree made of what most of the list agrees on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Bools, Float64s, Int32s
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from rerank.reranker.decoders.posteriors import TAG, BracketPosteriors


class _Forms(NamedTuple):
    kind: Int32s
    bracket: Int32s
    start: Int32s
    end: Int32s
    is_in_best: Bools


def fuse(
    posteriors: BracketPosteriors,
    temperature: float,
    thresholds: Sequence[float],
    trust: float = 0.0,
) -> Bools:
    """For each threshold, the forms of a tree.

    Brackets whose share of the vote passes the threshold are taken from the most probable down,
    each in its most probable form that crosses nothing taken before. Each word gets its most
    probable tag. If the best candidate has one phrase over the whole sentence, so has the result.
    """
    votes, support = posteriors.support(temperature, trust)
    order = np.lexsort((~posteriors.has_form[0], -votes, -support))
    forms = _Forms(
        posteriors.kind,
        posteriors.bracket,
        posteriors.start,
        posteriors.end,
        posteriors.has_form[0],
    )
    worth, length = np.zeros(len(order)), len(posteriors.candidates.words)
    _take(
        order[votes[order] > 0], forms, support, min(thresholds), np.zeros(length, np.bool_), worth
    )
    return np.less.outer(thresholds, worth)


def assemble(posteriors: BracketPosteriors, trees: Bools) -> CandidateList:
    """A list with a candidate for each row from `fuse`. Equal rows give equal candidates."""
    source = posteriors.candidates
    upwards = np.lexsort(
        (posteriors.height, posteriors.kind != TAG, -posteriors.start, posteriors.end)
    )
    # One more form, after all the others, stands for the root.
    root = source.roots[0]
    label = np.append(posteriors.label[upwards], source.label[root])
    start = np.append(posteriors.start[upwards], source.start[root])
    end = np.append(posteriors.end[upwards], source.end[root])
    forms = np.nonzero(np.column_stack([trees[:, upwards], np.ones(len(trees), np.bool_)]))[1]
    is_root = forms == len(upwards)
    child_offsets = np.zeros(len(forms) + 1, np.int32)
    children = np.empty(len(forms) - len(trees), np.int32)
    _nest(start[forms], is_root, np.empty(len(forms), np.int32), child_offsets, children)
    roots = np.flatnonzero(is_root).astype(np.int32)
    columns = label[forms], start[forms], end[forms]
    return CandidateList(source.words, source.labels, *columns, child_offsets, children, roots)


@kernel
def _take(
    order: NDArray[np.intp],
    forms: _Forms,
    support: Float64s,
    least: float,
    is_tagged: Bools,
    worth: Float64s,
) -> None:
    """Give each form that is taken its support, or infinity if the tree must have it."""
    kind, bracket, start, end, is_in_best = forms
    needs_top = False
    for form in order:
        is_whole = end[form] - start[form] == len(is_tagged) and kind[form] < TAG
        needs_top |= is_whole and is_in_best[form]
    for form in order:
        if needs_top and end[form] - start[form] == len(is_tagged) and kind[form] < TAG:
            worth[form], needs_top = np.inf, False
    for form in order:
        if kind[form] == TAG and not is_tagged[start[form]]:
            worth[form], is_tagged[start[form]] = np.inf, True
        elif kind[form] < TAG and support[form] > least and not worth[form]:
            fits = True
            for other in range(len(worth)):
                if worth[other] and kind[other] < TAG:
                    fits &= not (
                        bracket[other] == bracket[form]
                        or start[other] < start[form] < end[other] < end[form]
                        or start[form] < start[other] < end[form] < end[other]
                    )
            worth[form] = support[form] * fits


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
