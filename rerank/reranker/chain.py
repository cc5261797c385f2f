"""Rerankers one after another, each of which sees the scores of the one before."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from features.analysis.matrix import ListFeatures
from kbest.base.arrays import Float64s, Int64s
from kbest.trees.candidates import SCORE
from kbest.trees.translation import Translation
from rerank.reranker.decoders.chooser import Chooser
from rerank.reranker.reranker import Reranker

BASE_SCORE = "base_model"  # A list's score from the model that a reranker is trained on top of.

Context = Mapping[str, Any]


class Rescoring(NamedTuple):
    """How the ranking of another parser's list came from that of a joint list with our own."""

    rows: Int64s  # Each candidate's place in the joint list.
    joint_scores: Float64s
    chooser: Chooser
    span_marginals: Float64s | None
    own_count: int  # How many of the joint list's candidates are our parser's.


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
    rescoring: Rescoring | None = None

    @property
    def span_marginals(self) -> Float64s | None:
        if self.rescoring:
            return self.rescoring.span_marginals
        return self.features.span_marginals if self.features else None

    def as_base(self) -> Any:
        """The list for a reranker on top of these scores."""
        return replace(self.candidates, scores={**self.candidates.scores, BASE_SCORE: self.scores})


def translation_context(
    chain: Sequence[Reranker], candidates: Any, translation: Translation | None
) -> Context | None:
    """What the chain's bilingual reranker needs, or ``None`` if no word has a link for it."""
    projector = chain[-1].projector if chain else None
    return projector.context(candidates, translation) if projector and candidates.parsed else None


def unranked(candidates: Any) -> Ranking:
    """A list with the scores of its first stage."""
    return Ranking(candidates, np.asarray(candidates.scores.get(SCORE, np.zeros(len(candidates)))))


def rank_many(
    chain: Sequence[Reranker],
    rankings: Sequence[Ranking],
    translations: Sequence[Context | None],
    decoder: str | None = None,
    contexts: Sequence[Context] | None = None,
) -> list[Ranking]:
    """Each list with the scores of the last reranker that applies to it.

    A bilingual reranker skips the lists that have no `translation_context`. The rankings have
    span marginals if ``decoder`` will use them. ``contexts`` go to every reranker.
    """
    rankings, lists = list(rankings), [ranking.candidates for ranking in rankings]
    for reranker in chain:
        places = [
            at
            for at, candidates in enumerate(lists)
            if candidates.parsed and not (reranker.projector and translations[at] is None)
        ]
        needs_base = BASE_SCORE in reranker.score_names
        inputs = [rankings[at].as_base() if needs_base else lists[at] for at in places]
        own_contexts = [dict(contexts[at] if contexts else {}) for at in places]
        for at, context in zip(places, own_contexts, strict=True):
            context.update((reranker.projector and translations[at]) or {})
        features = reranker.features(inputs, own_contexts, reranker.uses_span_marginals(decoder))
        for at, reranked, values in zip(places, inputs, features, strict=True):
            scores = reranker.score_features(values) if values else np.zeros(len(reranked))
            rankings[at] = Ranking(lists[at], scores, reranker, reranked, values)
    return rankings
