"""Telling the ways in which parsers respell a word from real differences."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from kbest.lists.block import show_word
from kbest.trees.words import word_key

_ENTITIES = {
    "&amp;": "&",
    "&#124;": "|",
    "&lt;": "<",
    "&gt;": ">",
    "&apos;": "'",
    "&quot;": '"',
    "&#91;": "[",
    "&#93;": "]",
}
_ENTITY = re.compile("|".join(_ENTITIES))
_PUNCTUATION = str.maketrans(
    dict.fromkeys("`‘’‚‹›", "'")
    | dict.fromkeys('"“”„«»', "''")
    | dict.fromkeys("–—", "--")
    | {"…": "...", "\\": ""}
)


def unescape_entities(text: str) -> str:
    return _ENTITY.sub(lambda match: _ENTITIES[match[0]], text)


def _loose_key(word: str) -> str:
    return word_key(unescape_entities(word)).translate(_PUNCTUATION)


def describe_mismatch(
    words: Sequence[str], expected: Sequence[str], places: tuple[str, str]
) -> str:
    """Describe the first word that differs by more than its spelling, or return "" if none does.

    ``places`` says where each of the two sentences comes from.
    """
    for position, (word, other) in enumerate(zip_longest(words, expected), 1):
        if word != other and (None in (word, other) or _loose_key(word) != _loose_key(other)):
            return (
                f"word {position} is {show_word(word)} in {places[0]}, "
                f"but {show_word(other)} in {places[1]}"
            )
    return ""
