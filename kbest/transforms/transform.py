"""The base classes of transforms, and the annotations with which they split a label."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

# No treebank has these control characters in its labels.
ANNOTATION_SEPARATOR = "\x1f"
NOTE = "-\x01"  # Starts a function that only tells a transform how to undo its work.


def with_annotation(label: str, annotation: str) -> str:
    """The label with one more annotation, which the grammar sees but a parse does not show."""
    return f"{label}{ANNOTATION_SEPARATOR}{annotation}"


def without_annotations(label: str) -> str:
    return label.partition(ANNOTATION_SEPARATOR)[0]


def readable(label: str) -> str:
    """The label with ``^`` for each separator that cannot be printed."""
    return label.replace(ANNOTATION_SEPARATOR, "^").replace(NOTE, "^")


@dataclass(frozen=True)
class NoOptions:
    """The options of a transform that has none."""


class Transform(ABC):
    """A reversible rewriting of training trees.

    The trees are rooted in ``TOP``, and may carry the annotations of earlier transforms. A
    transform that only annotates phrases or tags has nothing to undo.
    """

    Options: ClassVar[type] = NoOptions

    @classmethod
    def fit(cls, trees: Sequence[Tree], options: Any, profile: Profile) -> Self:
        """Learn from the training trees, as the earlier transforms left them."""
        return cls()

    @abstractmethod
    def apply(self, tree: Tree) -> Tree:
        """The new tree, with the same words and root label."""

    def to_state(self) -> dict[str, Any]:
        return {}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls()


class Restructuring(Transform):
    """A transform that also changes functions or inserts nodes."""

    @abstractmethod
    def restore(self, label: str, children: tuple[str, ...]) -> tuple[str | None, tuple[str, ...]]:
        """Undo one phrase, bottom-up, by its unannotated label and those of its children.

        Gives their earlier labels, with ``None`` for an inserted phrase, which has one child.
        """
