"""A fast reader from bracket strings to a table of distinct subtrees, without tree objects."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from kbest.trees.labels import ROOT
from kbest.trees.words import unescape_word

MAX_DEPTH = 2000

_NEWLINE, _SPACE, _OPEN, _CLOSE = b"\n ()"
_MULTIPLIER = 0x2545F4914F6CDD1D


def scan_trees(text: str) -> CandidateList | None:
    """The list of the trees in a text, one a line, each under a new root and with duplicates kept.

    Unlabelled brackets dissolve into their parent. Gives None unless every tree is well formed
    and has the words of the first.
    """
    data = (text + "\n").encode()
    codes = np.frombuffer(data, np.uint8)
    capacity = int(np.count_nonzero((codes == _OPEN) | (codes == _NEWLINE))) + 1
    slots = np.full((2, 2 << capacity.bit_length()), -1, np.int32)
    table = np.empty((7, capacity), np.int32)
    ranges = np.empty((2, capacity, 2), np.int64)
    stack = np.empty((MAX_DEPTH, 3), np.int64)
    nodes, labels, words, trees = _scan(codes, table, ranges, slots, stack)
    if not trees:
        return None
    label, start, end, child_offsets, children, roots, _ = table
    return CandidateList(
        tuple(map(unescape_word, _strings(data, ranges[1, :words].tolist()))),
        tuple(name or ROOT for name in _strings(data, ranges[0, :labels].tolist())),
        label[:nodes].copy(),
        start[:nodes].copy(),
        end[:nodes].copy(),
        child_offsets[: nodes + 1].copy(),
        children[: child_offsets[nodes]].copy(),
        roots[:trees].copy(),
    )


def _strings(data: bytes, ranges: Sequence[Sequence[int]]) -> list[str]:
    return [data[begin:end].decode() for begin, end in ranges]


@kernel
def _scan(
    codes: NDArray[np.uint8],
    table: Int32s,
    ranges: Int64s,
    slots: Int32s,
    stack: Int64s,
) -> tuple[int, int, int, int]:
    """Fill the table, and count nodes, labels, words and trees; all are 0 for odd input.

    ``codes`` ends in a newline, which stops every inner loop. Each node uses up a bracket or a
    newline of its own, so the rows of ``table`` cannot overflow, nor the hash ``slots`` fill.
    """
    label, start, end, offsets = table[0], table[1], table[2], table[3]
    children, roots, pending = table[4], table[5], table[6]
    mask = slots.shape[1] - 1
    nodes = labels = words = trees = depth = waiting = position = at = 0
    offsets[0] = 0
    finished = False
    while at < len(codes):
        code = codes[at]
        at += 1
        if code == _SPACE:
            continue
        first = name_begin = name_end = 0
        if code == _OPEN:
            if finished or depth == len(stack):
                return 0, 0, 0, 0
            name_begin = at
            while codes[at] > _CLOSE or _SPACE < codes[at] < _OPEN:
                at += 1
            name_end = at
            while codes[at] == _SPACE:
                at += 1
            if codes[at] == _OPEN:
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = name_begin, name_end, waiting
                depth += 1
                continue
            word_begin = at
            while codes[at] > _CLOSE or _SPACE < codes[at] < _OPEN:
                at += 1
            if at == word_begin or name_end == name_begin or codes[at] != _CLOSE:
                return 0, 0, 0, 0
            if trees == 0:
                ranges[1, words, 0], ranges[1, words, 1] = word_begin, at
                words += 1
            else:
                if position == words:
                    return 0, 0, 0, 0
                known = ranges[1, position, 0]
                if ranges[1, position, 1] - known != at - word_begin:
                    return 0, 0, 0, 0
                for i in range(at - word_begin):
                    if codes[known + i] != codes[word_begin + i]:
                        return 0, 0, 0, 0
            at += 1
            position += 1
            first = waiting
            finished = depth == 0
        elif code == _CLOSE and depth > 0:
            depth -= 1
            finished = depth == 0
            name_begin, name_end, first = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            if name_begin == name_end:
                continue
        elif code != _NEWLINE or not finished or position != words:
            return 0, 0, 0, 0

        key = 0
        for i in range(name_begin, name_end):
            key = (key + codes[i]) * _MULTIPLIER
        slot = (key >> 32) & mask
        while slots[0, slot] >= 0:
            known = ranges[0, slots[0, slot], 0]
            same = ranges[0, slots[0, slot], 1] - known == name_end - name_begin
            for i in range(name_end - name_begin):
                same = same and codes[known + i] == codes[name_begin + i]
            if same:
                break
            slot = (slot + 1) & mask
        if slots[0, slot] < 0:
            slots[0, slot] = labels
            ranges[0, labels, 0], ranges[0, labels, 1] = name_begin, name_end
            labels += 1
        name = slots[0, slot]

        count = waiting - first
        key = (key + position) * _MULTIPLIER
        for i in range(first, waiting):
            key = (key + pending[i] + 1) * _MULTIPLIER
        slot = (key >> 32) & mask
        while slots[1, slot] >= 0:
            node = slots[1, slot]
            same = label[node] == name and end[node] == position
            same = same and offsets[node + 1] - offsets[node] == count
            for i in range(count):
                same = same and children[offsets[node] + i] == pending[first + i]
            if same:
                break
            slot = (slot + 1) & mask
        if slots[1, slot] < 0:
            slots[1, slot] = nodes
            label[nodes], end[nodes] = name, position
            start[nodes] = start[pending[first]] if count else position - 1
            for i in range(count):
                children[offsets[nodes] + i] = pending[first + i]
            offsets[nodes + 1] = offsets[nodes] + count
            nodes += 1

        if code == _NEWLINE:
            roots[trees] = slots[1, slot]
            trees += 1
            waiting = position = 0
            finished = False
        else:
            pending[first] = slots[1, slot]
            waiting = first + 1
    return nodes, labels, words, trees
