"""What tags a word can have, according to a source other than the treebank."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np

from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from kbest.parsers.grammar.lexicon import TagCounts
from kbest.parsers.pcfg.lexicons.tables import read_lexicon, row_of
from kbest.trees.labels import STTS_BRACKET_TAGS, category

HANTA = "hanta"

_log = logging.getLogger(__name__)
_LONGEST_ANALYSED = 40
# Names that differ between analysers and treebanks that all follow STTS.
_SYNONYMS = (STTS_BRACKET_TAGS, ("PROAV", "PAV", "PROP"), ("NN", "NNA", "NNI"), ("PIAT", "PIDAT"))


class ExternalLexicon(ABC):
    """A word list or morphological analyser that weighs the tags of a word."""

    has_frequencies: bool  # If not, a weight only says that its tag is possible.

    @abstractmethod
    def weights(self, word: str) -> Float64s:
        """A weight for each tag, all zero if the word is not listed."""

    @abstractmethod
    def to_state(self) -> dict[str, Any]: ...


def open_external(source: str, tags: Sequence[str]) -> ExternalLexicon:
    """The external lexicon that ``source`` names: a file, or ``hanta``."""
    return _Hanta(tags) if source == HANTA else _WordList.read(source, tags)


def load_external(state: Mapping[str, Any], tags: Sequence[str]) -> ExternalLexicon:
    if state["source"] == HANTA:
        return _Hanta(tags)
    return _WordList(TagCounts(state["words"], len(tags)), bool(state["has_frequencies"]))


def _tag_numbers(tags: Sequence[str]) -> dict[str, int]:
    """The number of each tag, also under its synonyms."""
    numbers = {tag: number for number, tag in enumerate(tags)}
    for names in _SYNONYMS:
        if known := [name for name in names if name in numbers]:
            numbers = dict.fromkeys(names, numbers[known[0]]) | numbers
    return numbers


class _WordList(ExternalLexicon):
    """A user's file, all of which goes into the model."""

    def __init__(self, words: TagCounts, has_frequencies: bool) -> None:
        self._words = words
        self.has_frequencies = has_frequencies

    @classmethod
    def read(cls, path: str, tags: Sequence[str]) -> _WordList:
        numbers = _tag_numbers(tags)
        counts: dict[tuple[str, int], float] = {}
        unknown: dict[str, int] = {}
        has_frequencies = True
        for word, tag, count, line in read_lexicon(path):
            if (number := numbers.get(category(tag))) is None:
                unknown.setdefault(tag, line)
            else:  # BitPar lists a tag that is possible but unseen with a count of zero.
                has_frequencies &= count is not None
                counts[word, number] = counts.get((word, number), 0) + max(count or 0.1, 1e-30)
        if not counts:
            raise InputError(f"has none of the treebank's tags, such as {tags[-1]!r}", path)
        if unknown:
            tag, line = next(iter(unknown.items()))
            message = "%s, line %d: the treebank has no tag %r; %d such tags are ignored"
            _log.warning(message, path, line, tag, len(unknown))
        return cls(TagCounts.of(counts, len(tags)), has_frequencies)

    def weights(self, word: str) -> Float64s:
        listed = word if word in self._words.rows else word.lower()
        return np.bincount(*row_of(self._words, listed), len(self._words.totals)).astype(float)

    def to_state(self) -> dict[str, Any]:
        state = {"words": self._words.state, "has_frequencies": self.has_frequencies}
        return {"source": "file", **state}


class _Hanta(ExternalLexicon):
    """HanTa's German morphology, which is asked about each word as it comes."""

    has_frequencies = True

    def __init__(self, tags: Sequence[str]) -> None:
        self._numbers, self._size = _tag_numbers(tags), len(tags)
        if {"ART", "APPR", "VVFIN"}.isdisjoint(tags):
            raise InputError("HanTa gives German STTS tags, which this treebank does not have")
        _tagger()

    def weights(self, word: str) -> Float64s:
        weights = np.zeros(self._size)
        for tag, weight in _analyses(word):
            if tag in self._numbers:
                weights[self._numbers[tag]] += weight
        return weights

    def to_state(self) -> dict[str, Any]:
        return {"source": HANTA}


@cache
def _tagger() -> Any:
    try:
        from HanTa.HanoverTagger import HanoverTagger
    except ImportError:
        raise InputError("this lexicon needs HanTa: pip install 'rerank[german]'") from None
    # Given a bare name, HanTa would unpickle a file of that name in the working directory.
    return HanoverTagger(str(files("HanTa") / "morphmodel_ger.pgz"))


@lru_cache(maxsize=1 << 16)
def _analyses(word: str) -> list[tuple[str, float]]:
    """HanTa's tags for a word, with weights relative to the best."""
    scored = _tagger().tag_word(word[:1] + word[1:][-_LONGEST_ANALYSED:]) if word else []
    best = max((score for _, score in scored), default=0.0)
    return [
        (tag if tag[0] == "$" else tag.replace("(", "").replace(")", ""), math.exp(score - best))
        for tag, score in scored
        if math.isfinite(score)
    ]
