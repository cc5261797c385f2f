"""Converting the trees and lists that callers pass: `Tree`, NLTK's trees, brackets or CoNLL."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, TypeAlias

from kbest.base.errors import InputError
from kbest.formats.discbracket import parse_either
from kbest.lists.conll.reading import parse_trees
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.crossing.lifts import with_lifts
from kbest.trees.crossing.tree import CrossingTree, flat
from kbest.trees.dependencies import DependencyList, DependencyTree
from kbest.trees.tree import Tree, with_root
from kbest.trees.words import escape_word, unescape_word
from rerank.api import checks

if TYPE_CHECKING:
    import nltk

TreeLike: TypeAlias = "Tree | nltk.Tree | str"
Scores: TypeAlias = float | Mapping[str, float]
ListLike: TypeAlias = "CandidateList | DependencyList | Iterable[tuple[TreeLike, Scores]]"
Links: TypeAlias = Iterable[tuple[int, int]]

_BRACKETED = re.compile(r"\s*\(.*\(.*\)\s*\)\s*|\s*\(\s*\)\s*", re.DOTALL)


def to_nltk(tree: Tree) -> nltk.Tree:
    """Convert a tree to an ``nltk.Tree``.

    Parentheses in words become ``-LRB-`` and ``-RRB-``, so that what NLTK prints can be read back.

    Args:
        tree: A phrase-structure tree. Crossing branches are raised, since NLTK has none.

    Returns:
        A tree with the same labels, whose leaves are the words.

    Raises:
        ImportError: If NLTK is not installed.
    """
    try:
        import nltk
    except ImportError:
        raise ImportError("to_nltk needs NLTK: pip install nltk") from None
    built: list[Any] = []
    for node in flat(tree).postorder():
        first = len(built) - len(node.children)
        children = built[first:] if node.word is None else [escape_word(node.word)]
        built[first:] = [nltk.Tree(node.label, children)]
    return built[0]


def from_nltk(tree: nltk.Tree) -> Tree:
    """Convert an ``nltk.Tree`` to a `Tree`.

    Args:
        tree: A tree in which each word is the only child of its tag.

    Returns:
        A tree with the same labels. ``-LRB-`` and ``-RRB-`` in words become parentheses.

    Raises:
        InputError: If a word has no tag of its own.
    """
    order, stack = [], [tree]
    while stack:
        node = stack.pop()
        if not hasattr(node, "label"):
            raise InputError(f"{node!r} is neither a tree nor a word with a tag of its own")
        is_tag = len(node) == 1 and isinstance(node[0], str)
        order.append((node, is_tag))
        stack.extend(() if is_tag else node)
    built: list[Tree] = []
    for node, is_tag in reversed(order):
        if is_tag:
            built.append(Tree(str(node.label()), word=unescape_word(node[0])))
        else:
            first = len(built) - len(node)
            built[first:] = [Tree(str(node.label()), built[first:])]
    return built[0]


def as_tree(tree: TreeLike) -> Tree:
    if isinstance(tree, Tree):
        return tree
    return parse_either(tree) if isinstance(tree, str) else from_nltk(tree)


def as_either_tree(tree: Any) -> Tree | DependencyTree:
    """A phrase-structure or dependency tree, from any form in which the API takes one.

    A string that has tabs and does not open with a bracket is a sentence in CoNLL-U or CoNLL-X.
    """
    if not isinstance(tree, str) or "\t" not in tree or tree.lstrip().startswith("("):
        return tree if isinstance(tree, DependencyTree) else as_tree(tree)
    trees = list(parse_trees(tree.splitlines(), "the string", scored=False))
    if len(trees) != 1:
        raise InputError(f"a string must hold one dependency tree, not {len(trees)}")
    return trees[0]


def as_translation(translation: TreeLike | None) -> Tree | str | None:
    """A translation as a tree or as text. A string is text unless it is in brackets."""
    if translation is None or (
        isinstance(translation, str) and not _BRACKETED.fullmatch(translation)
    ):
        return translation
    return as_tree(translation)


def as_list(candidates: ListLike) -> CandidateList | DependencyList:
    """A k-best list from pairs of a tree and its log score, which keep their order."""
    if isinstance(candidates, CandidateList | DependencyList):
        return candidates
    trees: list[Any] = []
    scores: list[dict[str, float]] = []
    for pair in checks.iterable("the candidates", candidates):
        if not isinstance(pair, tuple | list) or hasattr(pair, "label") or len(pair) != 2:
            raise InputError("a candidate must be a pair of a tree and its score")
        trees.append(as_either_tree(pair[0]))
        scores.append(_named_scores(pair[1]))
        if scores[-1].keys() != scores[0].keys():
            raise InputError("all the candidates of a list must have the same scores")
    if len(set(map(type, trees))) > 1:
        raise InputError("a list cannot mix phrase structures and dependency trees")
    if trees and isinstance(trees[0], DependencyTree):
        if any(tree.forms() != trees[0].forms() for tree in trees):
            raise InputError("the candidates of a list must have the same words")
        scored = zip(trees, scores, strict=True)
        return DependencyList(tuple(replace(tree, scores=score) for tree, score in scored))
    columns = {name: [row[name] for row in scores] for name in (scores[0] if scores else ())}
    try:
        return CandidateList.from_trees(list(map(_as_candidate, trees)), columns)
    except ValueError as error:
        raise InputError(str(error)) from None


def _as_candidate(tree: Tree) -> Tree:
    """A tree as a k-best list holds it: cleaned, or with lifts in place of crossing branches."""
    if isinstance(tree, CrossingTree):
        return with_lifts(CrossingTree.of(with_root(tree)))
    return clean(tree)


def _named_scores(scores: Any) -> dict[str, float]:
    """A candidate's scores by name, from one number or a mapping."""
    named = scores if isinstance(scores, Mapping) else {SCORE: scores}
    if not all(isinstance(name, str) for name in named):
        raise InputError("the names of scores must be strings")
    try:  # A decimal, an array's item or a numeral will do.
        values = {name: float(value) for name, value in named.items()}
    except (TypeError, ValueError, OverflowError):
        values = dict(named)
    return {name: checks.number("a score", value) for name, value in values.items()}


def zip_columns(**columns: Iterable[Any] | None) -> Iterator[tuple[Any, ...]]:
    """Zip named iterables, which must be equally long. One that is ``None`` gives ``None``s."""
    given, exhausted = (
        {name: items for name, items in columns.items() if items is not None},
        object(),
    )
    for row in zip_longest(*given.values(), fillvalue=exhausted):
        values = dict(zip(given, row, strict=True))
        if too_short := [name for name, value in values.items() if value is exhausted]:
            raise InputError(f"there are too few {too_short[0]}: {' and '.join(given)} go in step")
        yield tuple(map(values.get, columns))
