"""What a reranker keeps of a bitext, to compare a list with its sentence's translation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from features.bilingual.aligner import Aligner
from features.bilingual.projection import CONTEXT_KEY, Projection
from features.bilingual.sides import Language, Linked, Links, Side
from features.bilingual.tag_counts import TagCounts
from kbest.base.errors import InputError
from kbest.text.encoder.alignment import align_vectors
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation

Context = Mapping[str, Any]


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
        translation = linked_by_encoder(candidates, translation)
        source, target = self.source.side(candidates), translated_side(self.target, translation)
        if translation.links is None:
            links = self.aligner.align(source.tokens, target.tokens)
        else:
            links = given_links(translation, len(candidates.words))
        projection = Projection(source, target, links, self.target, self.tag_counts)
        return {CONTEXT_KEY: projection} if len(links) else None

    def to_state(self) -> dict[str, Any]:
        return {
            "profiles": [side.profile.to_state() for side in (self.source, self.target)],
            "tag_counts": self.tag_counts.to_state(),
            "aligner": self.aligner.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Projector:
        source, target = (Language(Profile.from_state(saved)) for saved in state["profiles"])
        counts = TagCounts.from_state(state["tag_counts"])
        return cls(source, target, counts, Aligner.from_state(state["aligner"]))


def translated_side(language: Language, translation: Translation) -> Side:
    if translation.tree is None:
        raise InputError("a translation that is text has to be parsed first")
    return language.side(translation.tree)


def linked_by_encoder(candidates: CandidateList, translation: Translation) -> Translation:
    """With links, if it had none and both sides have a multilingual encoder's vectors."""
    theirs = translation.tree.vectors if translation.tree and translation.links is None else None
    if theirs is None or candidates.vectors is None:
        return translation
    links = align_vectors(np.asarray(candidates.vectors), np.asarray(theirs))
    return replace(translation, links=links)


def given_links(translation: Translation, length: int) -> Links:
    links = sorted(set(translation.links or ()))
    for ours, theirs in links:
        if not (0 <= ours < length and 0 <= theirs < len(translation.words)):
            raise InputError(
                f"the link {ours}-{theirs} is out of range: the sentence has {length} words and "
                f"its translation {len(translation.words)}"
            )
    return np.array(links, np.int64).reshape(-1, 2)
