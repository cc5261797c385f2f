"""Trees that another model has made of raw text, to learn from beside the gold ones."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kbest.base.settings import bounded
from kbest.trees.brackets import parse_tree
from kbest.trees.tree import Tree


@dataclass(frozen=True)
class RawSettings:
    """The ``[raw]`` table."""

    epochs: float = bounded(3.0, 0.0, 1000)  # Over all of them, before a network sees gold trees.
    mixed: float = bounded(1.0, 0.0, 1000)  # How many join the gold trees, as a share of its words.
    longest: int = bounded(60, 1)  # Words. Longer sentences are passed over.
    confidence: float = bounded(0.5, 0.0, 1.0)  # So are those of which the teacher is less sure.
    vocabulary: int = bounded(40_000, 100)  # The most words and parts that a network takes over.


@dataclass(frozen=True, repr=False)
class SilverTrees:
    """The trees are kept as brackets, which take a twentieth of the memory."""

    lines: tuple[str, ...]
    settings: RawSettings

    @classmethod
    def of(cls, trees: Iterable[Tree], settings: RawSettings) -> SilverTrees:
        return cls(tuple(map(str, trees)), settings)

    def __iter__(self) -> Iterator[Tree]:
        return map(parse_tree, self.lines)

    def __repr__(self) -> str:
        digest = hashlib.sha256()
        for line in self.lines:
            digest.update(line.encode("utf-8", "surrogatepass"))
        return f"Taught({digest.hexdigest()}, {self.settings.epochs}, {self.settings.vocabulary})"

    def sample(self, gold_words: int) -> list[Tree]:
        """Those that join the gold trees. More would drown them out."""
        room, trees = self.settings.mixed * gold_words, []
        for number in np.random.default_rng(0).permutation(len(self.lines)):
            tree = parse_tree(self.lines[number])
            if (room := room - len(tree.words())) < 0:
                break
            trees.append(tree)
        return trees
