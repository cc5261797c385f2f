"""A k-best list as one table of distinct subtrees and a root per candidate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kbest.base.arrays import Float32s, Float64s, Int32s
from kbest.trees.tree import Tree, with_root

SCORE = "score"


@dataclass(frozen=True, eq=False)
class CandidateList:
    """The candidate trees of one sentence, in the first stage's order, all distinct.

    Node ``i`` has the label ``labels[label[i]]``, covers ``words[start[i]:end[i]]`` and has the
    children ``children[child_offsets[i]:child_offsets[i + 1]]``, all numbered below ``i``. A node
    without children is a tag. Every root is labelled ``TOP``.

    ``scores`` maps names to one value per candidate, in natural logs where they are
    probabilities; ``"score"`` is the one that the first stage ranks by. ``posteriors`` has each
    node's probability of being a constituent, if the first stage knows it. ``vectors`` has a
    row for each word if the model has an encoder, and may lie on disk until `np.asarray` asks.

    A failed parse has no candidates, and its words only if they are known.
    """

    words: tuple[str, ...]
    labels: tuple[str, ...]
    label: Int32s
    start: Int32s
    end: Int32s
    child_offsets: Int32s
    children: Int32s
    roots: Int32s
    scores: Mapping[str, Float64s] = field(default_factory=dict)
    posteriors: Float32s | None = None
    vectors: ArrayLike | None = None

    def __len__(self) -> int:
        return len(self.roots)

    @property
    def parsed(self) -> bool:
        return len(self.roots) > 0

    def head(self, k: int | None) -> CandidateList:
        """The first ``k`` candidates, or all."""
        return self if k is None or k >= len(self) else self.select(range(k))

    def tree(self, rank: int) -> Tree:
        """Build the candidate at this position as a tree."""
        # A memory view gives Python's numbers much faster than an array does.
        offsets, children = self.child_offsets.data, self.children.data
        label, start = self.label.data, self.start.data
        order = [int(self.roots[rank])]
        for node in order:
            order += children[offsets[node] : offsets[node + 1]]
        end = len(order)
        built: list[Any] = [None] * end
        for place in reversed(range(end)):
            node = order[place]
            if count := offsets[node + 1] - offsets[node]:
                built[place] = Tree(self.labels[label[node]], built[end - count : end])
                end -= count
            else:
                built[place] = Tree(self.labels[label[node]], word=self.words[start[node]])
        return built[0]

    def trees(self) -> list[Tree]:
        return [self.tree(rank) for rank in range(len(self))]

    def select(self, ranks: ArrayLike) -> CandidateList:
        """The given candidates only. The table keeps nodes that none of them uses."""
        chosen = np.asarray(ranks, dtype=np.intp)
        scores = {name: values[chosen] for name, values in self.scores.items()}
        return replace(self, roots=self.roots[chosen], scores=scores)

    @classmethod
    def failed(cls, words: Sequence[str] = ()) -> CandidateList:
        none = np.zeros(0, np.int32)
        return cls(tuple(words), (), none, none, none, np.zeros(1, np.int32), none, none)

    @classmethod
    def from_trees(
        cls, trees: Sequence[Tree], scores: Mapping[str, ArrayLike] | None = None
    ) -> CandidateList:
        """Intern trees over the same words. Of equal trees, the first stays."""
        if not trees:
            return cls.failed()
        words = trees[0].words()
        labels: dict[str, int] = {}
        nodes: dict[tuple[int, int, int, tuple[int, ...]], int] = {}
        first_rank: dict[int, int] = {}
        for rank, tree in enumerate(trees):
            if not words or tree.words() != words:
                raise ValueError(f"candidate {rank + 1} lacks the words of the sentence")
            pending: list[int] = []
            for node, start, end in with_root(tree).spans():
                first = len(pending) - len(node.children)
                label = labels.setdefault(node.label, len(labels))
                key = (label, start, end, tuple(pending[first:]))
                pending[first:] = [nodes.setdefault(key, len(nodes))]
            first_rank.setdefault(pending[0], rank)
        label_ids, starts, ends, children = zip(*nodes, strict=True)
        kept = list(first_rank.values())
        return cls(
            tuple(words),
            tuple(labels),
            np.array(label_ids, np.int32),
            np.array(starts, np.int32),
            np.array(ends, np.int32),
            np.cumsum([0, *map(len, children)], dtype=np.int32),
            np.array([child for below in children for child in below], np.int32),
            np.array(list(first_rank), np.int32),
            {name: np.asarray(values, np.float64)[kept] for name, values in (scores or {}).items()},
        )
