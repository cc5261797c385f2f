"""Searching a stream of trees, each seen with the labels that the patterns expect."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from kbest.base.errors import InputError
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.schemes.profile import detect_profile
from kbest.trees.search import Pattern, Word
from kbest.trees.search.heads import search_profile
from kbest.trees.search.labels import LabelWatch
from kbest.trees.search.table import NodeTable
from kbest.trees.tree import Tree, with_root

_log = logging.getLogger(__name__)

_PROFILE_SAMPLE = 2000


class Located(NamedTuple):
    """A tree with its document, its number there from 1, and its line if it comes from a file.

    ``columns`` are those that the document's table carries along. An empty document is
    represented by a tree without words, with the number 0.
    """

    tree: Tree
    document: str
    sentence: int
    line: int | None = None
    columns: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Match:
    """A node that a search has found.

    Attributes:
        node: The subtree. A word is given as an object with its `tag`, and `str` gives the word.
        named: The nodes that the pattern names, by name.
        tree: The whole tree, as it was searched.
        document: The file that holds it, or an empty string for a tree given as such.
        sentence: The tree's number in its document, from 1.
        line: The line on which the tree begins, if it comes from a file.
    """

    node: Tree | Word
    named: Mapping[str, Tree | Word]
    tree: Tree
    document: str
    sentence: int
    line: int | None


@dataclass(frozen=True)
class View:
    """How trees are seen: ``bare`` of functions, indices and empty elements, and under a ``root``.

    The ``profile`` is a name or a file. Without one, it is detected from the first trees.
    """

    bare: bool = False
    root: str | None = None
    profile: str | None = None

    def tables(
        self, trees: Iterable[Located], needs_profile: bool
    ) -> Iterator[tuple[Located, NodeTable]]:
        profile = search_profile(self.profile) if self.profile else None
        if needs_profile and profile is None:
            trees = iter(trees)
            sample = list(islice(trees, _PROFILE_SAMPLE))
            profile = detect_profile(located.tree for located in sample)
            trees = chain(sample, trees)
        for located in trees:
            table = NodeTable(self._rooted(located.tree), profile, self.bare)
            if self.bare and EMPTY_TAG in table.labels:
                table = NodeTable(self._rooted(_without_empty(located.tree)), profile, True)
            yield located, table

    def _rooted(self, tree: Tree) -> Tree:
        return tree if self.root in (None, tree.label) else with_root(tree).replace(self.root)


def _without_empty(tree: Tree) -> Tree:
    def kept(node: Tree, children: list[Tree]) -> list[Tree]:
        stays = node.label != EMPTY_TAG if node.is_leaf else children or node is tree
        return [node.replace(children=children)] if stays else []

    (pruned,) = tree.rebuild(kept) or [Tree("")]
    return pruned.renumbered() if isinstance(pruned, CrossingTree) else pruned


def placed_error(error: InputError, located: Located) -> InputError:
    return InputError(error.cause, located.document or None, located.line)


def find(
    patterns: Sequence[Pattern], trees: Iterable[Located], view: View, warn: bool = True
) -> Iterator[Match]:
    """Stream the patterns' matches. At the end, ``warn`` of labels that the trees never had."""
    watch = LabelWatch(label for pattern in patterns for label in pattern.labels if warn)
    uses_heads, has_matches, table = any(p.uses_heads for p in patterns), False, None
    for located, table in view.tables(trees, uses_heads):
        try:
            watch.see(table)
            found = [way for pattern in patterns for way in pattern.numbered_matches(table)]
        except InputError as error:
            raise placed_error(error, located) from None
        has_matches |= bool(found)
        yield from matches_at(sorted(found, key=lambda way: way[0]), table, located)
    watch.warn(has_matches)
    if uses_heads and not view.profile and table and table.profile and table.profile.name == "penn":
        _log.info("Heads were those of the profile penn; --profile tregex gives Tregex's")


def matches_at(
    ways: Sequence[tuple[int, Mapping[str, int]]], table: NodeTable, located: Located
) -> Iterator[Match]:
    """The matches at these numbered nodes, each with its named ones."""
    tree: Any = table.node(0) if ways else None
    for number, way in ways:
        named = {name: table.node(other) for name, other in way.items()}
        place = located.document, located.sentence, located.line
        yield Match(table.node(number), named, tree, *place)
