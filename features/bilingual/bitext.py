"""A treebank's sentences with their translations and word links, for training."""

from __future__ import annotations

import logging
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from features.bilingual.projector import (
    Context,
    Projector,
    given_links,
    linked_by_encoder,
    translated_side,
)
from features.bilingual.settings import BilingualSettings
from features.bilingual.sides import Language, LinkedPair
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
    """Training sentences' translations, and the word-aligned pairs from which counts are taken.

    ``linked`` has the pairs by sentence number. Extra text is numbered after the treebank.
    """

    source: Language
    target: Language
    translations: Sequence[Translation | None]
    linked: dict[int, LinkedPair]
    settings: BilingualSettings = field(default_factory=BilingualSettings)

    @classmethod
    def link(
        cls, pairs: Sequence[Pair], profiles: tuple[Profile, Profile], extra: Sequence[Pair] = ()
    ) -> Bitext:
        """Word-align the pairs.

        If no translation has links or vectors, eflomal aligns them all. Otherwise the pairs that
        have links train an `Aligner` for the rest.
        """
        source, target = map(Language, profiles)
        usable = {
            number: (candidates, linked_by_encoder(candidates, translation))
            for number, (candidates, translation) in enumerate([*pairs, *extra])
            if translation is not None and len(candidates)
        }
        if min(usable, default=len(pairs)) >= len(pairs):
            raise InputError("no training sentence has both a parse and a translation")
        if all(translation.links is None for _, translation in usable.values()):
            alignments = align_words(
                [(parses.words, translated.words) for parses, translated in usable.values()]
            )
            for (number, (parses, translated)), links in zip(
                usable.items(), alignments, strict=True
            ):
                usable[number] = parses, replace(translated, links=tuple(links))
        linked = {
            number: LinkedPair(
                source.side(parses.select([0])).tokens,
                translated_side(target, translated).tokens,
                given_links(translated, len(parses.words)),
            )
            for number, (parses, translated) in usable.items()
        }
        if not any(len(pair.links) for pair in linked.values()):
            raise InputError("no word of the training sentences is linked to its translation")
        unlinked = [
            number for number, (_, translated) in usable.items() if translated.links is None
        ]
        if unlinked:
            training_pairs = LinkedPair.join(
                linked[number] for number in sorted(linked.keys() - {*unlinked})
            )
            aligner = Projector.learn(source, target, training_pairs).aligner
            for number in unlinked:
                pair = linked[number]
                linked[number] = pair._replace(links=aligner.align(pair.source, pair.target))
        count = sum(len(pair.links) for pair in linked.values())
        _log.info("%d sentence pairs have %d links", len(linked), count)
        return cls(source, target, [translation for _, translation in pairs], linked)

    def projector(self, without: Container[int] = ()) -> Projector:
        """A projector learned from all pairs but those with these numbers."""
        pairs = (pair for number, pair in self.linked.items() if number not in without)
        projector = Projector.learn(self.source, self.target, LinkedPair.join(pairs))
        return replace(projector, settings=self.settings)

    def contexts(
        self, lists: Sequence[CandidateList], numbers: Sequence[int], without: Sequence[int] = ()
    ) -> Iterator[Context | None]:
        """These sentences' contexts, jackknifed: each is aligned and scored as a new one is."""
        for fold in fold_ranges(len(numbers), _FOLDS):
            held_out = numbers[fold.start : fold.stop]
            projector = self.projector({*without, *held_out})
            yield from (projector.context(lists[at], self.translations[at]) for at in held_out)

    def shuffled(self, seed: int) -> Bitext:
        """A control in which each sentence has another's translation, to be aligned anew."""
        known = {number: given for number, given in enumerate(self.translations) if given}
        order = np.random.default_rng(seed).permutation(list(known)).tolist()
        translations = list(self.translations)
        for number, other in zip(order, [*order[1:], order[0]], strict=True):
            translations[number] = replace(known[other], links=None)
        return replace(self, translations=translations)
