"""Constraints as the labeller sees them: which functions each node may not take."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from features.functions.search import Binding
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import Condition, Constraints, has_gap
from kbest.trees.crossing.lifts import read_lift
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import category, without_indices
from kbest.trees.tree import Tree, with_root


class Bond(NamedTuple):
    """A node with constraints: either its label ``is_settled``, or some labels are forbidden."""

    label: str
    is_settled: bool
    forbidden: tuple[str | None, ...] = ()


def tree_bonds(tree: Tree, constraints: Constraints) -> list[Bond | None]:
    """The bond of each node, in postorder, of a tree that meets the constraints."""
    tree = with_root(tree)
    if not isinstance(tree, CrossingTree):
        spans = tree.spans()
        return [_bond(constraints, n.label, start, end, n.is_leaf) for n, start, end in spans]
    return [
        None
        if has_gap(node)
        else _bond(constraints, node.label, node.positions[0], node.positions[-1] + 1, node.is_leaf)
        for node in tree.postorder()
    ]


def list_bonds(candidates: CandidateList, constraints: Constraints) -> list[Bond | None]:
    """The bond of each node of a list that meets the constraints."""
    labels = map(candidates.labels.__getitem__, candidates.label.tolist())
    is_tag = np.diff(candidates.child_offsets) == 0
    columns = labels, candidates.start.tolist(), candidates.end.tolist(), is_tag.tolist()
    return [_bond(constraints, *node) for node in zip(*columns, strict=True)]


def _bond(constraints: Constraints, label: str, start: int, end: int, is_tag: bool) -> Bond | None:
    if constraints.settles(label, start, end, is_tag):
        return Bond(label, True)
    forbidden = () if is_tag else constraints.condition(start, end).forbidden
    return Bond(label, False, forbidden) if forbidden else None


def binding(bonds: Iterable[Bond | None], functions: Sequence[str]) -> Binding:
    """The table for the search. It leaves a node free if its given function is unknown."""
    numbers: dict[Bond | None, int] = {None: 0}
    rows = [numbers.setdefault(bond, len(numbers)) for bond in bonds]
    barred = np.array([_barred(bond, tuple(functions)) for bond in numbers], np.bool_)
    barred[barred.all(axis=1)] = False
    return Binding(np.array(rows, np.int32), barred)


@lru_cache(maxsize=1 << 10)
def _barred(bond: Bond | None, functions: tuple[str, ...]) -> list[bool]:
    if bond is None:
        return [False] * len(functions)
    labels = [read_lift(with_function(bond.label, function)).label for function in functions]
    if bond.is_settled:
        return [label != without_indices(read_lift(bond.label).label) for label in labels]
    return list(map(Condition(forbidden=bond.forbidden).forbids, labels))


@lru_cache(maxsize=1 << 14)
def with_function(label: str, function: str) -> str:
    return f"{category(label)}-{function}" if function else category(label)
