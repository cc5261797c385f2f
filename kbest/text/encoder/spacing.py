"""Detokenising: tokens as running text again, which is what encoders have learned from."""

import re
from collections.abc import Sequence

from kbest.trees.words import word_key

_SPELLINGS = {"``": '"', "''": '"', "`": "'"}
_CLOSES = re.compile(r"[.,;:!?)\]}%”’»…]+|''|n['’]t|['’](s|re|ve|d|ll|m)?|[-/]", re.IGNORECASE)
_OPENS = re.compile(r"[(\[{“‘$#¿¡]|``?|[-/]")
_UNENCODABLE = re.compile("[\ud800-\udfff]")
_LEAST_WORDS_IN_CAPITALS = 3  # Words. Fewer in capitals may be abbreviations.
LONGEST_WORD = 100  # Characters. More pieces would only crowd its neighbours out of the window.


def running_text(words: Sequence[str]) -> tuple[str, list[tuple[int, int]]]:
    """The text, without bracket escapes or Penn quotation marks, and each word's place in it."""
    text, spans, is_glued, is_quoted = "", [], True, False
    for word in _without_all_capitals(list(map(word_key, words))):
        closes, opens = bool(_CLOSES.fullmatch(word)), bool(_OPENS.fullmatch(word))
        if word == '"':
            closes, opens, is_quoted = is_quoted, not is_quoted, not is_quoted
        text += "" if is_glued or closes else " "
        spelling = _UNENCODABLE.sub("\ufffd", _SPELLINGS.get(word, word)[:LONGEST_WORD])
        spans.append((len(text), len(text) + len(spelling)))
        text, is_glued = text + spelling, opens
    return text, spans


def _without_all_capitals(words: list[str]) -> list[str]:
    """Put a sentence in capitals into sentence case. Encoders cut capitals into poor pieces."""
    if sum(map(str.isupper, words)) < _LEAST_WORDS_IN_CAPITALS or not "".join(words).isupper():
        return words
    return [words[0].capitalize(), *(word if word == "I" else word.lower() for word in words[1:])]
