"""What drawing needs to know of a tree.

Trees draw themselves in notebooks, so this package lies below `kbest.trees` and cannot import it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, runtime_checkable


class Drawable(Protocol):
    """A node such as `kbest.trees.tree.Tree`, whose ``str`` is its brackets on one line."""

    @property
    def label(self) -> str: ...

    @property
    def word(self) -> str | None: ...

    @property
    def children(self) -> Sequence[Drawable]: ...

    def postorder(self) -> Sequence[Drawable]: ...

    def replace(self, *, children: tuple[()]) -> Drawable: ...


@runtime_checkable
class Discontinuous(Protocol):
    """The further methods of a tree whose branches may cross, such as `CrossingTree`."""

    def hanging_order(self) -> list[int]: ...

    def in_word_order(self) -> Drawable: ...


def without_bare_root(tree: Drawable) -> Drawable:
    """The tree without a root that has no label and joins nothing, as in ``( (S ...))``."""
    return tree.children[0] if not tree.label and len(tree.children) == 1 else tree
