"""The translated sentences of a treebank, linked, and what is counted in them."""

from __future__ import annotations

import logging
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from features.bilingual.projector import (
    Context,
    Projector,
    given_links,
    linked_by_encoder,
    translated_side,
)
from features.bilingual.sides import Language, Linked
from features.bilingual.symmetrising import align_words
from kbest.base.errors import InputError
from kbest.base.work.parallel import fold_ranges
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation

_log = logging.getLogger(__name__)
_FOLDS = 5

Pair = tuple[CandidateList, Translation | None]


@dataclass(frozen=True, eq=False)
class Bitext:
    """``linked`` has the pairs to count in, by position. Extra text comes after the treebank."""

    source: Language
    target: Language
    translations: Sequence[Translation | None]
    linked: dict[int, Linked]

    @classmethod
    def link(
        cls, pairs: Sequence[Pair], profiles: tuple[Profile, Profile], extra: Sequence[Pair] = ()
    ) -> Bitext:
        """If no translation has links or vectors, eflomal aligns. Else they teach the rest."""
        source, target = map(Language, profiles)
        usable = {
            number: (candidates, linked_by_encoder(candidates, translation))
            for number, (candidates, translation) in enumerate([*pairs, *extra])
            if translation is not None and len(candidates)
        }
        if min(usable, default=len(pairs)) >= len(pairs):
            raise InputError("no training sentence has both a parse and a translation")
        if all(translation.links is None for _, translation in usable.values()):
            found = align_words([(ours.words, theirs.words) for ours, theirs in usable.values()])
            for (number, (ours, theirs)), links in zip(usable.items(), found, strict=True):
                usable[number] = ours, replace(theirs, links=tuple(links))
        linked = {
            number: Linked(
                source.side(ours.select([0])).tokens,
                translated_side(target, theirs).tokens,
                given_links(theirs, len(ours.words)),
            )
            for number, (ours, theirs) in usable.items()
        }
        if not any(len(pair.links) for pair in linked.values()):
            raise InputError("no word of the training sentences is linked to its translation")
        if unlinked := [number for number, (_, theirs) in usable.items() if theirs.links is None]:
            others = Linked.join(linked[number] for number in sorted(linked.keys() - {*unlinked}))
            aligner = Projector.learn(source, target, others).aligner
            for number in unlinked:
                linked[number] = linked[number]._replace(links=aligner.align(*linked[number][:2]))
        count = sum(len(pair.links) for pair in linked.values())
        _log.info("%d sentence pairs have %d links", len(linked), count)
        return cls(source, target, [translation for _, translation in pairs], linked)

    def projector(self, without: Container[int] = ()) -> Projector:
        pairs = (pair for number, pair in self.linked.items() if number not in without)
        return Projector.learn(self.source, self.target, Linked.join(pairs))

    def contexts(
        self, lists: Sequence[CandidateList], numbers: Sequence[int], without: Sequence[int] = ()
    ) -> Iterator[Context | None]:
        """For training on these sentences: each is aligned and scored as a new one would be."""
        for fold in fold_ranges(len(numbers), _FOLDS):
            own = numbers[fold.start : fold.stop]
            projector = self.projector({*without, *own})
            yield from (projector.context(lists[at], self.translations[at]) for at in own)

    def shuffled(self, seed: int) -> Bitext:
        """Each translated sentence gets another's translation, which has to be aligned anew."""
        known = {number: found for number, found in enumerate(self.translations) if found}
        order = np.random.default_rng(seed).permutation(list(known)).tolist()
        translations = list(self.translations)
        for number, other in zip(order, [*order[1:], order[0]], strict=True):
            translations[number] = replace(known[other], links=None)
        return replace(self, translations=translations)
