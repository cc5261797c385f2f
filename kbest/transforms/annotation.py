"""Transforms that mark nodes by fixed rules."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import ClassVar

from kbest.transforms.editing import edited, kind, phrases
from kbest.transforms.transform import Transform, with_annotation
from kbest.trees.tree import Tree

Marks = Iterator[tuple[Tree, str]]

_OLD_LETTERS = str.maketrans("vjy", "uii")


class Annotation(Transform):
    """Its rules see no marks, so that several annotations can share one pass over a tree."""

    within: ClassVar[tuple[str, ...]] = ()  # The categories to visit, if not all.

    @abstractmethod
    def marks(self, phrase: Tree) -> Marks:
        """Marks for this phrase or for nodes below it. The root takes none."""

    def apply(self, tree: Tree) -> Tree:
        return annotate(tree, (self,))


def annotate(tree: Tree, annotations: Sequence[Annotation]) -> Tree:
    found: dict[int, list[str]] = {}
    nodes = [(kind(node), node) for node in phrases(tree)]
    for annotation in annotations:
        within = annotation.within
        for name, phrase in nodes:
            if not within or name in within:
                for node, mark in annotation.marks(phrase):
                    found.setdefault(id(node), []).append(mark)
    return edited(tree, {key: partial(_with_marks, marks) for key, marks in found.items()})


def _with_marks(marks: Sequence[str], node: Tree) -> Tree:
    label = node.label
    for mark in dict.fromkeys(marks):
        label = with_annotation(label, mark)
    return node.replace(label)


@lru_cache(maxsize=1 << 14)
def folded(word: str | None) -> str:
    """Lower case, without the differences of u from v, and i from j and y, that old texts lack."""
    return (word or "").lower().translate(_OLD_LETTERS)


def word_table(groups: dict[str, str]) -> dict[str, str]:
    """From each folded word to the name of its group."""
    return {folded(word): name for name, words in groups.items() for word in words.split()}
