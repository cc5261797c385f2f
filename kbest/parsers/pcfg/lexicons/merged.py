"""The treebank's words, smoothed by a suffix tree and an external lexicon (Fraser et al. 2013)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from kbest.base.arrays import Float64s
from kbest.parsers.grammar.lexicon import TagCounts
from kbest.parsers.pcfg.lexicons.external import ExternalLexicon, load_external
from kbest.parsers.pcfg.lexicons.suffix_tree import SuffixTree
from kbest.parsers.pcfg.lexicons.tables import row_of

# Any tag stays possible, since a user may prescribe it.
_FLOOR = 1e-9
_UNLISTED_SHARE = 0.02
_LOWER_CASE_SHARE = 0.5


class MergedLexicon:
    """A lexicon of counts, a suffix tree and any external source, with `Lexicon`'s `log_scores`."""

    def __init__(
        self, words: TagCounts, guesser: SuffixTree, external: ExternalLexicon | None
    ) -> None:
        self._words = words
        self._guesser = guesser
        self._external = external
        self._rarest = min(1.0, float(words.arrays[2].min()))
        self._tag_totals = words.totals.clip(self._rarest / 2)
        self._scores = lru_cache(maxsize=1 << 14)(self._estimate)
        # Words that can have the same tags are distributed alike.
        self._by_tag_set: dict[bytes, Float64s] = {}
        if external is not None and not external.has_frequencies:
            for word in words.rows:
                counts = self._counts(word)
                key = ((counts > 0) | (external.weights(word) > 0)).tobytes()
                self._by_tag_set[key] = self._by_tag_set.get(key, 0.0) + counts / counts.sum()

    @classmethod
    def train(
        cls,
        counts: Mapping[tuple[str, int], float],
        tag_count: int,
        external: ExternalLexicon | None = None,
    ) -> MergedLexicon:
        return cls(TagCounts.of(counts, tag_count), SuffixTree.train(counts, tag_count), external)

    def log_scores(self, words: Sequence[str]) -> tuple[Float64s, Float64s]:
        """log P(tag | word) and log P(word | tag), each words by tags."""
        scores = np.array([self._scores(word) for word in words])
        scores = scores.reshape(len(words), 2, len(self._tag_totals))
        return scores[:, 0], scores[:, 1]

    def _counts(self, word: str) -> Float64s:
        return np.bincount(*row_of(self._words, word), len(self._tag_totals)).astype(float)

    def _estimate(self, word: str) -> Float64s:
        tags = self._distribution(word)
        if word.lower() != word and word.lower() in self._words.rows:
            # The word may have its capital only because it starts a sentence.
            share = _LOWER_CASE_SHARE / (1 + self._counts(word).sum())
            tags += share * (self._distribution(word.lower()) - tags)
        tags = tags.clip(_FLOOR)
        frequency = self._counts(word).sum() or self._rarest
        return np.log([tags, np.minimum(tags * frequency / self._tag_totals, 1.0)])

    def _distribution(self, word: str) -> Float64s:
        """P(tag | word): its counts, smoothed towards the guesser and the external source."""
        counts = self._counts(word)
        seen = counts > 0
        listed = np.zeros(len(counts)) if self._external is None else self._external.weights(word)
        possible = seen | (listed > 0)
        backing = []
        if not possible.any() or (possible & self._guesser.is_open).any():
            guess = self._guesser.guess(word)
            if listed.any():
                guess *= np.where(possible, 1.0, _UNLISTED_SHARE)
            backing.append(guess)
        if self._external is not None and listed.any():
            if self._external.has_frequencies:
                backing.append(listed)
            elif (possible & ~seen).any():
                # The tag prior counts as one more word with this set of tags.
                prior = self._tag_totals * possible
                backing.append(self._by_tag_set.get(possible.tobytes(), 0.0) + prior / prior.sum())
        if not backing:
            return counts / counts.sum()
        mean = np.mean([weights / weights.sum() for weights in backing], axis=0)
        observed = max(seen.sum(), 1)
        return (counts + observed * mean) / (counts.sum() + observed)

    def to_state(self) -> dict[str, Any]:
        return {
            "words": self._words.state,
            "suffix_tree": self._guesser.to_state(),
            "external": self._external and self._external.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tags: Sequence[str]) -> MergedLexicon:
        return cls(
            TagCounts(state["words"], len(tags)),
            SuffixTree.from_state(state["suffix_tree"], len(tags)),
            state["external"] and load_external(state["external"], tags),
        )
