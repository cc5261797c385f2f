"""Split labels, and the rules that make them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from kbest.transforms.transform import ANNOTATION_SEPARATOR, readable
from kbest.trees.labels import split_label


class Label(NamedTuple):
    """A name, with ``k`` for each split k that had it in focus and ``-k`` for one on its path."""

    name: str
    marks: tuple[int, ...] = ()
    is_word: bool = False

    @property
    def step(self) -> int:
        """The number of the last split that renamed it."""
        return abs(self.marks[-1]) if self.marks else 0

    def with_mark(self, mark: int) -> Label:
        return Label(self.name, (*self.marks, mark))

    def as_of(self, step: int) -> Label:
        return self._replace(marks=tuple(mark for mark in self.marks if abs(mark) <= step))

    def mark_names(self) -> list[str]:
        return [str(mark) if mark > 0 else f"~{-mark}" for mark in self.marks]

    def __str__(self) -> str:
        if self.is_word:
            return f'"{self.name}"'
        return readable(ANNOTATION_SEPARATOR.join([self.name, *self.mark_names()]))


class Pattern(NamedTuple):
    """What a node must be. An ``edge`` of ``None`` fits any function, and "" fits none."""

    label: Label
    edge: str | None = None

    def __str__(self) -> str:
        return str(self.label) if self.edge is None else f"{self.label}[{self.edge}]"


@dataclass(frozen=True)
class Split:
    """Renames the ``focus`` where ``path`` leads away from it, and all the path but its end."""

    number: int
    focus: Pattern
    path: tuple[Pattern, ...]
    downward: bool


def name_and_edge(label: str) -> tuple[str, str]:
    """A label without its functions, but with the marks of earlier transforms; and those."""
    bare, mark, marks = label.partition(ANNOTATION_SEPARATOR)
    name, functions = split_label(bare)
    return name + mark + marks, "-".join(functions)
