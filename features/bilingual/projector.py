"""The part of a model that chooses when a sentence has a translation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.bilingual.aligner import Aligner
from features.bilingual.projection import CONTEXT_KEY, Projection
from features.bilingual.sides import Language, Linked, Links, Side
from features.bilingual.tag_counts import TagCounts
from kbest.base.errors import InputError
from kbest.base.states import whole_number
from kbest.parsers.parser import MAX_K
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation
from rerank.reranker.reranker import BASE_SCORE, Choice, Reranker

Context = Mapping[str, Any]


def with_base_score(candidates: CandidateList, scores: NDArray[np.float64]) -> CandidateList:
    return replace(candidates, scores={**candidates.scores, BASE_SCORE: scores})


@dataclass(frozen=True, eq=False)
class Projector:
    """Two languages, and what was counted in a bitext of them."""

    source: Language
    target: Language
    tag_counts: TagCounts
    aligner: Aligner

    @classmethod
    def learn(cls, source: Language, target: Language, bitext: Linked) -> Projector:
        return cls(source, target, TagCounts.learn(bitext), Aligner.learn(bitext))

    def context(self, candidates: CandidateList, translation: Translation | None) -> Context | None:
        """What the bilingual families need, unless no word of the list is linked to anything."""
        if translation is None or not len(candidates):
            return None
        source, target = self.source.side(candidates), translated_side(self.target, translation)
        if translation.links is None:
            links = self.aligner.align(source.tokens, target.tokens)
        else:
            links = given_links(translation, len(candidates.words))
        projection = Projection(source, target, links, self.target, self.tag_counts)
        return {CONTEXT_KEY: projection} if len(links) else None


def translated_side(language: Language, translation: Translation) -> Side:
    if translation.tree is None:
        raise InputError("a translation that is text has to be parsed first")
    return language.side(translation.tree)


def given_links(translation: Translation, length: int) -> Links:
    links = sorted(set(translation.links or ()))
    for ours, theirs in links:
        if not (0 <= ours < length and 0 <= theirs < len(translation.words)):
            raise InputError(
                f"the link {ours}-{theirs} is out of range: the sentence has {length} words and "
                f"its translation {len(translation.words)}"
            )
    return np.array(links, np.int64).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class BilingualReranker:
    """Threads may share it. ``scores`` are those that the monolingual model gives a list.

    ``k`` is the length of the lists that it was trained on, if that is not the base model's.
    """

    reranker: Reranker
    projector: Projector
    k: int | None = None

    def inputs(
        self,
        candidates: CandidateList,
        scores: NDArray[np.float64],
        translation: Translation | None,
    ) -> tuple[CandidateList, Context] | None:
        """The list and context for `reranker`, or ``None`` if the monolingual choice stands."""
        context = self.projector.context(candidates, translation)
        return None if context is None else (with_base_score(candidates, scores), context)

    def decode(
        self,
        candidates: CandidateList,
        scores: NDArray[np.float64],
        translation: Translation | None,
        decoder: str | None = None,
    ) -> Choice | None:
        """Like `Reranker.decode`, but ``None`` if the monolingual choice stands."""
        if (inputs := self.inputs(candidates, scores, translation)) is None:
            return None
        return self.reranker.decode(candidates, decoder, scores=self.reranker.scores(*inputs))

    def to_state(self) -> dict[str, Any]:
        projector = self.projector
        return {
            "reranker": self.reranker.to_state(),
            "profiles": [side.profile.to_state() for side in (projector.source, projector.target)],
            "tag_counts": projector.tag_counts.to_state(),
            "aligner": projector.aligner.to_state(),
            "k": self.k,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> BilingualReranker:
        source, target = (Language(Profile.from_state(saved)) for saved in state["profiles"])
        counts = TagCounts.from_state(state["tag_counts"]), Aligner.from_state(state["aligner"])
        k = None if state["k"] is None else whole_number(state["k"], 1, MAX_K)
        return cls(Reranker.from_state(state["reranker"]), Projector(source, target, *counts), k)
