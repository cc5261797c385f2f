"""A tree as numbered nodes, and the ways in which two of them can be related."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree


class NodeTable:
    """A tree's nodes, numbered in preorder. A word is a node of its own, which follows its tag.

    Most patterns need few of the columns, so each is made on first use.
    """

    def __init__(self, tree: Tree, profile: Profile | None = None) -> None:
        self.profile = profile
        self.known: dict[tuple[int, int], Any] = {}  # What conditions have found out so far.
        nodes: list[Tree | str] = []
        labels: list[str] = []
        stack = [tree]
        while stack:
            node = stack.pop()
            nodes.append(node)
            labels.append(node.label)
            if node.word is None:
                stack += node.children[::-1]
            else:
                nodes.append(node.word)
                labels.append(node.word)
        self.nodes, self.labels = nodes, labels

    @cached_property
    def ends(self) -> list[int]:
        """The number that follows each node's last descendant."""
        nodes = self.nodes
        ends = list(range(1, len(nodes) + 1))
        for number in range(len(nodes) - 1, -1, -1):
            node = nodes[number]
            if isinstance(node, str):
                continue
            end = number + 1 if node.word is None else number + 2
            for _ in node.children:
                end = ends[end]
            ends[number] = end
        return ends

    @cached_property
    def parents(self) -> list[int]:
        """Each node's parent, and -1 for the root."""
        parents, ends = [-1] * len(self.nodes), self.ends
        for number in range(1, len(parents)):
            parent = number - 1
            while ends[parent] <= number:
                parent = parents[parent]
            parents[number] = parent
        return parents

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        """Each node's half-open span, from its first word to its last, also across a gap."""
        if isinstance(root := self.nodes[0], CrossingTree):
            spans = {id(node): (start, end) for node, start, end in root.spans()}
            tags = (at - isinstance(node, str) for at, node in enumerate(self.nodes))
            return [spans[id(self.nodes[at])] for at in tags]
        before = [0]
        for node in self.nodes:
            before.append(before[-1] + isinstance(node, str))
        return [(before[number], before[end]) for number, end in enumerate(self.ends)]

    @cached_property
    def at_edge(self) -> dict[tuple[int, int], list[int]]:
        """The nodes by a side, 0 for the start or 1 for the end, and its position."""
        nodes: dict[tuple[int, int], list[int]] = {}
        for number, (start, end) in enumerate(self.spans):
            nodes.setdefault((0, start), []).append(number)
            nodes.setdefault((1, end), []).append(number)
        return nodes

    def children(self, number: int) -> list[int]:
        ends, child, children = self.ends, number + 1, []
        while child < ends[number]:
            children.append(child)
            child = ends[child]
        return children

    def sisters(self, number: int) -> tuple[list[int], list[int]]:
        """The sisters before a node and those after it, the nearest first."""
        family = self.children(self.parents[number]) if number else [0]
        place = family.index(number)
        return family[:place][::-1], family[place + 1 :]


Relation = Callable[[NodeTable, int], Iterable[int]]


def _parent(table: NodeTable, number: int) -> list[int]:
    return [table.parents[number]] if number else []


def _nth_child(place: int, table: NodeTable, number: int) -> list[int]:
    """The child at this place, if any, counted from 1, or from -1 at the end."""
    children = table.children(number)
    return [children[place - (place > 0)]] if abs(place) <= len(children) else []


def _only_child(table: NodeTable, number: int) -> list[int]:
    children = table.children(number)
    return children if len(children) == 1 else []


def _head(table: NodeTable, number: int) -> list[int]:
    children, phrase = table.children(number), table.nodes[number]
    if len(children) < 2:
        return children
    assert table.profile is not None and isinstance(phrase, Tree)
    return [children[table.profile.head_child(phrase)]]


def _upwards(down: Relation) -> Relation:
    """The inverse of a relation between a node and its children."""
    return lambda table, number: [p for p in _parent(table, number) if number in down(table, p)]


def _repeated(step: Relation) -> Relation:
    """One or more of a step that leads to one node at most."""

    def path(table: NodeTable, number: int) -> Iterator[int]:
        while following := list(step(table, number)):
            number = following[0]
            yield number

    return path


def _later(table: NodeTable, number: int) -> list[int]:
    end = table.spans[number][1]
    return [other for other, span in enumerate(table.spans) if span[0] >= end and other != number]


def _earlier(table: NodeTable, number: int) -> list[int]:
    start = table.spans[number][0]
    return [other for other, span in enumerate(table.spans) if span[1] <= start and other != number]


def _adjacent(side: int, table: NodeTable, number: int) -> list[int]:
    others = table.at_edge.get((1 - side, table.spans[number][side]), ())
    return [other for other in others if other != number]


def _vertical() -> Iterator[tuple[str, Relation]]:
    """The operators for first, last, only and head children, with their inverses and closures."""
    first, last = partial(_nth_child, 1), partial(_nth_child, -1)
    steps: dict[str, Relation] = {",": first, ":": _only_child, "#": _head}
    for suffix, down in (steps | dict.fromkeys("-'`", last)).items():
        yield f"<{suffix}", down
        yield f">{suffix}", _upwards(down)
        yield f"<<{suffix}", _repeated(down)
        yield f">>{suffix}", _repeated(_upwards(down))


_RELATIONS: dict[str, Relation] = {
    "<": NodeTable.children,
    ">": _parent,
    "<<": lambda table, number: range(number + 1, table.ends[number]),
    ">>": _repeated(_parent),
    **dict(_vertical()),
    ".": partial(_adjacent, 1),
    ",": partial(_adjacent, 0),
    "..": _later,
    ",,": _earlier,
    "$": lambda table, number: [other for side in table.sisters(number) for other in side],
    "$.": lambda table, number: table.sisters(number)[1][:1],
    "$,": lambda table, number: table.sisters(number)[0][:1],
    "$..": lambda table, number: table.sisters(number)[1],
    "$,,": lambda table, number: table.sisters(number)[0],
    "==": lambda table, number: (number,),
}
_SYNONYMS = {"$$": "$", "$+": "$.", "$-": "$,", "$++": "$..", "$--": "$,,", "<<1": "<<,"}
_NUMBERED = re.compile("([<>])(-?[1-9][0-9]{0,5})")


def relation(operator: str) -> Relation | None:
    """The relation that an operator stands for, or None if there is no such operator."""
    if numbered := _NUMBERED.fullmatch(operator):
        down = partial(_nth_child, int(numbered[2]))
        return down if numbered[1] == "<" else _upwards(down)
    operator = operator.replace("%", "$")
    return _RELATIONS.get(_SYNONYMS.get(operator, operator))


def through(step: Relation, passes: Callable[[str], bool]) -> Relation:
    """The closure of a step up or down, over nodes in between whose labels pass a test."""

    def reached(table: NodeTable, number: int) -> Iterator[int]:
        stack = list(step(table, number))[::-1]
        while stack:
            other = stack.pop()
            yield other
            if passes(table.labels[other]):
                stack += list(step(table, other))[::-1]

    return reached


def anywhere(table: NodeTable, number: int) -> range:
    return range(len(table.nodes))
