"""Rerankers one after another, each of which sees the scores of the one before."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from features.analysis.matrix import ListFeatures
from kbest.base.arrays import Float64s
from kbest.trees.candidates import SCORE
from kbest.trees.translation import Translation
from rerank.reranker.reranker import Reranker

BASE_SCORE = "base_model"  # A list's score from the model that a reranker is trained on top of.

Context = Mapping[str, Any]


class Ranking(NamedTuple):
    """A list with each candidate's log probability, up to a constant.

    The scores are the first stage's, or else those of ``reranker``. That one was given the list
    ``reranked``, which may carry an earlier reranker's scores, and found ``features`` in it.
    """

    candidates: Any
    scores: Float64s
    reranker: Reranker | None = None
    reranked: Any = None
    features: ListFeatures | None = None

    @property
    def span_marginals(self) -> Float64s | None:
        return self.features.span_marginals if self.features else None

    def as_base(self) -> Any:
        """The list for a reranker on top of these scores."""
        return with_base_scores(self.candidates, self.scores)


def with_base_scores(candidates: Any, scores: Float64s) -> Any:
    return replace(candidates, scores={**candidates.scores, BASE_SCORE: scores})


def translation_context(
    chain: Sequence[Reranker], candidates: Any, translation: Translation | None
) -> Context | None:
    """What the chain's bilingual reranker needs, or ``None`` if no word has a link for it."""
    projector = chain[-1].projector if chain else None
    return projector.context(candidates, translation) if projector and candidates.parsed else None


def rank_many(
    chain: Sequence[Reranker],
    lists: Sequence[Any],
    contexts: Sequence[Context | None],
    decoder: str | None = None,
) -> list[Ranking]:
    """Each list with the scores of the last reranker that applies to it.

    A bilingual reranker skips the lists that have no `translation_context`. The rankings have
    span marginals if ``decoder`` will use them.
    """
    rankings = [Ranking(c, np.asarray(c.scores.get(SCORE, np.zeros(len(c))))) for c in lists]
    for reranker in chain:
        places = [
            at
            for at, candidates in enumerate(lists)
            if candidates.parsed and not (reranker.projector and contexts[at] is None)
        ]
        needs_base = BASE_SCORE in reranker.score_names
        inputs = [rankings[at].as_base() if needs_base else lists[at] for at in places]
        own_contexts = [contexts[at] if reranker.projector else {} for at in places]
        features = reranker.features(inputs, own_contexts, reranker.uses_span_marginals(decoder))
        for at, reranked, values in zip(places, inputs, features, strict=True):
            scores = reranker.score_features(values) if values else np.zeros(len(reranked))
            rankings[at] = Ranking(lists[at], scores, reranker, reranked, values)
    return rankings
