"""Phrase-structure trees. Nothing here recurses, so depth is no obstacle."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from kbest.trees.labels import ROOT, ROOT_LABELS
from kbest.trees.words import escape_word

_LABEL_ESCAPES = str.maketrans("() \t\n\r\f\v", "[]______")


class Tree:
    """A phrase over its children, or a tag over one word. Treat it as immutable."""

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
        """Every node with its half-open word span, children first."""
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
        return [node for node in self.postorder() if node.word is not None]

    def words(self) -> list[str]:
        return [node.word for node in self.postorder() if node.word is not None]

    def tags(self) -> list[str]:
        return [leaf.label for leaf in self.leaves()]

    def replace(self, label: str | None = None, children: Iterable[Tree] | None = None) -> Tree:
        """A copy of this node with another label or other children."""
        return Tree(
            self.label if label is None else label,
            self.children if children is None else children,
            word=self.word,
            lemma=self.lemma,
            morphology=self.morphology,
        )

    def rebuild(self, build: Callable[[Tree, list[Tree]], Sequence[Tree]]) -> Sequence[Tree]:
        """Rewrite bottom-up: ``build(node, new_children)`` gives the nodes that replace it."""
        built: list[Sequence[Tree]] = []
        for node in self.postorder():
            first = len(built) - len(node.children)
            children = [child for group in built[first:] for child in group]
            built[first:] = [build(node, children)]
        return built[0]

    def relabel(self, rename: Callable[[str], str]) -> Tree:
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
        """How notebooks draw it."""
        from kbest.drawing import to_svg

        return str(to_svg(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle itself would recurse, and fail on a deep tree."""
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
    kind = type(children[0]) if children else Tree  # Branches may cross.
    return kind(ROOT, children)


def flat_tree(words: Sequence[str], tags: Sequence[str], label: str = "X") -> Tree:
    """The stand-in for a sentence that has no parse."""
    leaves = [Tree(tag, word=word) for word, tag in zip(words, tags, strict=True)]
    return Tree(ROOT, [Tree(label, leaves)])
