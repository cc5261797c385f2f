"""The spellings under which treebanks and parsers write the same token."""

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
    return all(mark == "`" or unicodedata.category(mark)[0] == "P" for mark in word_key(word))
