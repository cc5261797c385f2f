"""A trained reranker."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from features.analysis.matrix import ListFeatures
from features.extractor import AnyList, FeatureExtractor
from kbest.base.arrays import Float64s
from kbest.trees.dependencies import DependencyList
from rerank.reranker.decoders.chooser import Choice, Chooser
from rerank.reranker.decoders.dependencies import choose_dependencies
from rerank.reranker.prefilter import ConstraintFilter, keep_candidates
from rerank.reranker.scorers import Scorer, scorer_from_state

if TYPE_CHECKING:
    from features.bilingual.projector import Projector

_SCORES = "scores."


@dataclass(frozen=True, eq=False)
class Reranker:
    """Scores the candidates of a list, and makes one tree of them. Threads may share it.

    One for dependency lists has no ``chooser``, and one that needs a translation has a
    ``projector``. ``k`` is the length of the lists that it is for, if that is not the model's.
    """

    extractor: FeatureExtractor
    scorer: Scorer
    chooser: Chooser | None
    constraints: ConstraintFilter | None = None
    k: int | None = None
    projector: Projector | None = None

    def __post_init__(self) -> None:
        if self.scorer.dense_count != len(self.extractor.dense_names):
            raise ValueError("the reranker was trained on other dense features than it extracts")
        if self.k is not None and (type(self.k) is not int or self.k < 1):
            raise ValueError("the reranker's k must be a positive whole number")

    @cached_property
    def score_names(self) -> list[str]:
        """The columns of the ``scores`` family, among them every score that lists must have."""
        names = self.extractor.dense_names
        return [name.removeprefix(_SCORES) for name in names if name.startswith(_SCORES)]

    @property
    def reads_vectors(self) -> bool:
        """Whether it may need the encoder's vectors of a list."""
        return self.projector is not None or self.extractor.reads_vectors

    def scores(self, candidates: AnyList, context: Mapping[str, Any] | None = None) -> Float64s:
        """Each candidate's log probability, up to a constant for the list.

        It is minus infinity for those that the filter discards, if there is a filter.
        ``context`` goes to the feature families.
        """
        return self.score_many([candidates], [context])[0]

    def score_many(
        self, lists: Sequence[AnyList], contexts: Sequence[Mapping[str, Any] | None]
    ) -> list[Float64s]:
        due = [at for at, found in enumerate(lists) if len(found) > 1]
        found = self.extractor.extract_many([lists[at] for at in due], [contexts[at] for at in due])
        scores = dict(zip(due, map(self._scores, found), strict=True))
        return [scores[at] if at in scores else np.zeros(len(own)) for at, own in enumerate(lists)]

    def _scores(self, features: ListFeatures) -> Float64s:
        if self.constraints is None:
            return self.scorer.scores(features)
        kept, scores = self.constraints.survivors(features), np.full(len(features.dense), -np.inf)
        scores[kept] = self.scorer.scores(keep_candidates(features, kept))
        return scores

    def decode(
        self,
        candidates: AnyList,
        decoder: str | None = None,
        *,
        scores: Float64s | None = None,
        confidence: bool = True,
    ) -> Choice:
        """Apply one of the `DECODERS`, by default the one that training was given.

        Pass the list's `scores` if they are at hand, to save working them out again.
        """
        if not candidates.parsed:
            raise ValueError("a failed parse has no candidate to choose")
        scores = self.scores(candidates) if scores is None else scores
        if isinstance(candidates, DependencyList):
            return choose_dependencies(candidates, scores)
        assert self.chooser is not None
        opinions = self.opinions(candidates, decoder)
        return self.chooser.choose(candidates, scores, decoder, confidence, opinions)

    def opinions(self, candidates: Any, decoder: str | None) -> Float64s | None:
        """A network's probability for each node, if this decoder goes by it."""
        is_asked = self.chooser and self.chooser.trust(decoder)
        return self.extractor.opinions(candidates) if is_asked else None

    def to_state(self) -> dict[str, Any]:
        return {
            "extractor": self.extractor.to_state(),
            "kind": self.scorer.kind,
            "scorer": self.scorer.to_state(),
            "decoders": self.chooser and self.chooser.to_state(),
            "filter": self.constraints and self.constraints.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Reranker:
        scorer = scorer_from_state(state.get("kind"), state.get("scorer"))
        if "extractor" not in state:
            raise ValueError("the reranker lacks its features")
        marks, has_phrases = state.get("filter"), "analyser" not in state["extractor"]
        return cls(
            FeatureExtractor.from_state(state["extractor"]),
            scorer,
            Chooser.from_state(state.get("decoders")) if has_phrases else None,
            None if marks is None else ConstraintFilter.from_state(marks),
        )
