"""What a pattern asks of a node. Each condition gives the ways in which the node meets it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from kbest.trees.search.table import NodeTable, Relation

Names = Mapping[str, int]


class Condition:
    """A part of a pattern, which a node may meet in several ways."""

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        """The nodes named so far, with those that each way of meeting the condition adds."""
        raise NotImplementedError

    def first_way(self, table: NodeTable, node: int, names: Names) -> Names | None:
        for way in self.ways(table, node, names):
            return way
        return None


@dataclass
class HasLabel(Condition):
    """The node's label passes a test."""

    passes: Callable[[str], bool]

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return (names,) if self.passes(table.labels[node]) else ()


@dataclass
class BindsName(Condition):
    """Any node, which gets this name, as in ``=name``."""

    name: str

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return ({**names, self.name: node},)


@dataclass
class Backreference(Condition):
    """The node that has this name, or with ``alike`` any that has its label."""

    name: str
    alike: bool

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        other = names.get(self.name)
        if other is not None and self.alike:
            return (names,) if table.labels[other] == table.labels[node] else ()
        return (names,) if other == node else ()


@dataclass
class Not(Condition):
    """The inner condition fails."""

    inner: Condition

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return (names,) if self.inner.first_way(table, node, names) is None else ()


@dataclass
class Optional(Condition):
    """Any node, with the names that the inner condition binds if it holds."""

    inner: Condition

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return list(self.inner.ways(table, node, names)) or (names,)


@dataclass
class AnyOf(Condition):
    """A disjunction of conditions."""

    parts: Sequence[Condition]

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterator[Names]:
        for part in self.parts:
            yield from part.ways(table, node, names)


@dataclass
class AllOf(Condition):
    """A conjunction of conditions, matched by backtracking."""

    parts: Sequence[Condition]

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterator[Names]:
        stack = [iter(self.parts[0].ways(table, node, names))]
        while stack:
            if (way := next(stack[-1], None)) is None:
                stack.pop()
            elif len(stack) == len(self.parts):
                yield way
            else:
                stack.append(iter(self.parts[len(stack)].ways(table, node, way)))


@dataclass
class Related(Condition):
    """Some node in this relation meets the ``target``.

    If no name inside is referred to, it ``stands_alone``: one way is as good as another, and is
    sought once for each node. Nested relations would otherwise take exponential time.
    """

    relation: Relation
    target: Condition
    stands_alone: bool = True
    _passes: Callable[[str], bool] = field(init=False)

    def __post_init__(self) -> None:
        self._passes = label_test(self.target)

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        if not self.stands_alone:
            return self._all_ways(table, node, names)
        key = id(self), node
        if key not in table.known:
            table.known[key] = next(self._all_ways(table, node, {}), None)
        way = table.known[key]
        return () if way is None else ({**names, **way} if way else names,)

    def _all_ways(self, table: NodeTable, node: int, names: Names) -> Iterator[Names]:
        labels, passes = table.labels, self._passes
        for other in self.relation(table, node):
            if passes(labels[other]):
                yield from self.target.ways(table, other, names)


def label_test(condition: Condition) -> Callable[[str], bool]:
    """A quick test that every node which meets the condition passes."""
    while isinstance(condition, AllOf):
        condition = condition.parts[0]
    return condition.passes if isinstance(condition, HasLabel) else lambda label: True
