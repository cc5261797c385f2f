"""A pattern, and its matches in a tree."""

from collections.abc import Collection, Iterator, Mapping
from itertools import compress, count
from typing import NamedTuple

from kbest.base.errors import InputError
from kbest.trees.schemes.profile import Profile
from kbest.trees.search.conditions import Names, distinct, label_and_rest
from kbest.trees.search.syntax import PatternParser
from kbest.trees.search.table import NodeTable, Word
from kbest.trees.tree import Tree


class Match(NamedTuple):
    """A node that matches, and those that the pattern names."""

    node: Tree | Word
    named: Mapping[str, Tree | Word]


class Pattern:
    """A search in the notation of Tregex and TGrep2, such as ``VP < (PP=place <, IN)``.

    A node matches once for each way of giving out the names in ``show``, by default all of them.
    """

    def __init__(self, text: str, show: Collection[str] | None = None) -> None:
        parser = PatternParser(text, show)
        self.names = tuple(dict.fromkeys(parser.names))
        self.labels = parser.labels
        self.uses_heads = parser.uses_heads
        self.may_match, self._rest = label_and_rest(parser.condition)
        # Whether a node matches, given that its label `may_match`.
        self.holds = self._rest.holds if self._rest and self._rest.is_plain else self._has_way
        self._shown = self.names if show is None else tuple(show)

    def matches(self, tree: Tree, profile: Profile | None = None) -> Iterator[Match]:
        """The matches, parents first. The ``profile`` has the head rules."""
        if self.uses_heads and profile is None:
            raise InputError("a pattern with heads needs a profile, for its head rules")
        table = NodeTable(tree, profile)
        for number, way in self.numbered_matches(table):
            yield Match(table.node(number), {name: table.node(at) for name, at in way.items()})

    def numbered_matches(self, table: NodeTable) -> Iterator[tuple[int, Names]]:
        for number in compress(count(), map(self.may_match, table.labels)):
            ways = self._rest.ways(table, number, {}) if self._rest else [{}]
            shown = ({name: way[name] for name in self._shown if name in way} for way in ways)
            for way in distinct(shown):
                yield number, way

    def _has_way(self, table: NodeTable, number: int) -> bool:
        return not self._rest or any(True for _ in self._rest.ways(table, number, {}))
