"""The spellings under which treebanks and parsers write the same token."""

import itertools
import re
import unicodedata
from functools import lru_cache

_PARENTHESES = re.compile("-[LR]RB-")
SPELLINGS = {
    "-LRB-": "(",
    "-RRB-": ")",
    "-LSB-": "[",
    "-RSB-": "]",
    "-LCB-": "{",
    "-RCB-": "}",
    "#LRB#": "(",
    "#RRB#": ")",
    "\\/": "/",
    "\\*": "*",
}
_RESPELLED = re.compile("|".join(map(re.escape, SPELLINGS)) + r"|\s")
_ASCII_SPACE = re.compile(r"[ \t\n\r\f\v]")


def escape_word(word: str) -> str:
    """Spell a token so that it is one leaf of a bracketed tree."""
    if word.isalnum():
        return word
    return _ASCII_SPACE.sub("\u00a0", word.replace("(", "-LRB-").replace(")", "-RRB-"))


def unescape_word(word: str) -> str:
    """Turn ``-LRB-`` and ``-RRB-`` back into parentheses."""
    if "RB-" not in word:
        return word
    return _PARENTHESES.sub(lambda match: SPELLINGS[match[0]], word)


@lru_cache(maxsize=1 << 16)
def word_key(word: str) -> str:
    """The form under which models know a token, and by which two tokens are the same.

    It folds bracket and slash escapes, spaces (which other parsers write as ``_``) and
    decomposed accents. Output always keeps the user's own spelling.
    """
    plain = _RESPELLED.sub(lambda match: SPELLINGS.get(match[0], "_"), word)
    return unicodedata.normalize("NFC", plain)


def is_punctuation(word: str) -> bool:
    """Whether a token is made of punctuation characters alone."""
    return all(char == "`" or unicodedata.category(char)[0] == "P" for char in word_key(word))


@lru_cache(maxsize=1 << 12)
def word_shape(word: str) -> str:
    """Runs of character classes, at most four: ``Xx`` for Owls, ``Xd-x`` for B2-like."""
    if word.isalpha() and word.islower():
        return "x"
    classes = (
        "X" if c.isupper() else "x" if c.isalpha() else "d" if c.isdigit() else c for c in word
    )
    runs = [name for name, _ in itertools.groupby(classes)]
    return "".join(runs if len(runs) <= 4 else runs[:2] + runs[-2:])
