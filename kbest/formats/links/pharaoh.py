"""Pharaoh links, ``0-0 1-2``, and the signs that a file of them was made another way round."""

import logging
import re
from collections.abc import Sequence

from kbest.base.errors import InputError
from kbest.trees.translation import Link
from kbest.trees.words import word_key

_log = logging.getLogger(__name__)
# Gold standards mark possible links with p or ?.
_LINK = re.compile(r"(\d{1,9})[-p?](\d{1,9})", re.ASCII)
_LINES_TO_JUDGE = 50
_FEWEST_LINES = 3
_FEWEST_TWINS = 5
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
    """Stops at a link out of range, and warns if the first lines are in range but look wrong."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._lines: list[int] = []
        self._has_zero = False
        self._twins = [0, 0]  # Links between equal tokens, as they stand and reversed.

    def check(
        self, links: Sequence[Link], words: Sequence[str], others: Sequence[str], line: int
    ) -> None:
        self._has_zero = self._has_zero or any(0 in link for link in links)
        for i, j in links:
            if i >= len(words) or j >= len(others):
                cause = (
                    f"the link {i}-{j} is out of range, as the sentence has {len(words)} words and "
                    f"its translation {len(others)}; {self._guess(links, len(words), len(others))}"
                )
                raise InputError(cause, self._source, line)
        if links and len(self._lines) < _LINES_TO_JUDGE:
            self._lines.append(line)
            for turn, pairs in enumerate((links, [(j, i) for i, j in links])):
                inside = ((i, j) for i, j in pairs if i < len(words) and j < len(others))
                self._twins[turn] += sum(
                    word_key(words[i]) == word_key(others[j]) for i, j in inside
                )
            if len(self._lines) == _LINES_TO_JUDGE:
                self._judge()

    def finish(self) -> None:
        if _FEWEST_LINES <= len(self._lines) < _LINES_TO_JUDGE:
            self._judge()

    def _guess(self, links: Sequence[Link], length: int, other_length: int) -> str:
        last, other_last = map(max, zip(*links, strict=True))
        if not self._has_zero and last <= length and other_last <= other_length:
            return f"check the links, for {_ONE_BASED}"
        if other_last < length and last < other_length:
            return f"check the links, for {_REVERSED}"
        if not self._has_zero and other_last <= length and last <= other_length:
            return f"check the links, for {_REVERSED}, and {_ONE_BASED}"
        return "the aligner saw other tokens, or the files' lines are out of step"

    def _judge(self) -> None:
        place = f"{self._source}, lines {self._lines[0]} to {self._lines[-1]}"
        if not self._has_zero:
            _log.warning("%s: no link has a position 0, so %s", place, _ONE_BASED)
        elif self._twins[1] >= 2 * self._twins[0] + _FEWEST_TWINS:
            _log.warning("%s: the links miss tokens that both sides share, so %s", place, _REVERSED)
