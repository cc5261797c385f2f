"""Words as the network sees them: the word itself, and its shape, affixes and trigrams."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from kbest.base.arrays import Int32s
from kbest.trees.words import word_shape

UNKNOWN, _BEGIN, _END = range(3)
_RESERVED = 3
# A word is one row: its number, how many parts it has, and their numbers.
ROW_WIDTH = 24
_LEAST_WORD_COUNT = 2
_LEAST_TYPES_PER_PART = 3


def _parts(word: str) -> list[str]:
    """A word's subword features: its shape, length, suffixes, prefixes and trigrams."""
    lower = word.lower()
    parts = [f"s{word_shape(word)}", f"l{min(len(word), 6)}{word.isupper()}"]
    parts += [f">{lower[-size:]}" for size in range(1, min(len(lower), 5) + 1)]
    parts += [f"<{lower[:size]}" for size in range(1, min(len(lower), 4) + 1)]
    parts += [f"t{lower[at : at + 3]}" for at in range(1, len(lower) - 3)]
    return parts[: ROW_WIDTH - 2]


class EmbeddingVocabulary:
    """Numbers the words and subword features that have embeddings."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._numbers = {name: number for number, name in enumerate(names, _RESERVED)}
        self._row = lru_cache(maxsize=1 << 16)(self._compute_row)
        self._begin, self._end = self._pack(_BEGIN, []), self._pack(_END, [])

    @classmethod
    def train(cls, words: Iterable[str], most: int | None = None) -> EmbeddingVocabulary:
        """The frequent words and parts. Cut-offs rise until at most ``most`` are left."""
        types = Counter(words)
        lower: Counter[str] = Counter()
        for word, count in types.items():
            lower[f"w{word.lower()}"] += count
        parts = Counter(part for word in types for part in _parts(word))
        counts = {name: count / _LEAST_WORD_COUNT for name, count in lower.items()}
        counts |= {name: count / _LEAST_TYPES_PER_PART for name, count in parts.items()}
        cut_off = sorted(counts.values(), reverse=True)[most] if most and most < len(counts) else 0
        return cls([name for name, count in counts.items() if count >= 1 and count > cut_off])

    def extended_with(self, other: EmbeddingVocabulary) -> EmbeddingVocabulary:
        """These entries, with the same numbers, and then the other's."""
        return EmbeddingVocabulary(list(dict.fromkeys([*self.names, *other.names])))

    def __len__(self) -> int:
        return _RESERVED + len(self.names)

    def encode(self, words: Iterable[str]) -> Int32s:
        """A row for each word key, between the rows of the two sentence boundary markers."""
        return self.encode_many([words])

    def encode_many(self, sentences: Iterable[Iterable[str]]) -> Int32s:
        rows: list[bytes] = []
        for words in sentences:
            rows += self._begin, *map(self._row, words), self._end
        return np.frombuffer(bytearray().join(rows), np.int32).reshape(-1, ROW_WIDTH)

    def _compute_row(self, word: str) -> bytes:
        parts = [number for number in map(self._numbers.get, _parts(word)) if number]
        return self._pack(self._numbers.get(f"w{word.lower()}", UNKNOWN), parts)

    @staticmethod
    def _pack(word: int, parts: list[int]) -> bytes:
        return array("i", [word, len(parts), *parts]).tobytes().ljust(4 * ROW_WIDTH, b"\0")


class WordDropout:
    """Word dropout: a training word seen c times becomes unknown with probability 1 / (1 + c)."""

    def __init__(self, sentences: Sequence[Int32s], random: np.random.Generator) -> None:
        counts = np.bincount([word for rows in sentences for word in rows[:, 0].tolist()])
        self._drop_probabilities, self._random = 1 / (1 + counts), random

    def with_dropout(self, rows: Int32s) -> Int32s:
        rows = rows.copy()
        rows[self._random.random(len(rows)) < self._drop_probabilities[rows[:, 0]], 0] = UNKNOWN
        return rows
