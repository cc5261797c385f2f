"""A trained reranker of dependency lists."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kbest.trees.dependencies import DependencyList, DependencyTree
from rerank.dependencies.extractor import DependencyExtractor
from rerank.reranker.scorers import LinearScorer


@dataclass(frozen=True, eq=False)
class DependencyReranker:
    """Chooses among a list's first ``k`` candidates, or among all. Threads may share it."""

    extractor: DependencyExtractor
    scorer: LinearScorer
    k: int | None

    def __post_init__(self) -> None:
        if self.scorer.dense_count != len(self.extractor.dense_names):
            raise ValueError("the reranker was trained on other dense features than it extracts")
        if self.k is not None and (type(self.k) is not int or self.k < 1):
            raise ValueError("the reranker's k must be a positive whole number")

    def choose(self, candidates: DependencyList, k: int | None = None) -> DependencyTree:
        """The best candidate, and of equals the earliest. ``k`` replaces the reranker's own."""
        candidates = candidates.head(k or self.k)
        if len(candidates) == 1 or not candidates.first.words:
            return candidates.first
        return candidates.tree(int(self.scorer.scores(self.extractor.extract(candidates)).argmax()))

    def to_state(self) -> dict[str, Any]:
        extractor, scorer = self.extractor.to_state(), self.scorer.to_state()
        return {"extractor": extractor, "scorer": scorer, "k": self.k}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> DependencyReranker:
        extractor = DependencyExtractor.from_state(state["extractor"])
        return cls(extractor, LinearScorer.from_state(state["scorer"]), state["k"])
