"""Bracket counts for every candidate of a list, straight from its subtree table."""

import numpy as np
from numpy.typing import ArrayLike

from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.errors import InputError
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.restoring import restored_list
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.tree import Tree
from rerank.evaluation.matching import Bracket
from rerank.evaluation.parseval import (
    Settings,
    bracketing,
    evaluate,
    label_reader,
    scored_words,
    word_difference,
)

_NOT_IN_GOLD = -1
_NOT_COUNTED = -2


def candidate_counts(gold: Tree, candidates: CandidateList, settings: Settings) -> Int32s:
    """Matched, gold and predicted brackets, a row per candidate, as ``evaluate`` counts them.

    A failed list gives the one row ``(0, gold, 0)``. Other words than the gold tree's raise
    ``InputError``.
    """
    if len(candidates) and EMPTY_TAG in candidates.labels:
        # Each candidate may take other words for empty, so spans cannot be shared.
        scores = (evaluate([gold], [tree], settings).sentences[0] for tree in candidates.trees())
        return np.array([score.brackets for score in scores], np.int32)
    gold_bracketing = bracketing(gold, settings)
    kept = scored_words(gold_bracketing, settings)
    brackets = gold_bracketing.keep_words(kept).brackets
    if not len(candidates):
        return np.array([[0, len(brackets), 0]], np.int32)
    if difference := word_difference(gold_bracketing.words, candidates.words):
        raise InputError(difference)

    if settings.crossing:
        candidates = restored_list(candidates)
    ids: dict[str | None, int] = {None: _NOT_COUNTED}
    numbers = [ids.setdefault(bracket[0], len(ids)) for bracket in brackets]
    labels = map(label_reader(settings), candidates.labels)
    label_ids = np.array([ids.get(label, _NOT_IN_GOLD) for label in labels], np.int64)
    locate = _locate_sets if settings.crossing else _locate_spans
    keys, slots = locate(brackets, numbers, candidates, label_ids, kept)
    counts = np.zeros((len(candidates), 3), np.int32)
    counts[:, 1] = len(keys)
    _count_candidates(
        keys,
        slots,
        candidates.child_offsets,
        candidates.children,
        candidates.roots,
        np.full(len(keys), -1, np.int32),
        np.empty(len(candidates.children) + 1, np.int32),
        counts,
    )
    return counts


def _locate_spans(
    brackets: list[Bracket],
    numbers: list[int],
    candidates: CandidateList,
    label_ids: Int64s,
    kept: list[bool],
) -> tuple[Int64s, Int32s]:
    """The sorted keys of the gold brackets, and each node's first place among them."""
    width = len(kept) + 1
    packed = [
        (number * width + bracket[1]) * width + bracket[2]
        for number, bracket in zip(numbers, brackets, strict=True)
    ]
    keys, slots = np.array(sorted(packed), np.int64), np.empty(len(candidates.label), np.int32)
    _find_in_gold(
        keys,
        label_ids,
        np.array([0, *kept], np.int64).cumsum(),
        candidates.label,
        candidates.start,
        candidates.end,
        candidates.child_offsets,
        slots,
    )
    return keys, slots


def _locate_sets(
    brackets: list[Bracket],
    numbers: list[int],
    candidates: CandidateList,
    label_ids: Int64s,
    kept: list[bool],
) -> tuple[Int64s, Int32s]:
    """`_locate_spans` for sets of words, each known by the sum of random 64-bit word codes."""
    codes = np.random.PCG64(0).random_raw(sum(kept)).view(np.int64)
    totals, by_word = np.append(0, codes.cumsum()), np.zeros(len(kept), np.int64)
    by_word[kept] = codes
    sets = [
        (totals[list(bracket[2::2])] - totals[list(bracket[1::2])]).sum() for bracket in brackets
    ]
    keys = np.sort(np.array(sets, np.int64) + np.array(numbers, np.int64))
    sums = by_word[candidates.start]
    _sum_upwards(candidates.child_offsets, candidates.children, sums)
    ids = label_ids[candidates.label]
    slots = np.searchsorted(keys, sums + ids).astype(np.int32)
    slots[np.append(keys, 0)[slots] != sums + ids] = _NOT_IN_GOLD
    is_tag = np.diff(candidates.child_offsets) == 0
    slots[is_tag | (sums == 0) | (ids == _NOT_COUNTED)] = _NOT_COUNTED
    return keys, slots


@kernel
def _sum_upwards(child_offsets: Int32s, children: Int32s, sums: Int64s) -> None:
    """Replace each phrase's value by the sum of its children's."""
    for node in range(len(sums)):
        if child_offsets[node] < child_offsets[node + 1]:
            sums[node] = 0
        for slot in range(child_offsets[node], child_offsets[node + 1]):
            sums[node] += sums[children[slot]]


def f1(counts: ArrayLike) -> Float64s:
    """F1 in percent over a last axis of matched, gold and predicted; 100 where all are 0."""
    table = np.asarray(counts, np.float64)
    total = table[..., 1] + table[..., 2]
    return np.divide(200 * table[..., 0], total, out=np.full(total.shape, 100.0), where=total > 0)


@kernel
def _find_in_gold(
    keys: Int64s,
    label_ids: Int64s,
    position: Int64s,
    label: Int32s,
    start: Int32s,
    end: Int32s,
    child_offsets: Int32s,
    slots: Int32s,
) -> None:
    """Give each node the index of its first copy among the sorted gold keys."""
    width = len(position)
    for node in range(len(label)):
        label_id = label_ids[label[node]]
        left, right = position[start[node]], position[end[node]]
        is_tag = child_offsets[node] == child_offsets[node + 1]
        if is_tag or left == right or label_id == _NOT_COUNTED:
            slots[node] = _NOT_COUNTED
            continue
        key = (label_id * width + left) * width + right
        low, high = 0, len(keys)
        while low < high:
            middle = (low + high) // 2
            if keys[middle] < key:
                low = middle + 1
            else:
                high = middle
        slots[node] = low if low < len(keys) and keys[low] == key else _NOT_IN_GOLD


@kernel
def _count_candidates(
    keys: Int64s,
    slots: Int32s,
    child_offsets: Int32s,
    children: Int32s,
    roots: Int32s,
    claimed_by: Int32s,
    stack: Int32s,
    counts: Int32s,
) -> None:
    """Count each candidate's matched and predicted brackets. A gold copy matches only once."""
    for rank in range(len(roots)):
        stack[0] = roots[rank]
        size = 1
        while size:
            size -= 1
            node = stack[size]
            for edge in range(child_offsets[node], child_offsets[node + 1]):
                stack[size] = children[edge]
                size += 1
            first = slots[node]
            if first != _NOT_COUNTED:
                counts[rank, 2] += 1
            if first < 0:
                continue
            for copy in range(first, len(keys)):
                if keys[copy] != keys[first]:
                    break
                if claimed_by[copy] != rank:
                    claimed_by[copy] = rank
                    counts[rank, 0] += 1
                    break
