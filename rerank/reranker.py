"""A trained reranker, and the settings that train one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from features.extractor import FeatureExtractor
from kbest.candidates import CandidateList
from kbest.settings import bounded
from kbest.tree import Tree
from rerank.learning.scorers import Scorer, scorer_from_state


@dataclass(frozen=True)
class BoostingSettings:
    trees: int = bounded(200, 1)  # At most; the number is tuned.
    leaves: int = bounded(31, 2, 512)
    learning_rate: float = bounded(0.2, 1e-4, 1.0)
    sparse_features: int = bounded(500, 0)


@dataclass(frozen=True)
class RerankerSettings:
    learner: Literal["loglinear", "boosted"] = "loglinear"
    cutoff: int = bounded(5, 1)  # The number of lists in which a sparse feature must vary.
    regulariser: float | None = bounded(None, 1e-6, 1e9)  # Tuned unless given.
    held_out: float = bounded(0.1, 0.0, 0.5)  # The share that stands in for development data.
    feature_folds: int = bounded(10, 2)  # For the features that are estimated from gold trees.
    boosting: BoostingSettings = BoostingSettings()


@dataclass(frozen=True, eq=False)
class Reranker:
    """Scores the candidates of a list. Threads may share it."""

    extractor: FeatureExtractor
    scorer: Scorer

    def __post_init__(self) -> None:
        if self.scorer.dense_count != len(self.extractor.dense_names):
            raise ValueError("the reranker was trained on other dense features than it extracts")

    def scores(self, candidates: CandidateList) -> NDArray[np.float64]:
        """Each candidate's log probability, up to a constant for the list."""
        if len(candidates) < 2:
            return np.zeros(len(candidates))
        return self.scorer.scores(self.extractor.extract(candidates))

    def choose(self, candidates: CandidateList) -> Tree:
        """The best tree; of several, the one that the first stage prefers."""
        if not len(candidates):
            raise ValueError("a failed parse has no candidate to choose")
        return candidates.tree(int(self.scores(candidates).argmax()))

    def to_state(self) -> dict[str, Any]:
        return {
            "extractor": self.extractor.to_state(),
            "kind": self.scorer.kind,
            "scorer": self.scorer.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Reranker:
        scorer = scorer_from_state(state.get("kind"), state.get("scorer"))
        if "extractor" not in state:
            raise ValueError("the reranker lacks its features")
        return cls(FeatureExtractor.from_state(state["extractor"]), scorer)
