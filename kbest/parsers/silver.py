"""Silver trees: another model's parses of raw text, for self-training."""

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
    """The ``[raw]`` table: how self-training uses raw text."""

    epochs: float = bounded(3.0, 0.0, 1000)  # Over all silver trees, before the gold ones.
    mixed: float = bounded(1.0, 0.0, 1000)  # Silver words added to the treebank, per gold word.
    longest: int = bounded(60, 1)  # Words. Longer sentences are passed over.
    confidence: float = bounded(0.5, 0.0, 1.0)  # So are those of which the teacher is less sure.
    vocabulary: int = bounded(40_000, 100)  # The most words and parts that a network takes over.


@dataclass(frozen=True, repr=False)
class SilverTrees:
    """Automatic parses to learn from, kept as brackets, which take a twentieth of the memory."""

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
        # Cached stages are keyed by this text, so it does not follow the name of the class.
        return f"Taught({digest.hexdigest()}, {self.settings.epochs}, {self.settings.vocabulary})"

    def sample(self, gold_words: int, seed: int = 0) -> list[Tree]:
        """A random sample to mix with the gold trees. More would drown those out."""
        room, trees = self.settings.mixed * gold_words, []
        for number in np.random.default_rng(seed).permutation(len(self.lines)):
            tree = parse_tree(self.lines[number])
            room -= len(tree.words())
            if room < 0:
                break
            trees.append(tree)
        return trees
