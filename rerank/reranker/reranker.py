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
        """The `scores` of several lists."""
        return [
            self.score_features(features) if features else np.zeros(len(candidates))
            for candidates, features in zip(lists, self.features(lists, contexts), strict=True)
        ]

    def features(
        self,
        lists: Sequence[AnyList],
        contexts: Sequence[Mapping[str, Any] | None],
        span_marginals: bool = False,
    ) -> list[ListFeatures | None]:
        """Each list's features, or ``None`` where it leaves nothing to choose."""
        places = [at for at, candidates in enumerate(lists) if len(candidates) > 1]
        extracted = self.extractor.extract_many(
            [lists[at] for at in places], [contexts[at] for at in places], span_marginals
        )
        by_place = dict(zip(places, extracted, strict=True))
        return [by_place.get(at) for at in range(len(lists))]

    def score_features(self, features: ListFeatures) -> Float64s:
        """The `scores` of the list that has these features."""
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
        span_marginals: Float64s | None = None,
    ) -> Choice:
        """The tree that one of the `DECODERS` chooses, by default the one named in training.

        Pass the list's `scores` and `span_marginals` if they are at hand, to save working them
        out again.
        """
        if not candidates.parsed:
            raise ValueError("a failed parse has no candidate to choose")
        scores = self.scores(candidates) if scores is None else scores
        if isinstance(candidates, DependencyList):
            return choose_dependencies(candidates, scores)
        assert self.chooser is not None
        if span_marginals is None:
            span_marginals = self.span_marginals(candidates, decoder)
        return self.chooser.choose(candidates, scores, decoder, confidence, span_marginals)

    def uses_span_marginals(self, decoder: str | None) -> bool:
        return bool(self.chooser and self.chooser.network_weight(decoder))

    def span_marginals(self, candidates: Any, decoder: str | None) -> Float64s | None:
        """A network's probability for each node of a list, if this decoder uses it."""
        is_used = self.uses_span_marginals(decoder)
        return self.extractor.span_marginals(candidates) if is_used else None

    opinions = span_marginals  # The released name.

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
        saved_filter, has_phrases = state.get("filter"), "analyser" not in state["extractor"]
        return cls(
            FeatureExtractor.from_state(state["extractor"]),
            scorer,
            Chooser.from_state(state.get("decoders")) if has_phrases else None,
            None if saved_filter is None else ConstraintFilter.from_state(saved_filter),
        )
