"""The views of a word that tell its case and its lexeme, however it is spelled."""

import re
import struct
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from zlib import crc32

import numpy as np

from features.analysis.nodes import Records
from kbest.trees.words import word_key

SPELLING = np.dtype(
    [
        ("form", np.int64),  # In lower case, with every run of digits as 0.
        ("sound", np.int64),  # The form without the differences that scribes make.
        ("stem", np.int64),  # The sound's first four characters.
        ("root", np.int64),  # Its first three consonants, which survive ablaut.
        ("end1", np.int64),
        ("end2", np.int64),
        ("end3", np.int64),
        ("capital", np.int64),
    ]
)
BOUNDARY = ""  # The word between two sentences.

_ROW = struct.Struct(f"={SPELLING.itemsize // 8}q")
_DIGITS = re.compile(r"\d+")
_SILENT = re.compile(r"[\u0300-\u036f]|(?<=[^cs])h|(?<=i)e(?=.)|c(?=k)|d(?=t)|t(?=z)")
_ALIKE = str.maketrans("yjvzp", "iiusb")
_DOUBLED = re.compile(r"(.)(?=\1)")
_VOWELS = re.compile(r"^ge(?=...)|[aeiou]")


def sound(word: str) -> str:
    """A normalised spelling, which is the same for ``jhm``, ``ym`` and ``Ihm``."""
    plain = _SILENT.sub("", unicodedata.normalize("NFKD", word.casefold()))
    return _DOUBLED.sub("", plain.translate(_ALIKE))


@lru_cache(maxsize=1 << 16)
def _row(word: str) -> bytes:
    form = _DIGITS.sub("0", word_key(word).lower())
    plain = sound(form)
    views = form, plain, plain[:4], _VOWELS.sub("", plain)[:3], plain[-1:], plain[-2:], form[-3:]
    codes = [crc32(view.encode("utf-8", "surrogatepass")) for view in views]
    return _ROW.pack(*codes, word[:1].isupper())


def spellings(words: Sequence[str]) -> Records:
    """A `SPELLING` for each word, then the boundary, to which position -1 wraps round too."""
    return np.frombuffer(bytearray().join(map(_row, (*words, BOUNDARY))), SPELLING)
