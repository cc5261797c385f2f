"""The dependency arcs that a table of subtrees implies, with their relations and spines."""

from typing import NamedTuple

import numpy as np

from features.analysis.keys import NONE, join
from features.analysis.nodes import TAG, Analysis, Records
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

ROOT = -1  # The head of the word that heads a phrase structure.


class ArcTable(NamedTuple):
    """An arc for each child that is not the head of its ``parent``, in the order of the parents.

    In a phrase structure the ``relation`` is the categories of the child, the parent and the head
    child, and the ``spine`` is the dependent's tag with the phrases that it heads. In a dependency
    tree they are the word's tag with its relation, and its tag. Both are keys.
    """

    parent: Int64s
    dependent: Int64s
    head: Int64s
    relation: Int64s
    spine: Int64s


def find_arcs(analysis: Analysis, are_dependencies: bool) -> ArcTable:
    nodes = analysis.nodes
    is_root = np.zeros(len(nodes), np.bool_)
    is_root[analysis.candidates.roots] = True
    table = np.empty((len(ArcTable._fields), len(analysis.children) + len(nodes)), np.int64)
    spines = np.empty(len(nodes), np.int64)
    count = _list_arcs(nodes, analysis.children, is_root, are_dependencies, spines, table)
    return ArcTable(*table[:, :count].copy())


@kernel
def _list_arcs(
    nodes: Records,
    children: Int32s,
    is_root: np.ndarray,
    are_dependencies: bool,
    spines: Int64s,
    table: Int64s,
) -> int:
    """Fill the rows of ``table`` with the fields of `ArcTable`, and return the number of arcs."""
    count = 0
    for index in range(len(nodes)):
        node = nodes[index]
        spines[index] = node.category
        if node.classes & TAG:
            continue
        head_child = nodes[children[node.head_slot]]
        if not are_dependencies:
            spines[index] = join(spines[children[node.head_slot]], node.category)
        for slot in range(node.first_slot, node.end_slot):
            child, is_head = nodes[children[slot]], slot == node.head_slot
            if is_head and (are_dependencies or not is_root[index]):
                continue
            phrase = NONE if child.classes & TAG else child.category
            sister = NONE if head_child.classes & TAG else head_child.category
            table[0, count], table[1, count] = index, child.head
            table[2, count] = (
                ROOT if is_head or (are_dependencies and is_root[index]) else node.head
            )
            table[3, count] = (
                child.label if are_dependencies else join(phrase, node.category, sister)
            )
            table[4, count] = spines[children[slot]]
            count += 1
    return count
