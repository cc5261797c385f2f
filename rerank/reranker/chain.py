"""Rerankers one after another, each of which sees the scores of the one before."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Float64s
from kbest.trees.candidates import SCORE
from kbest.trees.translation import Translation
from rerank.reranker.reranker import Reranker

BASE_SCORE = "base_model"  # A list's score from the model that a reranker is trained on top of.


class Ranking(NamedTuple):
    """A list with each candidate's log probability, up to a constant.

    The scores are the first stage's, or else ``reranker``'s for the list as it was ``seen``.
    """

    candidates: Any
    scores: Float64s
    reranker: Reranker | None = None
    seen: Any = None
    context: Mapping[str, Any] | None = None

    def as_base(self) -> Any:
        """The list for a reranker on top of these scores."""
        return replace(self.candidates, scores={**self.candidates.scores, BASE_SCORE: self.scores})


def rank(
    chain: Sequence[Reranker], candidates: Any, translation: Translation | None = None
) -> Ranking:
    """A reranker that needs a translation stands aside if no word is linked to one."""
    return rank_many(chain, [candidates], [translation])[0]


def rank_many(
    chain: Sequence[Reranker], lists: Sequence[Any], translations: Sequence[Translation | None]
) -> list[Ranking]:
    rankings = [Ranking(c, np.asarray(c.scores.get(SCORE, np.zeros(len(c))))) for c in lists]
    for reranker in chain:
        due, seen, contexts = [], [], []
        for at, (found, translation) in enumerate(zip(lists, translations, strict=True)):
            context: Mapping[str, Any] | None = {} if found.parsed else None
            if reranker.projector and found.parsed:
                context = reranker.projector.context(found, translation)
            if context is not None:
                due.append(at)
                seen.append(rankings[at].as_base() if BASE_SCORE in reranker.score_names else found)
                contexts.append(context)
        for at, scores, *rest in zip(
            due, reranker.score_many(seen, contexts), seen, contexts, strict=True
        ):
            rankings[at] = Ranking(lists[at], scores, reranker, *rest)
    return rankings
