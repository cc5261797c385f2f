"""Which row of lexical weights stands for a word under a tag.

Rows back off in three levels: the word itself, rare words of its shape and ending, and all rare
words of the tag. A row holds P(substate | word, tag) / P(substate | tag), which turns the
lexicon's P(word | tag) into P(word | substate).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from kbest.base.arrays import Int32s, Int64s
from kbest.base.states import integers, string_list
from kbest.parsers.grammar.lexicon import RARE_COUNT
from kbest.trees.words import word_shape

_LEAST_SIGNATURE_COUNT = 8


def _signatures(word: str) -> tuple[str, ...]:
    """A word's signatures, from general to specific. Each has a space, which no word has."""
    shape = word_shape(word)
    return f"{shape} ", f"{shape} {word[-2:].lower()}", f"{shape} {word[-4:].lower()}"


class WordRows:
    """The index of lexical rows: ``r`` is for ``names[r]`` under ``tags[r]``. Tags' rows lead."""

    def __init__(self, names: Sequence[str], tags: Int32s, tag_count: int) -> None:
        self.names = list(names)
        self.tags = tags
        self.tag_count = tag_count
        # A name's rows are adjacent, so its first and its last say it all.
        self._last = dict(zip(names, range(len(names)), strict=True))
        self._first = dict(zip(names[::-1], reversed(range(len(names))), strict=True))
        self.rows_of = lru_cache(maxsize=1 << 15)(self._rows_of)

    @classmethod
    def train(cls, words: Sequence[str], tags: Sequence[int], tag_count: int) -> WordRows:
        totals, pairs = Counter(words), Counter(zip(words, tags, strict=True))
        signatures = Counter(
            (signature, tag)
            for word, tag in pairs
            if totals[word] <= RARE_COUNT
            for signature in _signatures(word)
        )
        entries = [("", tag) for tag in range(tag_count)]
        entries += sorted(e for e, count in signatures.items() if count >= _LEAST_SIGNATURE_COUNT)
        entries += sorted(pairs)
        names, row_tags = zip(*entries, strict=True)
        return cls(names, np.array(row_tags, np.int32), tag_count)

    def _rows_of(self, word: str) -> Int64s:
        """The most specific row under each tag."""
        rows = np.arange(self.tag_count)
        names = *_signatures(word), word.lower(), word
        known = filter(self._first.__contains__, names)
        matches = [row for name in known for row in range(self._first[name], self._last[name] + 1)]
        rows[self.tags[matches]] = matches  # Where a tag repeats, the last row stays.
        return rows

    def numbers(self) -> dict[tuple[str, int], int]:
        """Rows by name and tag."""
        return {
            entry: row for row, entry in enumerate(zip(self.names, self.tags.tolist(), strict=True))
        }

    def levels(self) -> tuple[Int64s, Int64s]:
        """The row that each row backs off to, and its level: 0 for tags, highest for words."""
        numbers = self.numbers()
        parents, levels = self.tags.astype(np.int64), np.zeros(len(self.names), np.int64)
        word_level = len(_signatures("")) + 1
        for (name, tag), row in numbers.items():
            if not name or " " in name:
                continue
            chain = [numbers.get((signature, tag)) for signature in _signatures(name)]
            rows = list(dict.fromkeys(number for number in chain if number is not None))
            parents[[*rows, row]] = [tag, *rows]
            levels[[*rows, row]] = [*range(1, len(rows) + 1), word_level]
        return parents, levels

    def to_state(self) -> dict[str, Any]:
        return {"names": self.names, "tags": self.tags}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tag_count: int) -> WordRows:
        names, tags = string_list(state["names"]), integers(state["tags"])
        if (
            tags.shape != (len(names),)
            or tags[:tag_count].tolist() != list(range(tag_count))
            or not np.all((tags >= 0) & (tags < tag_count))
        ):
            raise ValueError("the lexical rows are inconsistent")
        return cls(names, tags, tag_count)
