"""Constituent fusion: a tree made of what most of the list agrees on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from rerank.reranker.decoders.ballot import TAG, TOP, Ballot, Vector


def fuse(ballot: Ballot, temperature: float, thresholds: Sequence[float]) -> NDArray[np.bool_]:
    """For each threshold, the forms of a tree.

    Brackets whose share of the vote passes the threshold are taken from the most probable down,
    each in its most probable form that crosses nothing taken before. Each word gets its most
    probable tag. If the best candidate has one phrase over the whole sentence, so has the result.
    """
    probabilities = ballot.probabilities(temperature)
    support = (probabilities @ ballot.has_bracket)[ballot.bracket]
    votes = probabilities @ ballot.has_form
    order = np.lexsort((~ballot.has_form[0], -votes, -support))
    order = order[votes[order] > 0]

    required = np.zeros(len(support), np.bool_)
    tags = order[ballot.kind[order] == TAG]
    required[tags[np.unique(ballot.start[tags], return_index=True)[1]]] = True
    is_phrase = (ballot.kind != TAG) & (ballot.kind != TOP)
    covers_all = is_phrase & (ballot.end - ballot.start == len(ballot.candidates.words))
    phrases = order[is_phrase[order] & (support[order] > min(thresholds))]
    if (covers_all & ballot.has_form[0]).any():
        top = order[covers_all[order]][:1]
        required[top] = True
        phrases = np.concatenate([top, phrases])
    taken = np.zeros(len(support), np.bool_)
    _take_compatible(phrases, ballot.bracket, ballot.start, ballot.end, taken)
    shares: Vector = np.array(thresholds)[:, None]
    return required | taken & (support > shares)


def assemble(ballot: Ballot, trees: NDArray[np.bool_]) -> CandidateList:
    """A list with a candidate for each row from `fuse`. Equal rows give equal candidates."""
    source = ballot.candidates
    upwards = np.lexsort((ballot.height, ballot.kind != TAG, -ballot.start, ballot.end))
    # One more form, after all the others, stands for the root.
    root = source.roots[0]
    label = np.append(ballot.label[upwards], source.label[root])
    start = np.append(ballot.start[upwards], source.start[root])
    end = np.append(ballot.end[upwards], source.end[root])
    forms = np.nonzero(np.column_stack([trees[:, upwards], np.ones(len(trees), np.bool_)]))[1]
    is_root = forms == len(upwards)
    child_offsets = np.zeros(len(forms) + 1, np.int32)
    children = np.empty(len(forms) - len(trees), np.int32)
    _nest(start[forms], is_root, np.empty(len(forms), np.int32), child_offsets, children)
    roots = np.flatnonzero(is_root).astype(np.int32)
    columns = label[forms], start[forms], end[forms]
    return CandidateList(source.words, source.labels, *columns, child_offsets, children, roots)


@kernel
def _take_compatible(
    queue: NDArray[np.intp],
    bracket: NDArray[np.intp],
    start: NDArray[np.int32],
    end: NDArray[np.int32],
    taken: NDArray[np.bool_],
) -> None:
    for place in range(len(queue)):
        form, fits = queue[place], True
        for earlier in range(place):
            other = queue[earlier]
            if taken[other] and (
                bracket[other] == bracket[form]
                or start[other] < start[form] < end[other] < end[form]
                or start[form] < start[other] < end[form] < end[other]
            ):
                fits = False
                break
        if fits:
            taken[form] = True


@kernel
def _nest(
    start: NDArray[np.int32],
    is_root: NDArray[np.bool_],
    orphans: NDArray[np.int32],
    child_offsets: NDArray[np.int32],
    children: NDArray[np.int32],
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
