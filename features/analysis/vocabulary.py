"""The views of a word that features use: its form, stem, suffix, shape and lemma."""

from __future__ import annotations

import logging
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import constant, symbol
from kbest.base.states import string_list
from kbest.trees.tree import Tree
from kbest.trees.words import word_key

WORD = np.dtype(
    [
        ("form", np.int64),  # In lower case, with every run of digits as 0.
        ("stem", np.int64),  # The form's first five characters.
        ("suffix", np.int64),  # Its last three.
        ("shape", np.int64),  # "Xx-0" for "Ca-125".
        ("initial", np.int64),  # The shape's first character.
        ("lemma", np.int64),  # The stem, if no lemmas are known.
        ("backoff", np.int64),  # The form if it is common, or else its shape and ending.
    ]
)

MARGIN = 2  # How many positions beyond either end of a sentence may be read.

_log = logging.getLogger(__name__)

_NO_LEMMA = ("-", "--", "_")
_DIGITS = re.compile(r"\d+")
_COMMON_SHARE = 1e-4
_COMMON_MINIMUM = 3
_BEFORE, _AFTER = constant("<s>"), constant("</s>")
_MARGINS = np.array([_AFTER] * MARGIN + [_BEFORE] * MARGIN, np.int64).astype(WORD).tobytes()


def _form(word: str) -> str:
    return _DIGITS.sub("0", word_key(word).lower())


def _shape(word: str) -> str:
    if word.isascii() and word.isalpha() and word.islower():
        return "x"
    classes = (
        "0" if char.isdigit() else "X" if char.isupper() else "x" if char.isalpha() else char
        for char in word_key(word)
    )
    return "".join(char_class for char_class, _ in groupby(classes))[:4]


def _count_lemmas(
    tokens: Mapping[tuple[str, str | None], int], language: str
) -> Counter[tuple[str, str]]:
    """Count pairs of word and lemma, with the treebank's lemmas or else a lemmatiser's."""
    pairs = Counter(
        {
            (word, lemma): times
            for (word, lemma), times in tokens.items()
            if lemma and lemma not in _NO_LEMMA
        }
    )
    if pairs or not language:
        return pairs
    try:
        from simplemma import lemmatize
    except ImportError:
        _log.info("Stems stand in for lemmas, because simplemma is not installed")
        return pairs
    try:
        for (word, _), count in tokens.items():
            if word.isalpha():
                pairs[word, lemmatize(word, lang=language)] += count
    except ValueError:
        _log.warning("Stems stand in for lemmas, because simplemma lacks the language %r", language)
    return pairs


class Vocabulary:
    """The common word forms and their lemmas. It sees no labels, so it needs no jackknifing."""

    def __init__(self, common: Iterable[str], lemmas: Mapping[str, str] | None = None) -> None:
        self._common = frozenset(common)
        self._lemmas = dict(lemmas or {})  # Only of the forms that differ from their lemma.
        self._row = lru_cache(maxsize=1 << 16)(self._encode)

    def __reduce__(self) -> tuple[Any, ...]:
        return Vocabulary, (self._common, self._lemmas)

    @classmethod
    def fit(cls, trees: Iterable[Tree], language: str = "") -> Vocabulary:
        """Learn the common forms and each form's commonest lemma. It then needs no lemmatiser."""
        tokens = Counter((leaf.word or "", leaf.lemma) for tree in trees for leaf in tree.leaves())
        pairs: Counter[tuple[str, str]] = Counter()
        for (word, lemma), count in _count_lemmas(tokens, language).items():
            pairs[_form(word), _form(lemma)] += count
        lemmas = dict(pair for pair, _ in reversed(pairs.most_common()))
        counts: Counter[str] = Counter()
        for (word, _), count in tokens.items():
            counts[_form(word)] += count
        threshold = max(_COMMON_MINIMUM, _COMMON_SHARE * counts.total())
        return cls(
            (form for form, count in counts.items() if count >= threshold),
            {form: lemma for form, lemma in lemmas.items() if form != lemma},
        )

    def views(self, word: str) -> tuple[str, ...]:
        """The strings behind the fields of `WORD`."""
        form, shape = _form(word), _shape(word)
        plural = "s" if word.endswith("s") else ""
        ending = form[-2:] if shape in ("x", "Xx") else plural
        backoff = form if form in self._common else f"<{shape}>{ending}"
        lemma = self._lemmas.get(form, form) if self._lemmas else form[:5]
        return form, form[:5], form[-3:], shape, shape[:1], lemma, backoff

    def encode(self, words: Sequence[str]) -> NDArray[np.void]:
        """A `WORD` for each word, then boundary markers, to which negative positions wrap round."""
        return np.frombuffer(bytearray().join([*map(self._row, words), _MARGINS]), WORD)

    def _encode(self, word: str) -> bytes:
        return array("q", map(symbol, self.views(word))).tobytes()

    def to_state(self) -> dict[str, Any]:
        return {
            "common": sorted(self._common),
            "forms": list(self._lemmas),
            "lemmas": list(self._lemmas.values()),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Vocabulary:
        lemmas = zip(string_list(state["forms"]), string_list(state["lemmas"]), strict=True)
        return cls(string_list(state["common"]), dict(lemmas))
