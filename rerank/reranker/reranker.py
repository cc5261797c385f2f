"""A trained reranker."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.extractor import FeatureExtractor
from kbest.trees.candidates import CandidateList
from rerank.reranker.decoders.chooser import Choice, Chooser
from rerank.reranker.prefilter import ConstraintFilter, keep_candidates
from rerank.reranker.scorers import Scorer, scorer_from_state
from rerank.reranker.settings import RerankerSettings

__all__ = ["Choice", "Reranker", "RerankerSettings"]

_SCORES = "scores."
BASE_SCORE = "base_model"  # A list's score from the model that a reranker is trained on top of.


@dataclass(frozen=True, eq=False)
class Reranker:
    """Scores the candidates of a list, and makes one tree of them. Threads may share it."""

    extractor: FeatureExtractor
    scorer: Scorer
    chooser: Chooser
    constraints: ConstraintFilter | None = None

    def __post_init__(self) -> None:
        if self.scorer.dense_count != len(self.extractor.dense_names):
            raise ValueError("the reranker was trained on other dense features than it extracts")

    @property
    def score_names(self) -> list[str]:
        """The columns of the ``scores`` family, among them every score that lists must have."""
        names = self.extractor.dense_names
        return [name.removeprefix(_SCORES) for name in names if name.startswith(_SCORES)]

    def scores(
        self, candidates: CandidateList, context: Mapping[str, Any] | None = None
    ) -> NDArray[np.float64]:
        """Each candidate's log probability, up to a constant for the list.

        It is minus infinity for those that the filter discards, if there is a filter.
        ``context`` goes to the feature families.
        """
        if len(candidates) < 2:
            return np.zeros(len(candidates))
        features = self.extractor.extract(candidates, context)
        if self.constraints is None:
            return self.scorer.scores(features)
        kept, scores = self.constraints.survivors(features), np.full(len(candidates), -np.inf)
        scores[kept] = self.scorer.scores(keep_candidates(features, kept))
        return scores

    def decode(
        self,
        candidates: CandidateList,
        decoder: str | None = None,
        *,
        scores: NDArray[np.float64] | None = None,
    ) -> Choice:
        """Apply one of the `DECODERS`, by default the one that training was given.

        Pass the list's `scores` if they are at hand, to save working them out again.
        """
        if not len(candidates):
            raise ValueError("a failed parse has no candidate to choose")
        scores = self.scores(candidates) if scores is None else scores
        return self.chooser.choose(candidates, scores, decoder)

    def to_state(self) -> dict[str, Any]:
        return {
            "extractor": self.extractor.to_state(),
            "kind": self.scorer.kind,
            "scorer": self.scorer.to_state(),
            "decoders": self.chooser.to_state(),
            "filter": self.constraints and self.constraints.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Reranker:
        scorer = scorer_from_state(state.get("kind"), state.get("scorer"))
        if "extractor" not in state:
            raise ValueError("the reranker lacks its features")
        marks = state.get("filter")
        return cls(
            FeatureExtractor.from_state(state["extractor"]),
            scorer,
            Chooser.from_state(state.get("decoders")),
            None if marks is None else ConstraintFilter.from_state(marks),
        )
