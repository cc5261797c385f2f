"""Trees and lists as programs have them: ours, NLTK's, or bracketed strings."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.tree import Tree
from kbest.trees.words import escape_word, unescape_word

if TYPE_CHECKING:
    import nltk

TreeLike: TypeAlias = "Tree | nltk.Tree | str"
ListLike: TypeAlias = "CandidateList | Iterable[tuple[TreeLike, float]]"


def to_nltk(tree: Tree) -> nltk.Tree:
    """The same tree as an `nltk.Tree`. Words are escaped, so that what it prints can be read."""
    try:
        import nltk
    except ImportError:
        raise ImportError("to_nltk needs NLTK: pip install nltk") from None
    built: list[Any] = []
    for node in tree.postorder():
        first = len(built) - len(node.children)
        below = built[first:] if node.word is None else [escape_word(node.word)]
        built[first:] = [nltk.Tree(node.label, below)]
    return built[0]


def from_nltk(tree: nltk.Tree) -> Tree:
    """Our form of an `nltk.Tree`, in which each word must be the only child of its tag."""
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
    return parse_tree(tree) if isinstance(tree, str) else from_nltk(tree)


def as_list(candidates: ListLike) -> CandidateList:
    """A list from pairs of a tree and its log score, which keep their order."""
    if isinstance(candidates, CandidateList):
        return candidates
    trees, scores = [], []
    for pair in candidates:
        if not isinstance(pair, tuple | list) or hasattr(pair, "label") or len(pair) != 2:
            raise InputError("a candidate must be a pair of a tree and its score")
        trees.append(clean(as_tree(pair[0])))
        scores.append(float(pair[1]))
    try:
        return CandidateList.from_trees(trees, {SCORE: scores})
    except ValueError as error:
        raise InputError(str(error)) from None
