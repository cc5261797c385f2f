"""Undoing the lifts of a whole candidate list at once, as `lifts.restored` does for a tree."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import PART, host_name, read_lift
from kbest.trees.labels import ROOT, category

_STAYS, _TO_ROOT, _NO_SUCH_HOST, _IS_PART = -1, -2, -3, -4
_NAME, _HOST, _CHOICE = range(3)  # The columns of the labels' table.
# The rows for one candidate, whose nodes are in postorder.
_SOURCE, _FLAT_PARENT, _PARENT, _SIZE, _HEIGHT, _FIRST_CHILD, _SISTER, _BUILT, _STACK = range(9)
_MULTIPLIER = 0x5851F42D4C957F2D


class _ListArrays(NamedTuple):
    label: Int32s
    start: Int32s
    end: Int32s
    child_offsets: Int32s
    children: Int32s
    roots: Int32s


def restored_list(candidates: CandidateList, staying: Container[str] = ()) -> CandidateList:
    """The same candidates with lifted nodes put back, unless their category is in ``staying``.

    A node's span then runs from its first word to its last, gaps included, and its children go by
    their first words. So the result is for analysis, and cannot build trees.
    """
    lifts = list(map(read_lift, candidates.labels))
    names: dict[str, int] = {}
    label_table = [
        [names.setdefault(host_name(lift.label), len(names)), _STAYS, 0] for lift in lifts
    ]
    names |= {ROOT: _TO_ROOT, PART: _IS_PART}
    for row, lift in zip(label_table, lifts, strict=True):
        if lift.host and category(lift.label) not in staying:
            row[_HOST:] = names.get(lift.host, _NO_SUCH_HOST), lift.choice
    flat = _ListArrays(*(getattr(candidates, name) for name in _ListArrays._fields))
    sizes = np.empty(len(flat.label), np.int64)
    _count_nodes(flat, sizes)
    total, largest = int(sizes[flat.roots].sum()), int(sizes.max(initial=0))
    label, start, end, children, source = np.empty((5, total), np.int32)
    out = _ListArrays(label, start, end, np.zeros(total + 1, np.int32), children, flat.roots.copy())
    count = _restore(
        flat,
        np.array(label_table, np.int64).reshape(-1, 3),
        np.empty((_STACK + 1, largest), np.int64),
        np.empty((2, largest), np.int64),
        np.zeros(1 << (2 * total).bit_length(), np.int32),
        np.empty(total, np.int64),
        source,
        out,
    )
    return CandidateList(
        candidates.words,
        tuple(lift.label for lift in lifts),
        label[:count].copy(),
        start[:count].copy(),
        end[:count].copy(),
        out.child_offsets[: count + 1].copy(),
        children[: out.child_offsets[count]].copy(),
        out.roots,
        candidates.scores,
        None if candidates.posteriors is None else candidates.posteriors[source[:count]],
        candidates.vectors,
    )


@kernel
def _count_nodes(flat: _ListArrays, sizes: Int64s) -> None:
    for node in range(len(sizes)):
        sizes[node] = 1
        for slot in range(flat.child_offsets[node], flat.child_offsets[node + 1]):
            sizes[node] += sizes[flat.children[slot]]


@kernel
def _restore(
    flat: _ListArrays,
    label_table: Int64s,
    tree: Int64s,
    ranking: Int64s,
    buckets: Int32s,
    hashes: Int64s,
    source: Int32s,
    out: _ListArrays,
) -> int:
    """Fill ``out`` with the distinct subtrees, and say how many there are."""
    count = integer(0)
    for rank in range(len(flat.roots)):
        first = _unfold(flat, flat.roots[rank], tree)
        for node in range(first, tree.shape[1] - 1):
            host = label_table[flat.label[tree[_SOURCE, node]], _HOST]
            if host != _STAYS and host != _IS_PART:
                _move(flat, label_table, tree, ranking, first, node)
        for node in range(tree.shape[1] - 2, first - 1, -1):
            if label_table[flat.label[tree[_SOURCE, node]], _HOST] == _IS_PART:
                _join(flat, label_table, tree, first, node)
        count = _intern(flat, tree, first, buckets, hashes, source, out, count)
        out.roots[rank] = tree[_BUILT, -1]
    return count


@kernel
def _unfold(flat: _ListArrays, root: int, tree: Int64s) -> int:
    """Lay a candidate out in the last columns of ``tree``, and say where it begins."""
    waiting, their_parents = tree[_STACK], tree[_BUILT]
    waiting[0], their_parents[0] = root, -1
    size, node = 1, tree.shape[1]
    while size:
        size, node = size - 1, node - 1
        flat_node = tree[_SOURCE, node] = waiting[size]
        tree[_FLAT_PARENT, node] = tree[_PARENT, node] = their_parents[size]
        tree[_SIZE, node] = flat.child_offsets[flat_node + 1] - flat.child_offsets[flat_node]
        tree[_HEIGHT, node] = tree[_FIRST_CHILD, node] = -1
        for slot in range(flat.child_offsets[flat_node], flat.child_offsets[flat_node + 1]):
            waiting[size], their_parents[size] = flat.children[slot], node
            size += 1
    return node


@kernel
def _move(
    flat: _ListArrays, label_table: Int64s, tree: Int64s, ranking: Int64s, first: int, node: int
) -> None:
    """Put a lifted node under its host, unless that makes a cycle or leaves a phrase empty."""
    host = tree.shape[1] - 1
    if label_table[flat.label[tree[_SOURCE, node]], _HOST] != _TO_ROOT:
        host = _find_host(flat, label_table, tree, ranking, first, node)
    above = host
    while above >= 0 and above != node:
        above = tree[_PARENT, above]
    if host >= 0 and above < 0 and tree[_SIZE, tree[_PARENT, node]] > 1:
        tree[_SIZE, tree[_PARENT, node]] -= 1
        tree[_SIZE, host] += 1
        tree[_PARENT, node] = host


@kernel
def _join(flat: _ListArrays, label_table: Int64s, tree: Int64s, first: int, part: int) -> None:
    """Give a part's children to a later sister of the same split phrase, if there is one."""
    row, parents, sizes = label_table[flat.label[tree[_SOURCE, part]]], tree[_PARENT], tree[_SIZE]
    for sister in range(part + 1, tree.shape[1]):
        if parents[sister] != parents[part] or not (sizes[sister] and sizes[part]):
            continue
        other = label_table[flat.label[tree[_SOURCE, sister]]]
        if other[_HOST] == _IS_PART and other[_NAME] == row[_NAME]:
            if other[_CHOICE] != row[_CHOICE]:
                continue
            for node in range(first, tree.shape[1]):
                if parents[node] == part:
                    parents[node] = sister
            sizes[sister] += sizes[part]
            sizes[parents[part]] -= 1
            parents[part] = part  # The root no longer reaches it.
            return


