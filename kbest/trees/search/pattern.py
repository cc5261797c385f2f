"""A pattern, and its matches in a tree."""

from collections.abc import Iterator, Mapping
from itertools import compress, count
from typing import NamedTuple, cast

from kbest.base.errors import InputError
from kbest.trees.schemes.profile import Profile
from kbest.trees.search.conditions import label_test
from kbest.trees.search.syntax import PatternParser
from kbest.trees.search.table import NodeTable
from kbest.trees.tree import Tree


class Word(NamedTuple):
    """A word, which is a node of its own below its ``tag``."""

    tag: Tree

    def __str__(self) -> str:
        return self.tag.word or ""


class Match(NamedTuple):
    """A node that matches, and those that the pattern names."""

    node: Tree | Word
    named: Mapping[str, Tree | Word]


class Pattern:
    """A search in the notation of Tregex and TGrep2, such as ``VP < (PP=place <, IN)``."""

    def __init__(self, text: str) -> None:
        parser = PatternParser(text)
        self.names = tuple(dict.fromkeys(parser.names))
        self.uses_heads = parser.uses_heads
        self._condition = parser.condition
        self._passes = label_test(parser.condition)

    def matches(self, tree: Tree, profile: Profile | None = None) -> Iterator[Match]:
        """Each matching node once, parents first. The ``profile`` has the head rules."""
        if self.uses_heads and profile is None:
            raise InputError("a pattern with heads needs a profile, for its head rules")
        table = NodeTable(tree, profile)
        for number in compress(count(), map(self._passes, table.labels)):
            if (way := self._condition.first_way(table, number, {})) is not None:
                named = {name: _node(table, other) for name, other in way.items()}
                yield Match(_node(table, number), named)


def _node(table: NodeTable, number: int) -> Tree | Word:
    if isinstance(node := table.nodes[number], Tree):
        return node
    return Word(cast(Tree, table.nodes[number - 1]))
