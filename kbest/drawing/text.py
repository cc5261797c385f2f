"""Making users' text safe to display, and measuring its width."""

import unicodedata
from collections.abc import Sequence

WIDTH = 80  # Fixed, so that output does not depend on where it was made.

# Controls, surrogates, line separators, and invisible characters such as bidi overrides.
_HIDDEN = ("Cc", "Cs", "Cf", "Zl", "Zp")
_JOINERS = "\u200c\u200d"  # Persian, Indic scripts and emoji are misspelt without them.
_NOT_IN_XML = "\ufffe\uffff"
_ACCENT_BASE = "◌"


def visible(text: str) -> str:
    """The text with an escape like ``\\x1b`` for whatever a terminal would obey or hide."""
    if not text.isprintable():
        text = "".join(
            ascii(character)[1:-1] if _is_hidden(character) else character for character in text
        )
    # An accent without a letter would land on whatever is drawn before it.
    is_loose = text and unicodedata.category(text[0]).startswith("M")
    return _ACCENT_BASE + text if is_loose else text


def _is_hidden(character: str) -> bool:
    return (
        unicodedata.category(character) in _HIDDEN and character not in _JOINERS
    ) or character in _NOT_IN_XML


def cells(text: str) -> int:
    """How many terminal columns a `visible` text takes."""
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth  # Its tables are slow to import.

    return max(wcswidth(text), 0)


def excerpt(words: Sequence[str], each_end: int = 3) -> str:
    """A phrase, without its middle if it is long."""
    if len(words) > 2 * each_end + 1:
        words = [*words[:each_end], "…", *words[-each_end:]]
    return " ".join(words)
