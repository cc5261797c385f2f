"""Word probabilities for tags that carry functions or annotations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s, Float64s, Int64s
from kbest.parsers.grammar.lexicon import Lexicon, TagCounts
from kbest.parsers.pcfg.lexicons.merged import MergedLexicon
from kbest.parsers.pcfg.lexicons.tables import row_of
from kbest.trees.labels import category

# Witten-Bell smoothing, with this weight for each split tag that a context has been seen with.
_BACKING = 2.0


def bare_tags(tags: Sequence[str]) -> tuple[list[str], Int64s]:
    """The sorted categories of tags, and the number of each tag's category."""
    categories = [category(tag) for tag in tags]
    names = sorted(set(categories))
    numbers = {name: number for number, name in enumerate(names)}
    return names, np.array([numbers[name] for name in categories], np.int64)


def _endings(word: str) -> tuple[str, ...]:
    return "", f"1{word[-1:].lower()}", f"2{word[-2:].lower()}"


class SplitTagLexicon:
    """A lexicon with P(split tag | word) = P(category | word) P(split tag | category, word).

    The first factor is that of ``bare``, a lexicon over categories. The second backs off from the
    word to its lower-case form, its last two letters, its last one, and all word types.
    """

    def __init__(
        self,
        bare: Lexicon | MergedLexicon,
        tags: Sequence[str],
        words: TagCounts,
        endings: TagCounts,
    ) -> None:
        self.bare = bare
        self.words = words
        self.categories, self.category_of = bare_tags(tags)
        self._endings = endings
        self._prior = self._shares(words.totals.clip(float(words.arrays[2].min()) / 2))
        self._cached_ratios = lru_cache(maxsize=1 << 12)(self._log_ratios)

    @classmethod
    def train(
        cls,
        bare: Lexicon | MergedLexicon,
        tags: Sequence[str],
        counts: Mapping[tuple[str, int], float],
    ) -> SplitTagLexicon:
        is_split = len(bare_tags(tags)[0]) < len(tags)
        endings = Counter((end, tag) for word, tag in counts if is_split for end in _endings(word))
        return cls(bare, tags, TagCounts.of(counts, len(tags)), TagCounts.of(endings, len(tags)))

    def split_scores(self, words: Sequence[str], bare_scores: Float64s) -> Float64s:
        """log P(word | split tag), given log P(word | category)."""
        if len(self.categories) == len(self.category_of):
            return bare_scores.copy()
        ratios = np.array([self._cached_ratios(word) for word in words])
        return np.ascontiguousarray(bare_scores[:, self.category_of] + ratios)

    def _shares(self, weights: Float64s) -> Float64s:
        return weights / np.bincount(self.category_of, weights)[self.category_of]

    def _log_ratios(self, word: str) -> Float32s:
        """log P(split tag | category, word) - log P(split tag | category), by split tag."""
        rows = [row_of(self._endings, ending) for ending in _endings(word)]
        rows += [row_of(self.words, form) for form in dict.fromkeys((word.lower(), word))]
        shares = self._prior
        for tags, counts in rows:
            if len(tags):
                tag_types = np.bincount(self.category_of[tags], minlength=len(self.categories))
                weights = shares * (_BACKING * tag_types.clip(1))[self.category_of]
                weights[tags] += counts
                shares = self._shares(weights)
        return np.log(shares / self._prior).astype(np.float32)

    def to_state(self) -> dict[str, Any]:
        return {
            "bare": self.bare.to_state(),
            "words": self.words.state,
            "endings": self._endings.state,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tags: Sequence[str]) -> SplitTagLexicon:
        categories, _ = bare_tags(tags)
        bare: Lexicon | MergedLexicon
        if "suffix_tree" in state["bare"]:
            bare = MergedLexicon.from_state(state["bare"], categories)
        else:
            bare = Lexicon.from_state(state["bare"], len(categories))
        words, endings = (TagCounts(state[name], len(tags)) for name in ("words", "endings"))
        return cls(bare, tags, words, endings)