@kernel
def _find_host(
    flat: _ListArrays, label_table: Int64s, tree: Int64s, ranking: Int64s, first: int, node: int
) -> int:
    """The host that a node's lift chooses among `lifts.Hosts.ranked`, or -1 if there is none."""
    label, start, end, child_offsets, children, _ = flat
    flat_node, heights, keys, hosts = tree[_SOURCE, node], tree[_HEIGHT], ranking[0], ranking[1]
    name = label_table[label[flat_node], _HOST]
    above, height = node, 0
    while above >= 0:
        heights[above] = height
        above, height = tree[_FLAT_PARENT, above], height + 1
    host_count = 0
    for host in range(first, tree.shape[1]):
        phrase = tree[_SOURCE, host]
        is_tag = child_offsets[phrase] == child_offsets[phrase + 1]
        gap = max(start[phrase] - end[flat_node], start[flat_node] - end[phrase])
        if label_table[label[phrase], _NAME] != name or is_tag or gap < 0:
            continue
        depth, above, continues_chain = 0, host, 0
        while heights[above] < 0:
            depth, above = depth + 1, tree[_FLAT_PARENT, above]
        for slot in range(child_offsets[phrase], child_offsets[phrase + 1]):
            child = children[slot]
            if label_table[label[child], _NAME] == name:
                continues_chain |= child_offsets[child] < child_offsets[child + 1]
        key = (gap == 0) << 61 | heights[above] << 41 | continues_chain << 40 | depth << 20 | gap
        place, host_count = host_count, host_count + 1
        while place and keys[place - 1] > key:
            keys[place], hosts[place] = keys[place - 1], hosts[place - 1]
            place -= 1
        keys[place], hosts[place] = key, host
    above = node
    while above >= 0:
        heights[above] = -1
        above = tree[_FLAT_PARENT, above]
    return hosts[min(label_table[label[flat_node], _CHOICE], host_count - 1)] if host_count else -1


@kernel
def _intern(
    flat: _ListArrays,
    tree: Int64s,
    first: int,
    buckets: Int32s,
    hashes: Int64s,
    source: Int32s,
    out: _ListArrays,
    count: int,
) -> int:
    """Add the subtrees that ``out`` lacks, children first."""
    root = tree.shape[1] - 1
    stack, unseen, sisters = tree[_STACK], tree[_FIRST_CHILD], tree[_SISTER]
    for node in range(root - 1, first - 1, -1):
        sisters[node] = unseen[tree[_PARENT, node]]
        unseen[tree[_PARENT, node]] = node
    finished = tree[_BUILT]  # A stack of subtrees that wait for their parent.
    stack[0], size, waiting = root, 1, 0
    while size:
        node = stack[size - 1]
        if unseen[node] >= 0:
            stack[size], unseen[node] = unseen[node], sisters[unseen[node]]
            size += 1
            continue
        size, waiting, flat_node = size - 1, waiting - tree[_SIZE, node], tree[_SOURCE, node]
        low = high = out.child_offsets[count]
        left, right = flat.start[flat_node], flat.end[flat_node]
        for child in finished[waiting : waiting + tree[_SIZE, node]]:
            right = out.end[child] if high == low else max(right, out.end[child])
            slot, high = high, high + 1
            while slot > low and out.start[out.children[slot - 1]] > out.start[child]:
                out.children[slot] = out.children[slot - 1]
                slot -= 1
            out.children[slot] = child
            left = out.start[out.children[low]]
        # The flat label and span count too, since a posterior is theirs.
        key = _mix(_mix(_mix(1, flat.label[flat_node]), flat.start[flat_node]), flat.end[flat_node])
        for slot in range(low, high):
            key = _mix(key, out.children[slot])
        place = key & (len(buckets) - 1)
        while buckets[place] and hashes[buckets[place] - 1] != key:
            place = (place + 1) & (len(buckets) - 1)
        if not buckets[place]:
            out.label[count], out.start[count], out.end[count] = flat.label[flat_node], left, right
            hashes[count], source[count], out.child_offsets[count + 1] = key, flat_node, high
            buckets[place] = count = count + 1
        finished[waiting] = buckets[place] - 1
        waiting += 1
    finished[root] = finished[0]
    return count


@kernel
def _mix(state: int, field: int) -> int:
    state = (state + field + 1) * _MULTIPLIER
    return state ^ (state >> 29 & 0x7FFFFFFFF)
