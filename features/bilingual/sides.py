"""One language's half of a sentence pair: its trees, and what is known about each word."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import symbol
from features.analysis.nodes import TAG, Analyser, Analysis, Records
from features.analysis.vocabulary import Vocabulary
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.words import is_punctuation, word_key

Links = NDArray[np.int64]  # Rows of a position in the sentence and one in its translation.

# The columns of `Side.tokens`. The categories among them are those of the first tree.
TAG_COLUMN, STEM, FORM, LEFT_TAG, PARENT, ONSET, LENGTH, IS_PUNCTUATION = _COLUMNS = range(8)
_STEM_LETTERS = 4
_ONSET_LETTERS = 3


class Side(NamedTuple):
    """One language's analysed trees, with a row of ``tokens`` for each word.

    ``tags`` and ``parents`` are tables of trees by words, of the two categories above a word.
    """

    analysis: Analysis
    tokens: Int64s
    tags: Int64s
    parents: Int64s


class LinkedPair(NamedTuple):
    """The `Side.tokens` of a sentence and of its translation, with the links between them."""

    source: Int64s
    target: Int64s
    links: Links

    @classmethod
    def join(cls, pairs: Iterable[LinkedPair]) -> LinkedPair:
        """Pairs laid end to end as one."""
        no_words = np.zeros((0, len(_COLUMNS)), np.int64)
        pairs = [cls(no_words, no_words, np.zeros((0, 2), np.int64)), *pairs]
        source, target, links = map(np.concatenate, zip(*pairs, strict=True))
        sizes = np.array([list(map(len, pair)) for pair in pairs])
        starts = sizes[:, :2].cumsum(axis=0) - sizes[:, :2]
        return cls(source, target, links + np.repeat(starts, sizes[:, 2], axis=0))


class Language:
    """Analyses trees under one profile, with content words as heads."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.analyser = Analyser(_with_content_heads(profile), Vocabulary(()))

    def side(self, trees: CandidateList) -> Side:
        analysis = self.analyser.analyse(trees)
        tags, parents = np.zeros((2, len(trees), len(trees.words)), np.int64)
        stack = np.empty(len(trees.children) + 1, np.int32)
        _read_tags(analysis.nodes, analysis.children, trees.roots, stack, tags, parents)
        tokens = np.array(list(map(_token, trees.words)), np.int64)
        tokens[:, TAG_COLUMN], tokens[:, PARENT] = tags[0], parents[0]
        tokens[1:, LEFT_TAG] = tags[0, :-1]
        return Side(analysis, tokens, tags, parents)


def stem(word: str) -> str:
    """The start of a word in lower case. A small bitext has too few instances of whole forms."""
    return word_key(word).lower()[:_STEM_LETTERS]


@lru_cache(maxsize=1 << 16)
def _token(word: str) -> tuple[int, ...]:
    """A word's row of `Side.tokens`, with zeros in the columns that come from the tree."""
    form = word_key(word).lower()
    plain = [char for char in unicodedata.normalize("NFD", form) if not unicodedata.combining(char)]
    onset = "".join(plain[:_ONSET_LETTERS])
    views = symbol(f"stem {stem(word)}"), symbol(f"form {form}")
    return 0, *views, 0, 0, symbol(onset), len(form), is_punctuation(word)


def _with_content_heads(profile: Profile) -> Profile:
    """The profile with semantic head rules, which are derived if it has none.

    Auxiliaries, prepositions and complementisers seldom have a counterpart to compare with.
    """
    if profile.semantic_heads:
        return profile

    def search(direction: str, *categories: str) -> list[str]:
        return [" ".join((direction, *categories))] if categories else []

    verbal = (*profile.clauses, *profile.verb_phrases)
    in_clauses = search("right-any", *profile.verbs) + search("left-any", *verbal)
    in_pps = search("left-any", *profile.noun_phrases, *profile.nouns, *verbal)
    first = dict.fromkeys(verbal, in_clauses) | dict.fromkeys(profile.prepositional_phrases, in_pps)
    heads = {
        name: (*searches, *profile.heads.get(name, profile.default_head))
        for name, searches in first.items()
    }
    return replace(profile, semantic_heads=heads)


@kernel
def _read_tags(
    nodes: Records,
    children: Int32s,
    roots: Int32s,
    stack: Int32s,
    tags: Int64s,
    parents: Int64s,
) -> None:
    for rank in range(len(roots)):
        stack[0], size = roots[rank], 1
        while size:
            size -= 1
            node = nodes[stack[size]]
            for slot in range(node.first_slot, node.end_slot):
                child = nodes[children[slot]]
                if child.classes & TAG:
                    tags[rank, child.start] = child.category
                    parents[rank, child.start] = node.category
                else:
                    stack[size] = children[slot]
                    size += 1
