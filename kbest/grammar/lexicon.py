"""Which tags a word can have: its own counts, backed by its shape and suffixes."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

RARE_COUNT = 10
_LONGEST_SUFFIX = 5
_SUFFIX_PRIOR = 3.0
_WORD_PRIOR = 0.5
_LOWER_CASE_SHARE = 0.6
_CLOSED_CLASS_SHARE = 1e-3


def word_shape(word: str) -> str:
    """Runs of character classes, at most four: ``Xx`` for Owls, ``Xd-x`` for B2-like."""
    classes = (
        "X" if c.isupper() else "x" if c.isalpha() else "d" if c.isdigit() else c for c in word
    )
    runs = [name for name, _ in itertools.groupby(classes)]
    return "".join(runs if len(runs) <= 4 else runs[:2] + runs[-2:])


def _contexts(word: str) -> list[str]:
    """What an unknown word is judged by, from general to specific."""
    shape, lower = word_shape(word), word.lower()
    lengths = range(min(_LONGEST_SUFFIX, len(lower) - 1) + 1)
    return ["", *(f"{shape} {lower[len(lower) - length :]}" for length in lengths)]


class _TagCounts:
    """A sparse table of counts by string and tag."""

    def __init__(self, state: Mapping[str, Any], tag_count: int) -> None:
        self.state = dict(state)
        self.rows = {name: row for row, name in enumerate(state["names"])}
        self.offsets, self.tags, self.counts = state["offsets"], state["tags"], state["counts"]
        self.tag_count = tag_count
        if (
            len(self.offsets) != len(self.rows) + 1
            or not len(self.tags) == len(self.counts) == self.offsets[-1]
            or not np.all((self.tags >= 0) & (self.tags < tag_count) & (self.counts > 0))
        ):
            raise ValueError("the lexicon's tables are inconsistent")

    @classmethod
    def of(cls, counts: Mapping[tuple[str, int], float], tag_count: int) -> _TagCounts:
        entries = sorted(counts.items())
        sizes = Counter(name for (name, _), _ in entries)
        state = {
            "names": list(sizes),
            "offsets": np.cumsum([0, *sizes.values()], dtype=np.int32),
            "tags": np.array([tag for (_, tag), _ in entries], np.int32),
            "counts": np.array([count for _, count in entries], np.float32),
        }
        return cls(state, tag_count)

    def smoothed(
        self, name: str, prior: NDArray[np.float64], weight: float
    ) -> tuple[NDArray[np.float64], float]:
        """The tag distribution of ``name``, drawn towards a prior, and its count."""
        row = self.rows.get(name)
        if row is None:
            return prior, 0.0
        entries = slice(self.offsets[row], self.offsets[row + 1])
        mass = weight * prior
        mass[self.tags[entries]] += self.counts[entries]
        count = sum(self.counts[entries].tolist())
        return mass / (count + weight), count


class Lexicon:
    """Smoothed P(tag | word) and P(word | tag), over word keys and tag numbers."""

    def __init__(self, words: _TagCounts, suffixes: _TagCounts) -> None:
        self._words = words
        self._suffixes = suffixes
        # Half a count keeps a tag possible that only a held-out fold has.
        self._tag_totals = np.bincount(words.tags, words.counts, words.tag_count).clip(0.5)
        self._entry = lru_cache(maxsize=1 << 15)(self._compute_entry)
        self._guess = lru_cache(maxsize=1 << 14)(self._compute_guess)

    @classmethod
    def train(cls, words: Sequence[str], tags: Sequence[int], tag_count: int) -> Lexicon:
        pairs = Counter(zip(words, tags, strict=True))
        totals = Counter(words)
        suffixes: dict[tuple[str, int], float] = {}
        for (word, tag), count in pairs.items():
            # Rare words resemble unknown ones, and every type weighs the same.
            share = (
                count / totals[word] * (1 if totals[word] <= RARE_COUNT else _CLOSED_CLASS_SHARE)
            )
            for context in _contexts(word)[: None if totals[word] <= RARE_COUNT else 1]:
                suffixes[context, tag] = suffixes.get((context, tag), 0.0) + share
        return cls(_TagCounts.of(pairs, tag_count), _TagCounts.of(suffixes, tag_count))

    def log_scores(self, words: Sequence[str]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """log P(tag | word) and log P(word | tag), each words by tags."""
        entries = np.array([self._entry(word) for word in words])
        return np.ascontiguousarray(entries[:, 0]), np.ascontiguousarray(entries[:, 1])

    def _compute_guess(self, contexts: tuple[str, ...]) -> NDArray[np.float64]:
        if not contexts:
            return np.full(len(self._tag_totals), 1 / len(self._tag_totals))
        weight = _SUFFIX_PRIOR if contexts[-1] else _CLOSED_CLASS_SHARE
        return self._suffixes.smoothed(contexts[-1], self._guess(contexts[:-1]), weight)[0]

    def _compute_entry(self, word: str) -> NDArray[np.float64]:
        prior = self._guess(tuple(c for c in _contexts(word) if c in self._suffixes.rows))
        if word != word.lower():
            lower, _ = self._words.smoothed(word.lower(), prior, _WORD_PRIOR)
            prior = _LOWER_CASE_SHARE * lower + (1 - _LOWER_CASE_SHARE) * prior
        tags, count = self._words.smoothed(word, prior, _WORD_PRIOR)
        return np.log([tags, np.minimum(tags * max(count, 1.0) / self._tag_totals, 1.0)])

    def to_state(self) -> dict[str, Any]:
        return {"words": self._words.state, "suffixes": self._suffixes.state}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tag_count: int) -> Lexicon:
        return cls(_TagCounts(state["words"], tag_count), _TagCounts(state["suffixes"], tag_count))
