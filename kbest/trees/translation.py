"""One sentence's translation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.constraints import phrases_of
from kbest.trees.labels import category
from kbest.trees.tree import Tree

Link = tuple[int, int]  # A position in the sentence and one in its translation, both from zero.
Bracket = tuple[str, int, int, float]  # A category, a half-open span and its probability.


@dataclass(frozen=True, eq=False)
class Translation:
    """A sentence's translation: its words, its tree as a list of one, and its word alignment.

    Text has no ``tree`` until it is parsed, a sentence at a time: ``breaks`` has the positions at
    which its second and later sentences start. Without ``links``, the model aligns the words.
    ``brackets`` are all that its parser thought possible. Without them, the tree's are certain.
    """

    words: tuple[str, ...]
    tree: CandidateList | None = None
    links: tuple[Link, ...] | None = None
    breaks: tuple[int, ...] = ()
    brackets: tuple[Bracket, ...] = ()

    @property
    def lacks_vectors(self) -> bool:
        """Whether it is parsed, and has neither links nor an encoder's vectors to find them by."""
        return self.links is None and self.tree is not None and self.tree.vectors is None

    def with_vectors(self, vectors: ArrayLike) -> Translation:
        return replace(self, tree=self.tree and replace(self.tree, vectors=vectors))

    @classmethod
    def of_tree(cls, tree: Tree, links: Iterable[Link] | None = None) -> Translation | None:
        """The translation with this tree, or None if it has no words. Links skip empty elements."""
        tree = clean(tree)
        if not tree.children:
            return None
        table = CandidateList.from_trees([tree.relabel(category)])
        return cls(table.words, table, None if links is None else tuple(links))


def certain_brackets(tree: Tree) -> list[Bracket]:
    """The phrases below a tree's root, each with a probability of one."""
    return [(category(label or ""), start, end, 1.0) for start, end, label in phrases_of(tree)]
