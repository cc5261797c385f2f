"""The subtree tables of lists: joining those of one sentence, and removing phrases from one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kbest.base.arrays import Bools, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.trees.candidates import CandidateList

_ODD = np.uint64(0x9E3779B97F4A7C15)


def joined_tables(lists: Sequence[CandidateList]) -> tuple[CandidateList, list[Int32s]]:
    """One table with each distinct subtree of the lists, and each list's nodes' numbers in it.

    The table has the first list's words, and no candidates yet. Labels that are spelt alike are
    one label, even within a list.
    """
    labels: dict[str, int] = {}
    label_parts, children_parts, size_parts = [], [], []
    firsts = np.cumsum([0, *(len(candidates.label) for candidates in lists)], dtype=np.int32)
    for candidates, first in zip(lists, firsts, strict=False):
        numbers = [labels.setdefault(label, len(labels)) for label in candidates.labels]
        label_parts.append(np.array(numbers, np.int32)[candidates.label])
        children_parts.append(candidates.children + first)
        size_parts.append(np.diff(candidates.child_offsets))
    label, children, sizes = map(np.concatenate, (label_parts, children_parts, size_parts))
    start = np.concatenate([candidates.start for candidates in lists])
    end = np.concatenate([candidates.end for candidates in lists])

    hashes = np.empty(len(label), np.int64)
    _hash_subtrees(label, start, sizes, children, hashes)
    _, originals, copy_of = np.unique(hashes, return_index=True, return_inverse=True)
    kept = np.zeros(len(label), np.bool_)
    kept[originals] = True
    renumbered = (np.cumsum(kept, dtype=np.int32) - 1)[originals[copy_of]]
    table = CandidateList(
        lists[0].words,
        tuple(labels),
        label[kept],
        start[kept],
        end[kept],
        np.cumsum(np.append(0, sizes[kept]), dtype=np.int32),
        renumbered[children[kept.repeat(sizes)]],
        np.zeros(0, np.int32),
    )
    return table, np.split(renumbered, firsts[1:-1])


def without_phrases(candidates: CandidateList, is_removed: Bools) -> CandidateList:
    """The list with each marked node replaced by its children. No tag or root may be marked.

    The other nodes keep their order. Trees that become equal all stay.
    """
    if not is_removed.any():
        return candidates
    offsets, children = candidates.child_offsets.tolist(), candidates.children.tolist()
    stand_ins: list[list[int]] = []  # For each old node, the new ones that take its place.
    kept_children: list[list[int]] = []
    for node, removed in enumerate(is_removed.tolist()):
        old = children[offsets[node] : offsets[node + 1]]
        below = [new for child in old for new in stand_ins[child]]
        stand_ins.append(below if removed else [len(kept_children)])
        if not removed:
            kept_children.append(below)
    return replace(
        candidates,
        label=candidates.label[~is_removed],
        start=candidates.start[~is_removed],
        end=candidates.end[~is_removed],
        child_offsets=np.cumsum([0, *map(len, kept_children)], dtype=np.int32),
        children=np.array([child for below in kept_children for child in below], np.int32),
        roots=np.array([stand_ins[root][0] for root in candidates.roots], np.int32),
        posteriors=None if candidates.posteriors is None else candidates.posteriors[~is_removed],
    )


@kernel
def mix(key: int, value: int) -> int:
    """A 64-bit hash, extended by one more value."""
    # Unsigned, since the compiler may assume that signed arithmetic never overflows.
    mixed = (np.uint64(key) * _ODD + np.uint64(value) + _ODD) * _ODD
    return integer(mixed ^ (mixed >> np.uint64(29)))


@kernel
def _hash_subtrees(
    label: Int32s, start: Int32s, sizes: Int32s, children: Int32s, hashes: Int64s
) -> None:
    slot = 0
    for node in range(len(label)):
        key = mix(mix(integer(0), integer(label[node])), integer(start[node]))
        for child in children[slot : slot + sizes[node]]:
            key = mix(key, hashes[child])
        hashes[node], slot = key, slot + sizes[node]
