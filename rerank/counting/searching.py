"""Searching a stream of trees, each seen with the labels that the patterns expect."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, NamedTuple

from kbest.base.errors import InputError
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import EMPTY_TAG, ROOT_LABELS, category
from kbest.trees.schemes.profile import detect_profile, load_profile
from kbest.trees.search import Pattern, Word
from kbest.trees.search.heads import search_profile
from kbest.trees.search.labels import LabelWatch
from kbest.trees.search.table import NodeTable
from kbest.trees.tree import Tree, with_root

_log = logging.getLogger(__name__)

_PROFILE_SAMPLE = 2000
_SCHEME_SAMPLE = 50
_SCHEME_COVERAGE = 0.8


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

    def words(self) -> list[str]:
        return [leaf.word or "" for leaf in self.tree.leaves() if leaf.label != EMPTY_TAG]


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
        start: The position of the node's first word among those of `tree`, from 0.
        end: The position after its last word.
    """

    node: Tree | Word
    named: Mapping[str, Tree | Word]
    tree: Tree
    document: str
    sentence: int
    line: int | None
    start: int
    end: int


@dataclass(frozen=True)
class View:
    """How trees are seen: ``bare`` of functions, indices and empty elements, and under a ``root``.

    The ``profile`` is a name or a file. Without one, it is detected from the first trees. If
    those do not have the labels of the profile ``scheme``, there is a warning.
    """

    bare: bool = False
    root: str | None = None
    profile: str | None = None
    scheme: str | None = None

    def but(self, bare: bool, root: str | None, profile: str | None) -> "View":
        """This view with whichever of these options the user has given."""
        return replace(
            self, bare=bare or self.bare, root=root or self.root, profile=profile or self.profile
        )

    def tables(
        self, trees: Iterable[Located], needs_profile: bool
    ) -> Iterator[tuple[Located, NodeTable]]:
        profile = search_profile(self.profile) if self.profile else None
        detects, trees = needs_profile and profile is None, iter(trees)
        size = _PROFILE_SAMPLE if detects else _SCHEME_SAMPLE if self.scheme else 0
        sample = list(islice(trees, size))
        if detects:
            profile = detect_profile(located.tree for located in sample)
        if self.scheme:
            _check_scheme(self.scheme, sample[:_SCHEME_SAMPLE])
        for located in chain(sample, trees):
            table = NodeTable(self._rooted(located.tree), profile, self.bare)
            if self.bare and EMPTY_TAG in table.labels:
                overt = pruned(located.tree, lambda leaf: leaf.label != EMPTY_TAG)
                table = NodeTable(self._rooted(overt), profile, True)
            yield located, table

    def _rooted(self, tree: Tree) -> Tree:
        return tree if self.root in (None, tree.label) else with_root(tree).replace(self.root)


def _check_scheme(scheme: str, sample: Sequence[Located]) -> None:
    known = load_profile(scheme).categories
    labels = [category(node.label) for located in sample for node in located.tree.nodes()]
    others = [label for label in labels if label not in known and label not in ROOT_LABELS]
    if len(others) > (1 - _SCHEME_COVERAGE) * len(labels):
        examples = ", ".join(list(dict.fromkeys(others))[:3])
        _log.warning("The measures are for %s labels, but the trees have %s", scheme, examples)


def pruned(tree: Tree, keeps: Callable[[Tree], bool]) -> Tree:
    """The tree with only the leaves that it ``keeps``, and the phrases above those."""
    # Few nodes change, and sharing the others is much quicker than rebuilding the tree.
    changed: dict[int, Tree | None] = {}
    for node in tree.postorder():
        if not node.children:
            if node.word is None or not keeps(node):
                changed[id(node)] = None
        elif changed and not changed.keys().isdisjoint(map(id, node.children)):
            children = [new for old in node.children if (new := changed.get(id(old), old))]
            changed[id(node)] = node.replace(children=children) if children else None
    rest = changed.get(id(tree), tree) or Tree("")
    return rest.renumbered() if isinstance(rest, CrossingTree) else rest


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
    watch.warn(mention_functions=not has_matches)
    if uses_heads and not view.profile and table and table.profile and table.profile.name == "penn":
        _log.info("Heads were those of the profile penn; --profile tregex gives Tregex's")


def matches_at(
    ways: Sequence[tuple[int, Mapping[str, int]]], table: NodeTable, located: Located
) -> Iterator[Match]:
    """The matches at these numbered nodes, each with its named ones."""
    tree: Any = table.node(0) if ways else None
    for number, way in ways:
        named = {name: table.node(other) for name, other in way.items()}
        place = located.document, located.sentence, located.line, *table.spans[number]
        yield Match(table.node(number), named, tree, *place)
