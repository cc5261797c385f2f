"""Which tags a word can have: its own counts, backed by its shape and suffixes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from kbest.base.arrays import Float64s, Int64s
from kbest.base.jit import kernel
from kbest.base.states import integers, string_list
from kbest.trees.words import word_shape

RARE_COUNT = 10
_LONGEST_SUFFIX = 5
_SUFFIX_PRIOR = 3.0
_WORD_PRIOR = 0.5
_LOWER_CASE_SHARE = 0.6
_CLOSED_CLASS_SHARE = 1e-3


def _contexts(word: str) -> list[str]:
    """The back-off contexts of a word, from general to specific: none, its shape, its suffixes."""
    shape, lower = word_shape(word), word.lower()
    lengths = range(min(_LONGEST_SUFFIX, len(lower) - 1) + 1)
    return ["", *(f"{shape} {lower[len(lower) - length :]}" for length in lengths)]


class TagCounts:
    """A sparse table of counts by string and tag."""

    def __init__(self, state: Mapping[str, Any], tag_count: int) -> None:
        self.state = dict(state)
        self.rows = {name: row for row, name in enumerate(string_list(state["names"]))}
        offsets = integers(state["offsets"])
        tags, counts = integers(state["tags"]), state["counts"].astype(np.float32)
        if (
            len(self.rows) != len(state["names"])
            or offsets.shape != (len(self.rows) + 1,)
            or not tags.shape == counts.shape == (offsets[-1],)
            or offsets[0]
            or np.any(np.diff(offsets) <= 0)
            or not np.all((tags >= 0) & (tags < tag_count) & (counts > 0) & np.isfinite(counts))
        ):
            raise ValueError("the lexicon's tables are inconsistent")
        self.arrays = offsets, tags, counts
        self.totals = np.bincount(tags, counts, tag_count)

    @classmethod
    def of(cls, counts: Mapping[tuple[str, int], float], tag_count: int) -> TagCounts:
        entries = sorted(counts.items())
        sizes = Counter(name for (name, _), _ in entries)
        state = {
            "names": list(sizes),
            "offsets": np.cumsum([0, *sizes.values()], dtype=np.int32),
            "tags": np.array([tag for (_, tag), _ in entries], np.int32),
            "counts": np.array([count for _, count in entries], np.float32),
        }
        return cls(state, tag_count)


class Lexicon:
    """Smoothed P(tag | word) and P(word | tag), over word keys and tag numbers."""

    def __init__(self, words: TagCounts, suffixes: TagCounts) -> None:
        self._words = words
        self._suffixes = suffixes
        # Half a count keeps a tag possible that only a held-out fold has.
        self._tag_totals = words.totals.clip(0.5)
        self._rows = lru_cache(maxsize=1 << 16)(self._find_rows)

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
        return cls(TagCounts.of(pairs, tag_count), TagCounts.of(suffixes, tag_count))

    def log_scores(self, words: Sequence[str]) -> tuple[Float64s, Float64s]:
        """log P(tag | word) and log P(word | tag), each words by tags."""
        rows = np.array([self._rows(word) for word in words], np.int64).reshape(len(words), -1)
        scores = np.empty((2, len(words), len(self._tag_totals)))
        _estimate(rows, self._words.arrays, self._suffixes.arrays, self._tag_totals, scores)
        np.log(scores, out=scores)
        return scores[0], scores[1]

    def counts(self, words: Sequence[str]) -> tuple[list[float], int]:
        """How often each word was seen, and how many were not seen in any usual case."""
        rows, totals = self._words.rows, self._word_totals
        counts = [totals[rows[word]] if word in rows else 0.0 for word in words]
        new = (word for word in words if word not in rows and any(map(str.isalpha, word)))
        return counts, sum(word.lower() not in rows and word.title() not in rows for word in new)

    @cached_property
    def _word_totals(self) -> list[float]:
        offsets, _, counts = self._words.arrays
        return np.add.reduceat(counts, offsets[:-1]).tolist()

    @cached_property
    def size(self) -> float:
        """The number of tokens that it has learned from."""
        return float(self._words.totals.sum())

    @cached_property
    def novelty(self) -> float:
        """The Good-Turing estimate of the share of unknown words in more text of the same kind."""
        return self._word_totals.count(1) / self.size

    def _find_rows(self, word: str) -> tuple[int, ...]:
        """The rows of the word, of its lower-case form and of its contexts, or else -1."""
        known, lower = self._words.rows, word.lower()
        rows = [known.get(word, -1), known.get(lower, -1) if lower != word else -1]
        rows += [self._suffixes.rows.get(context, -1) for context in _contexts(word)]
        return *rows, *[-1] * (_LONGEST_SUFFIX + 4 - len(rows))

    def to_state(self) -> dict[str, Any]:
        return {"words": self._words.state, "suffixes": self._suffixes.state}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tag_count: int) -> Lexicon:
        return cls(TagCounts(state["words"], tag_count), TagCounts(state["suffixes"], tag_count))


@kernel
def _add_counts(tags: Float64s, table: Any, row: int, weight: float) -> float:
    """Add a row's counts to a prior ``tags`` of strength ``weight``, and return the counts' sum."""
    offsets, row_tags, counts = table
    if row < 0:
        return 0.0
    count = 0.0
    for entry in range(offsets[row], offsets[row + 1]):
        tags[row_tags[entry]] += counts[entry] / weight
        count += counts[entry]
    for tag in range(len(tags)):
        tags[tag] *= weight / (count + weight)
    return count


@kernel
def _estimate(
    rows: Int64s,
    words: Any,
    suffixes: Any,
    tag_totals: Float64s,
    scores: Float64s,
) -> None:
    """Fill ``scores`` with P(tag | word) and P(word | tag), from the rows of `_find_rows`."""
    for position in range(len(rows)):
        tags, other = scores[0, position], scores[1, position]
        for tag in range(len(tags)):
            tags[tag] = 1 / len(tags)
        for column in range(2, rows.shape[1]):
            weight = _SUFFIX_PRIOR if column > 2 else _CLOSED_CLASS_SHARE
            _add_counts(tags, suffixes, rows[position, column], weight)
        for tag in range(len(tags)):
            other[tag] = tags[tag]
        _add_counts(other, words, rows[position, 1], _WORD_PRIOR)
        for tag in range(len(tags)):
            tags[tag] += _LOWER_CASE_SHARE * (other[tag] - tags[tag])
        count = _add_counts(tags, words, rows[position, 0], _WORD_PRIOR)
        for tag in range(len(tags)):
            other[tag] = min(tags[tag] * max(count, 1.0) / tag_totals[tag], 1.0)
