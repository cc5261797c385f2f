"""Pharaoh word alignments, ``0-0 1-2``, with checks for reversed or one-based links."""

import logging
import re
from collections.abc import Sequence

from kbest.base.errors import InputError
from kbest.trees.translation import Link
from kbest.trees.words import word_key

_log = logging.getLogger(__name__)
# Gold standards write possible links with p or ?.
_LINK = re.compile(r"(\d{1,9})[-p?](\d{1,9})", re.ASCII)
_LINES_TO_JUDGE = 50
_FEWEST_LINES = 3
_FEWEST_IDENTICAL_PAIRS = 5
_REVERSED = "they look reversed: the sentence's position must come first, then the translation's"
_ONE_BASED = "they look one-based: positions must count from 0"


def parse_links(text: str) -> list[Link]:
    links = []
    for token in text.rstrip("\x1a").split():
        if (match := _LINK.fullmatch(token)) is None:
            raise InputError(f"expected a link such as 3-4, found {token[:40]!r}")
        links.append((int(match[1]), int(match[2])))
    return links


class LinkChecker:
    """A check of each line's links against the lengths of the sentence and its translation.

    A link out of range is an error. If the first lines only look wrong, there is a warning.
    """

    def __init__(self, source: str) -> None:
        self._source = source
        self._lines: list[int] = []
        self._has_zero = False
        self._identical_pairs = [0, 0]  # Links of equal tokens: as given, and reversed.

    def check(
        self, links: Sequence[Link], words: Sequence[str], translated: Sequence[str], line: int
    ) -> None:
        self._has_zero = self._has_zero or any(0 in link for link in links)
        for i, j in links:
            if i >= len(words) or j >= len(translated):
                diagnosis = self._diagnosis(links, len(words), len(translated))
                cause = (
                    f"the link {i}-{j} is out of range, as the sentence has {len(words)} words and "
                    f"its translation {len(translated)}; {diagnosis}"
                )
                raise InputError(cause, self._source, line)
        if links and len(self._lines) < _LINES_TO_JUDGE:
            self._lines.append(line)
            for direction, pairs in enumerate((links, [(j, i) for i, j in links])):
                inside = ((i, j) for i, j in pairs if i < len(words) and j < len(translated))
                self._identical_pairs[direction] += sum(
                    word_key(words[i]) == word_key(translated[j]) for i, j in inside
                )
            if len(self._lines) == _LINES_TO_JUDGE:
                self._warn_if_suspect()

    def finish(self) -> None:
        if _FEWEST_LINES <= len(self._lines) < _LINES_TO_JUDGE:
            self._warn_if_suspect()

    def _diagnosis(self, links: Sequence[Link], length: int, other_length: int) -> str:
        """The likeliest reason why these links are out of range."""
        last, other_last = map(max, zip(*links, strict=True))
        if not self._has_zero and last <= length and other_last <= other_length:
            return f"check the links, for {_ONE_BASED}"
        if other_last < length and last < other_length:
            return f"check the links, for {_REVERSED}"
        if not self._has_zero and other_last <= length and last <= other_length:
            return f"check the links, for {_REVERSED}, and {_ONE_BASED}"
        return "the aligner saw other tokens, or the files' lines are out of step"

    def _warn_if_suspect(self) -> None:
        place = f"{self._source}, lines {self._lines[0]} to {self._lines[-1]}"
        if not self._has_zero:
            _log.warning("%s: no link has a position 0, so %s", place, _ONE_BASED)
        elif self._identical_pairs[1] >= 2 * self._identical_pairs[0] + _FEWEST_IDENTICAL_PAIRS:
            _log.warning("%s: the links miss tokens that both sides share, so %s", place, _REVERSED)
