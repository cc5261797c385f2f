"""Split labels, and the rules that make them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from kbest.transforms.transform import ANNOTATION_SEPARATOR, readable
from kbest.trees.labels import split_label


class SplitLabel(NamedTuple):
    """A treebank label or a word, with the splits that have renamed it.

    ``split_numbers`` has ``k`` if split k had it in focus, and ``-k`` if it was on the path.
    """

    name: str
    split_numbers: tuple[int, ...] = ()
    is_word: bool = False

    @property
    def step(self) -> int:
        """The number of the last split that renamed it."""
        return abs(self.split_numbers[-1]) if self.split_numbers else 0

    def with_split(self, number: int) -> SplitLabel:
        return SplitLabel(self.name, (*self.split_numbers, number))

    def as_of(self, step: int) -> SplitLabel:
        """The label as it was just after split ``step``."""
        return self._replace(
            split_numbers=tuple(number for number in self.split_numbers if abs(number) <= step)
        )

    def annotation_names(self) -> list[str]:
        return [str(number) if number > 0 else f"~{-number}" for number in self.split_numbers]

    def __str__(self) -> str:
        if self.is_word:
            return f'"{self.name}"'
        return readable(ANNOTATION_SEPARATOR.join([self.name, *self.annotation_names()]))


class NodePattern(NamedTuple):
    """The label and edge that a node must have. ``None`` fits any function, and "" fits none."""

    label: SplitLabel
    edge: str | None = None

    def __str__(self) -> str:
        return str(self.label) if self.edge is None else f"{self.label}[{self.edge}]"


@dataclass(frozen=True)
class Split:
    """A rule that renames the ``focus`` wherever ``path`` leads away from it, up or down.

    It also renames all the path but its end.
    """

    number: int
    focus: NodePattern
    path: tuple[NodePattern, ...]
    downward: bool


def name_and_edge(label: str) -> tuple[str, str]:
    """A label without its functions but with any earlier annotations, and those functions."""
    bare, separator, suffix = label.partition(ANNOTATION_SEPARATOR)
    name, functions = split_label(bare)
    return name + separator + suffix, "-".join(functions)
