"""The part of a bilingual reranker that projects a list onto its sentence's translation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from features.bilingual.aligner import Aligner
from features.bilingual.projection import CONTEXT_KEY, BilingualProjection
from features.bilingual.settings import BilingualSettings
from features.bilingual.sides import Language, LinkedPair, Links, Side
from features.bilingual.tag_counts import LinkedTagCounts
from kbest.base.errors import InputError
from kbest.base.settings import from_table
from kbest.text.encoder.alignment import align_vectors
from kbest.text.encoder.encoder import Vectors
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation

Context = Mapping[str, Any]

_LEAST_STRENGTH = 0.45  # Of a soft link that the feature families count.


@dataclass(frozen=True, eq=False)
class Projector:
    """Two languages, with the word aligner and the tag statistics learned from their bitext."""

    source: Language
    target: Language
    tag_counts: LinkedTagCounts
    aligner: Aligner
    settings: BilingualSettings = field(default_factory=BilingualSettings)

    @classmethod
    def learn(cls, source: Language, target: Language, bitext: LinkedPair) -> Projector:
        return cls(source, target, LinkedTagCounts.learn(bitext), Aligner.learn(bitext))

    def context(self, candidates: CandidateList, translation: Translation | None) -> Context | None:
        """The `Analysis.context` for the bilingual families, or None if no word has a link."""
        if translation is None or not len(candidates):
            return None
        source, target = self.source.side(candidates), translated_side(self.target, translation)
        if self.settings.soft_links and translation.links is None:
            similarity = _similarity(candidates, translation)
            strengths = self.aligner.strengths(source.tokens, target.tokens, similarity)
            links = np.argwhere(strengths > _LEAST_STRENGTH).astype(np.int64)
        else:
            translation = linked_by_encoder(candidates, translation)
            if translation.links is None:
                links = self.aligner.align(source.tokens, target.tokens)
            else:
                links = given_links(translation, len(candidates.words))
            strengths = np.zeros((len(source.tokens), len(target.tokens)))
            strengths[tuple(links.T)] = 1
        evidence, languages = (links, strengths, translation.brackets), (self.source, self.target)
        projection = BilingualProjection(source, target, *evidence, *languages, self.tag_counts)
        return {CONTEXT_KEY: projection} if len(links) else None

    def to_state(self) -> dict[str, Any]:
        return {
            "profiles": [side.profile.to_state() for side in (self.source, self.target)],
            "tag_counts": self.tag_counts.to_state(),
            "aligner": self.aligner.to_state(),
            "settings": asdict(replace(self.settings, encoder=None)),  # It may be a path.
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Projector:
        source, target = (Language(Profile.from_state(saved)) for saved in state["profiles"])
        counts = LinkedTagCounts.from_state(state["tag_counts"])
        settings = from_table(BilingualSettings, state.get("settings", {}), "bilingual.")
        return cls(source, target, counts, Aligner.from_state(state["aligner"]), settings)


def translated_side(language: Language, translation: Translation) -> Side:
    if translation.tree is None:
        raise InputError("a translation that is text has to be parsed first")
    return language.side(translation.tree)


def linked_by_encoder(candidates: CandidateList, translation: Translation) -> Translation:
    """The translation, linked by a multilingual encoder's vectors if it had no links.

    It is unchanged unless both sides have vectors.
    """
    if not translation.tree or translation.links is not None:
        return translation
    target_vectors = translation.tree.vectors
    if target_vectors is None or candidates.vectors is None:
        return translation
    links = align_vectors(np.asarray(candidates.vectors), np.asarray(target_vectors))
    return replace(translation, links=links)


def _similarity(candidates: CandidateList, translation: Translation) -> Vectors | None:
    """The cosines of the two sentences' words, or ``None`` unless both have vectors."""
    sides = candidates.vectors, translation.tree.vectors if translation.tree else None
    if any(side is None for side in sides):
        return None
    # What all of a sentence's vectors share is mostly its language.
    centred = (side - side.mean(axis=0) for side in map(np.asarray, sides))
    left, right = (side / (np.linalg.norm(side, axis=1, keepdims=True) + 1e-9) for side in centred)
    return left @ right.T


def given_links(translation: Translation, length: int) -> Links:
    """A translation's own links as a sorted array, checked against both sentences' lengths."""
    links = sorted(set(translation.links or ()))
    for i, j in links:
        if not (0 <= i < length and 0 <= j < len(translation.words)):
            raise InputError(
                f"the link {i}-{j} is out of range: the sentence has {length} words and "
                f"its translation {len(translation.words)}"
            )
    return np.array(links, np.int64).reshape(-1, 2)
