"""A tree as numbered nodes, and the ways in which two of them can be related."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, cast

from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import EMPTY_TAG, category
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_category = lru_cache(maxsize=1 << 14)(category)


class Word(NamedTuple):
    """A word, which is a node of its own below its ``tag``."""

    tag: Tree

    def __str__(self) -> str:
        return self.tag.word or ""


class NodeTable:
    """A tree's nodes, numbered in preorder. A word is a node of its own, which follows its tag.

    If it is ``bare``, its labels are categories. Columns that few patterns need are made on demand.
    """

    def __init__(self, tree: Tree, profile: Profile | None = None, bare: bool = False) -> None:
        self.root, self.profile, self.is_bare = tree, profile, bare
        self.known: dict[object, Any] = {}  # What conditions have found out so far.
        nodes: list[Tree | str] = []
        labels: list[str] = []
        parents: list[int] = []  # The root has -1.
        children: list[list[int]] = []
        stack = [(tree, -1)]
        while stack:
            node, parent = stack.pop()
            number, label = len(nodes), _category(node.label) if bare else node.label
            if number:
                children[parent].append(number)
            if (word := node.word) is None:
                nodes.append(node)
                labels.append(label)
                parents.append(parent)
                children.append([])
                for child in node.children[::-1]:
                    stack.append((child, number))
            else:
                nodes += node, word
                labels += label, word
                parents += parent, number
                children += [number + 1], []
        self.nodes, self.labels, self.parents, self.children = nodes, labels, parents, children

    @cached_property
    def ends(self) -> list[int]:
        """The number that follows each node's last descendant."""
        ends = list(range(1, len(self.nodes) + 1))
        for number in reversed(range(len(ends))):
            if below := self.children[number]:
                ends[number] = ends[below[-1]]
        return ends

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        """Each node's half-open span, from its first word to its last, also across a gap."""
        if isinstance(root := self.root, CrossingTree):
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

    def overt_tags(self) -> list[int]:
        """The tags in the sentence's order, without those of empty elements."""
        tags = (at - 1 for at, node in enumerate(self.nodes) if isinstance(node, str))
        return sorted(
            (at for at in tags if self.labels[at] != EMPTY_TAG), key=self.spans.__getitem__
        )

    def node(self, number: int) -> Tree | Word:
        if isinstance(node := self.nodes[number], Tree):
            return node.relabel(category) if self.is_bare else node
        return Word(cast(Tree, self.node(number - 1)))


Relation = Callable[[NodeTable, int], Iterable[int]]


def _parent(table: NodeTable, number: int) -> list[int]:
    return [table.parents[number]] if number else []


def _children(table: NodeTable, number: int) -> list[int]:
    return table.children[number]


def _sisters(table: NodeTable, number: int) -> list[int]:
    family = table.children[table.parents[number]] if number else []
    return [other for other in family if other != number]


def _sisters_towards(direction: int, most: int | None, table: NodeTable, number: int) -> list[int]:
    """The sisters after a node, or with the direction -1 those before it, the nearest first."""
    family = table.children[table.parents[number]] if number else [0]
    return family[family.index(number) :: direction][1:][:most]


def _words(table: NodeTable, number: int) -> list[int]:
    """The words of a node, in the sentence's order. A word is its own only word."""
    below = range(number, table.ends[number])
    return sorted((at for at in below if not table.children[at]), key=table.spans.__getitem__)


def _nth(place: int, among: Callable[[NodeTable, int], list[int]]) -> Relation:
    """The child or word at this place, if any, counted from 1, or from -1 at the end."""
    index = place - (place > 0)
    return lambda table, number: among(table, number)[index : index + 1 or None]


def _only_child(table: NodeTable, number: int) -> list[int]:
    children = table.children[number]
    return children if len(children) == 1 else []


def _head(table: NodeTable, number: int) -> list[int]:
    children, phrase = table.children[number], table.nodes[number]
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
    first, last = _nth(1, _children), _nth(-1, _children)
    steps: dict[str, Relation] = {",": first, ":": _only_child, "#": _head}
    for suffix, down in (steps | dict.fromkeys("-'`", last)).items():
        yield f"<{suffix}", down
        yield f">{suffix}", _upwards(down)
        yield f"<<{suffix}", _repeated(down)
        yield f">>{suffix}", _repeated(_upwards(down))


_RELATIONS: dict[str, Relation] = {
    "<": _children,
    "<=": lambda table, number: [number, *table.children[number]],
    "<<<": lambda table, number: _words(table, number) if table.children[number] else (),
    ">": _parent,
    "<<": lambda table, number: range(number + 1, table.ends[number]),
    ">>": _repeated(_parent),
    **dict(_vertical()),
    ".": partial(_adjacent, 1),
    ",": partial(_adjacent, 0),
    "..": _later,
    ",,": _earlier,
    "$": _sisters,
    "$.": partial(_sisters_towards, 1, 1),
    "$,": partial(_sisters_towards, -1, 1),
    "$..": partial(_sisters_towards, 1, None),
    "$,,": partial(_sisters_towards, -1, None),
    ":": lambda table, number: range(len(table.nodes)),
    "==": lambda table, number: (number,),
}
_SYNONYMS = {"$$": "$", "$+": "$.", "$-": "$,", "$++": "$..", "$--": "$,,", "<<1": "<<,"}
_NUMBERED = re.compile(r"(<<<|<|>)\s*(-?[1-9][0-9]{0,5})")


def relation(operator: str) -> Relation | None:
    """The relation that an operator stands for, or None if there is no such operator."""
    if numbered := _NUMBERED.fullmatch(operator):
        down = _nth(int(numbered[2]), _words if numbered[1] == "<<<" else _children)
        return _upwards(down) if numbered[1] == ">" else down
    operator = operator.replace("%", "$")
    return _RELATIONS.get(_SYNONYMS.get(operator, operator))


def through(step: Relation, passes: Callable[[str], object]) -> Relation:
    """The closure of a step, over nodes in between whose labels pass a test."""

    def reached(table: NodeTable, number: int) -> Iterator[int]:
        stack, seen = list(step(table, number))[::-1], set()
        while stack:
            if (other := stack.pop()) not in seen:
                seen.add(other)
                yield other
                if passes(table.labels[other]):
                    stack += list(step(table, other))[::-1]

    return reached
