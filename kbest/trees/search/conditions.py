"""What a pattern asks of a node."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kbest.trees.search.table import NodeTable, Relation

# A node's number for each name, and the text of each variable, whose name starts with %.
Names = Mapping[str, Any]
LabelTest = Callable[[str], object]


class Condition:
    """A part of a pattern. If it neither sets nor reads a name, it ``is_plain``.

    A plain condition `holds` or does not. Another may be met in several `ways`.
    """

    is_plain = False

    def holds(self, table: NodeTable, node: int) -> bool:
        raise NotImplementedError

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        """The names so far, with those that each way of meeting the condition adds."""
        return (names,) if self.holds(table, node) else ()


@dataclass
class HasLabel(Condition):
    """The node's label passes a test."""

    passes: LabelTest
    is_plain = True

    def holds(self, table: NodeTable, node: int) -> bool:
        return bool(self.passes(table.labels[node]))


@dataclass
class BindsName(Condition):
    """Any node, which gets this name, as in ``=name``."""

    name: str

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return ({**names, self.name: node},)


@dataclass
class BindsVariable(Condition):
    """A part of the label is the same wherever its variable stands, as in ``/-(.)$/#1%index``."""

    name: str
    part: Callable[[str], str | None]

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        text = self.part(table.labels[node])
        return ({**names, self.name: text},) if names.get(self.name) in (None, text) else ()


@dataclass
class Backreference(Condition):
    """The node that has this name or, given a ``view`` of labels, any that looks the same."""

    name: str
    view: Callable[[str], str] | None

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        other = names.get(self.name)
        if other is not None and self.view:
            is_alike = self.view(table.labels[other]) == self.view(table.labels[node])
            return (names,) if is_alike else ()
        return (names,) if other == node else ()


class Not(Condition):
    """The inner condition fails."""

    def __init__(self, inner: Condition) -> None:
        self.inner, self.is_plain = inner, inner.is_plain

    def holds(self, table: NodeTable, node: int) -> bool:
        return not self.inner.holds(table, node)

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return () if any(True for _ in self.inner.ways(table, node, names)) else (names,)


@dataclass
class Optional(Condition):
    """Any node, with the names that the inner condition binds if it holds."""

    inner: Condition

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return list(self.inner.ways(table, node, names)) or (names,)


class AnyOf(Condition):
    """A disjunction of conditions."""

    def __init__(self, parts: Sequence[Condition]) -> None:
        self.parts, self.is_plain = parts, all(part.is_plain for part in parts)
        self._tests = [part.holds for part in parts]

    def holds(self, table: NodeTable, node: int) -> bool:
        for holds in self._tests:  # noqa: SIM110  # A generator would double the time.
            if holds(table, node):
                return True
        return False

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        return distinct(way for part in self.parts for way in part.ways(table, node, names))


class AllOf(Condition):
    """A conjunction of conditions."""

    def __init__(self, parts: Sequence[Condition]) -> None:
        self.parts: list[Condition] = []
        for part in parts:
            self.parts += part.parts if isinstance(part, AllOf) else [part]
        self.is_plain = all(part.is_plain for part in parts)
        self._tests = [part.holds for part in self.parts]

    def holds(self, table: NodeTable, node: int) -> bool:
        for holds in self._tests:  # noqa: SIM110
            if not holds(table, node):
                return False
        return True

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        ways = [names]
        for part in self.parts:
            ways = [longer for way in ways for longer in part.ways(table, node, way)]
        return ways


class Related(Condition):
    """Some node in this relation meets the ``target``.

    Answers are kept for each node, since nested relations would otherwise take exponential time.
    """

    def __init__(self, relation: Relation, target: Condition) -> None:
        self.relation, self.is_plain = relation, target.is_plain
        self.passes, self.rest = label_and_rest(target)

    def holds(self, table: NodeTable, node: int) -> bool:
        labels, passes, rest, known = table.labels, self.passes, self.rest, table.known
        for other in self.relation(table, node):
            if passes(labels[other]):
                if rest is None:
                    return True
                if (key := (self, other)) not in known:
                    known[key] = rest.holds(table, other)
                if known[key]:
                    return True
        return False

    def ways(self, table: NodeTable, node: int, names: Names) -> Iterable[Names]:
        if self.is_plain or self.rest is None:
            return super().ways(table, node, names)
        if (key := (self, node, *names.items())) not in table.known:
            others = (at for at in self.relation(table, node) if self.passes(table.labels[at]))
            ways = (way for other in others for way in self.rest.ways(table, other, names))
            table.known[key] = list(distinct(ways))
        return table.known[key]


class HasChild(Related):
    """The commonest relation, made quick. A node has one parent, so no answer is asked twice."""

    def holds(self, table: NodeTable, node: int) -> bool:
        for child in table.children[node]:
            if self.passes(table.labels[child]) and (
                not self.rest or self.rest.holds(table, child)
            ):
                return True
        return False


class HasWord(Related):
    """A child that has to be a word, as in ``< (the !< __)``."""

    def holds(self, table: NodeTable, node: int) -> bool:
        for child in table.children[node]:
            if not table.children[child] and self.passes(table.labels[child]):
                return True
        return False


class HasParent(Related):
    """The next commonest relation. It is quick where only the parent's label matters."""

    def holds(self, table: NodeTable, node: int) -> bool:
        if self.rest:
            return super().holds(table, node)
        return node > 0 and bool(self.passes(table.labels[table.parents[node]]))


class IsWord(Condition):
    """The node has no children, as in ``!< __``."""

    is_plain = True

    def holds(self, table: NodeTable, node: int) -> bool:
        return not table.children[node]


def related(operator: str, relation: Relation, target: Condition) -> Related:
    """The quickest kind of `Related` for an operator and its target."""
    if operator == "<":
        is_word = isinstance(label_and_rest(target)[1], IsWord)
        return (HasWord if is_word else HasChild)(relation, target)
    return (HasParent if operator == ">" else Related)(relation, target)


def negation(inner: Condition) -> Condition:
    has_any_child = isinstance(inner, HasChild) and inner.passes is any_label and not inner.rest
    return IsWord() if has_any_child else Not(inner)


def distinct(ways: Iterable[Names]) -> Iterator[Names]:
    return iter({frozenset(way.items()): way for way in ways}.values())


def joined(connective: type[AllOf | AnyOf], parts: Sequence[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else connective(parts)


def any_label(label: str) -> bool:
    return True


def label_and_rest(condition: Condition) -> tuple[LabelTest, Condition | None]:
    """A condition as a quick test of the label, and what remains to be met, if anything."""
    first, *rest = condition.parts if isinstance(condition, AllOf) else [condition]
    if not isinstance(first, HasLabel):
        return any_label, condition
    return first.passes, joined(AllOf, rest) if rest else None
