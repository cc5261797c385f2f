"""Phrase-structure trees. Nothing here recurses, so depth is no obstacle."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from kbest.drawing import to_svg
from kbest.trees.labels import ROOT, ROOT_LABELS
from kbest.trees.words import escape_word

_LABEL_ESCAPES = str.maketrans("() \t\n\r\f\v", "[]______")


class Tree:
    """A node of a phrase-structure tree: a phrase over its children, or a tag over one word.

    Treat it as immutable; `replace`, `relabel` and `rebuild` make changed copies. ``str(tree)`` is
    Penn brackets on one line, and a notebook draws the tree. Two trees are equal if they have the
    same shape, labels and words, whatever their lemmas and morphology.

    Attributes:
        label: The category or tag, with any functions, as in ``NP-SBJ``.
        children: The daughters from left to right, as a tuple. A leaf has none.
        word: A leaf's word, or None for a phrase.
        lemma: A leaf's lemma, if the treebank gives one.
        morphology: Morphological features as the treebank spells them, if it gives any.
    """

    __slots__ = ("children", "label", "lemma", "morphology", "word")

    def __init__(
        self,
        label: str,
        children: Iterable[Tree] = (),
        *,
        word: str | None = None,
        lemma: str | None = None,
        morphology: str | None = None,
    ) -> None:
        self.label = label
        self.children = tuple(children)
        self.word = word
        self.lemma = lemma
        self.morphology = morphology

    @property
    def is_leaf(self) -> bool:
        """Whether this is a preterminal: a tag that holds a word. Words are not nodes."""
        return self.word is not None

    def nodes(self) -> Iterator[Tree]:
        """Every node, parents first, from left to right."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.children))

    def postorder(self) -> list[Tree]:
        """Every node, children first, from left to right."""
        order, stack = [], [self]
        while stack:
            node = stack.pop()
            order.append(node)
            stack += node.children
        return order[::-1]

    def spans(self) -> Iterator[tuple[Tree, int, int]]:
        """Every node as ``(node, start, end)``, children first.

        Spans are half-open, and count words from 0 at this node's first word.
        """
        starts: list[int] = []
        end = 0
        for node in self.postorder():
            if node.children:
                del starts[len(starts) - len(node.children) + 1 :]
            else:
                starts.append(end)
                end += node.is_leaf
            yield node, starts[-1], end

    def leaves(self) -> list[Tree]:
        """The preterminals, in the sentence's order."""
        return [node for node in self.postorder() if node.word is not None]

    def words(self) -> list[str]:
        """The words, in the sentence's order."""
        return [node.word for node in self.postorder() if node.word is not None]

    def tags(self) -> list[str]:
        """The label of each preterminal, with its functions if it has any."""
        return [leaf.label for leaf in self.leaves()]

    def replace(self, label: str | None = None, children: Iterable[Tree] | None = None) -> Tree:
        """A copy of this node with another label or other children. Subtrees are shared."""
        return Tree(
            self.label if label is None else label,
            self.children if children is None else children,
            word=self.word,
            lemma=self.lemma,
            morphology=self.morphology,
        )

    def rebuild(self, build: Callable[[Tree, list[Tree]], Sequence[Tree]]) -> Sequence[Tree]:
        """The nodes that result from rewriting the tree bottom-up.

        ``build(node, new_children)`` returns the nodes that take the place of ``node``: none to
        delete it, one to change it, or ``new_children`` to splice it out. The result is what
        ``build`` returned for the root.
        """
        built: list[Sequence[Tree]] = []
        for node in self.postorder():
            first = len(built) - len(node.children)
            children = [child for group in built[first:] for child in group]
            built[first:] = [build(node, children)]
        return built[0]

    def relabel(self, rename: Callable[[str], str]) -> Tree:
        """A copy of the tree in which ``rename`` has been applied to every label, tags included."""
        return self.rebuild(lambda node, children: [node.replace(rename(node.label), children)])[0]

    def __str__(self) -> str:
        """Penn brackets on one line."""
        parts: list[str] = []
        stack: list[Tree | None] = [self]
        while stack:
            node = stack.pop()
            if node is None:
                parts.append(")")
                continue
            parts.append(_opening(node.label))
            if node.word is not None:
                parts.append(f" {escape_word(node.word)}")
            stack.append(None)
            stack += node.children[::-1]
        return "".join(parts)[1:]

    def __repr__(self) -> str:
        return f"<Tree {self}>"

    def _repr_svg_(self) -> str:
        """The SVG image that notebooks show."""
        return str(to_svg(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """The nodes as a flat list, since pickle itself would recurse and fail on a deep tree."""
        rows = [(n.label, len(n.children), n.word, n.lemma, n.morphology) for n in self.postorder()]
        return _of_postorder, (rows,)

    def _shape(self) -> tuple[tuple[str, str | None, int], ...]:
        return tuple((node.label, node.word, len(node.children)) for node in self.nodes())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self._shape() == other._shape()

    def __hash__(self) -> int:
        return hash(self._shape())


@lru_cache(maxsize=1 << 14)
def _opening(label: str) -> str:
    return f" ({label.translate(_LABEL_ESCAPES)}"


def _of_postorder(rows: list[tuple[str, int, str | None, str | None, str | None]]) -> Tree:
    stack: list[Tree] = []
    for label, children, word, lemma, morphology in rows:
        first = len(stack) - children
        stack[first:] = [Tree(label, stack[first:], word=word, lemma=lemma, morphology=morphology)]
    return stack[0]


def with_root(tree: Tree) -> Tree:
    """The tree under exactly one ``TOP`` node, whatever root it came with, if any."""
    children: tuple[Tree, ...] = (tree,)
    while len(children) == 1 and children[0].label in ROOT_LABELS and not children[0].is_leaf:
        children = children[0].children
    tree_class = type(children[0]) if children else Tree  # Branches may cross.
    return tree_class(ROOT, children)


def flat_tree(words: Sequence[str], tags: Sequence[str], label: str = "X") -> Tree:
    """The stand-in for a sentence that has no parse."""
    leaves = [Tree(tag, word=word) for word, tag in zip(words, tags, strict=True)]
    return Tree(ROOT, [Tree(label, leaves)])
