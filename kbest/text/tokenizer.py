"""Raw text. syntok proposes sentences and tokens, and the treebank's conventions adjust them."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from syntok.segmenter import State, segment  # type: ignore[import-untyped]
from syntok.tokenizer import Tokenizer  # type: ignore[import-untyped]

from kbest.base.textio import FilePath, read_lines
from kbest.text.conventions import Conventions
from kbest.text.sentences import Sentence

__all__ = ["Conventions", "Splitter", "read_raw"]

# syntok knows only the English way of closing a quotation.
_PLAIN = str.maketrans(
    dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("‘’‚‹›", "'")
    | dict.fromkeys([*map(chr, range(32)), "\x7f", "\u200b", "\ufeff"], " ")
)
_MARK_STAND_IN = "a"
_JOINER = "\u200d"
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_CHUNK = re.compile(r"\S+")
_ALWAYS_APART = r"""["—…;!?,()\[\]{}]|--+|\.\.+|(?<!\w)[^\w\s]|[^\w\s](?!\w)"""
_ALWAYS_WHOLE = (
    r"\w+(?:[.']\w+)*",
    r"\d(?::\d\d|,\d{3})+(?!\d)",
    r"(?<![\w.)\]])\.\d|--+|\.\.+|``|''",
    r"""\b(?:https?://|www\.)[^\s"<>]*[\w/]|(?<![\w.+-])[\w.+-]+@[\w-]+(?:\.[\w-]+)+""",
)
_BEFORE_STOP = re.compile(r"(?<![\w.])([\w.]*\w)\.(?![\w.])")
_HYPHEN = re.compile(r"(?<!\w)(\w+)-(?=(\w+))")
_LAST_WORD = re.compile(r"(?<![\w.])[\w.]*\w\.$")
_WORD = re.compile(r"\w+")


def read_raw(
    path: FilePath, *, conventions: Conventions, encoding: str | None = None
) -> Iterator[Sentence]:
    """Stream a file's sentences. A line break ends one, and an empty line gives an empty one."""
    splitter = Splitter(conventions)
    for number, text in enumerate(read_lines(path, encoding), 1):
        yield from splitter.split(text, number)


class Splitter:
    """Splits lines of text in one treebank's manner."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions = conventions
        self._tokenizer = Tokenizer(True, replace_not_contraction=False)
        self._abbreviations = frozenset(conventions.abbreviations)
        symbols = conventions.split_symbols
        self._apart = re.compile("|".join([_ALWAYS_APART, *map(re.escape, symbols)]))
        whole = list(_ALWAYS_WHOLE)
        if joiners := re.escape("".join(mark for mark in "-‐‑" if mark not in symbols)):
            # The second form is a compound's first half: Ein- und Ausgang.
            whole.append(rf"\w\.?[{joiners}](?=(\w))|\w[{joiners}](?=[\s,/])")
        if conventions.decimal_commas:
            whole.append(r"\d,\d")
        self._whole = list(map(re.compile, whole))
        endings = [rf"(?<=\w){re.escape(clitic)}\b" for clitic in conventions.clitics]
        endings += [r"(?<=\bcan)not\b"] * conventions.split_cannot
        self._clitic = re.compile("|".join(endings) or "(?!)", re.IGNORECASE)

    def split(self, text: str, line: int | None = None) -> Iterator[Sentence]:
        """The sentences of one line: at least one, which has no words if the line has none."""
        if unicodedata.is_normalized("NFC", text):
            yield from self._split(text, line)
            return
        # Decomposed accents must not change where tokens and sentences end.
        composed, origins = _composed(text)
        for found in self._split(composed, line):
            words, offsets = [], []
            for word, (start, end) in zip(found.words, found.offsets or (), strict=True):
                is_respelt = word != composed[start:end]
                words.append(word if is_respelt else text[origins[start] : origins[end]])
                offsets.append((origins[start], origins[end]))
            yield Sentence(tuple(words), None, line, tuple(offsets))

    def _split(self, text: str, line: int | None) -> Iterator[Sentence]:
        plain = _NOT_ASCII.sub(_as_letter, text.translate(_PLAIN))
        if not plain.strip():
            yield Sentence((), None, line, ())
            return
        starts = [0]
        proposed: set[int] = set()
        for tokens in segment(self._tokenizer.tokenize(plain)):
            proposed.update(token.offset for token in tokens)
            if self._is_boundary(plain, starts[-1], tokens[0].offset):
                starts.append(tokens[0].offset)
        for start, end in pairwise([*starts, len(plain)]):
            sentence = plain[start:end]
            cuts = self._cuts(sentence, {at - start for at in range(start, end) if at in proposed})
            for at, mark in enumerate(text[start:end]):
                if sentence[at] == _MARK_STAND_IN != mark:
                    cuts.difference_update((at, at + 1) if mark == _JOINER else (at,))
            offsets = tuple((start + left, start + right) for left, right in _spans(sentence, cuts))
            words = tuple(
                self._conventions.spell(text[left:right], _is_opening(plain, left, right))
                for left, right in offsets
            )
            yield Sentence(words, None, line, offsets)

    def _is_boundary(self, text: str, start: int, position: int) -> bool:
        """Overrule syntok after a semicolon, and after the treebank's abbreviations."""
        before = text[max(start, position - 80) : position].rstrip()
        following = _WORD.search(text, position)
        if not before or following is None or before.endswith(";"):
            return False
        last = _LAST_WORD.search(before)
        return not (last and self._keeps_stop(last[0])) or following[0] in State.starters

    def _keeps_stop(self, word: str) -> bool:
        if word[:-1].isdigit():
            return self._conventions.ordinal_stops and len(word) <= 3
        return word in self._abbreviations

    def _cuts(self, text: str, proposed: set[int]) -> set[int]:
        """The positions at which a token of this sentence starts or ends."""
        cuts = proposed | {end for match in self._apart.finditer(text) for end in match.span()}
        whole = [
            (match.start(), max(match.end(), match.end(match.lastindex or 0)))
            for pattern in self._whole
            for match in pattern.finditer(text)
        ]
        whole += (
            (match.start(), match.end(2))
            for match in _HYPHEN.finditer(text)
            if match[1].lower() in self._conventions.bound_prefixes
            or match[2].lower() in self._conventions.bound_suffixes
        )
        for match in _BEFORE_STOP.finditer(text):
            word = match[1]
            is_short = word in State.abbreviations or (
                word[-1].isalpha() and (len(word) == 1 or "." in word)
            )
            if (is_short or self._keeps_stop(match[0])) and _WORD.search(text, match.end()):
                whole.append(match.span())
        for start, end in whole:
            cuts.difference_update(range(start + 1, end))
        return cuts | {match.start() for match in self._clitic.finditer(text)}


def _composed(text: str) -> tuple[str, list[int]]:
    """The text with its accents composed, and where each position of that lies in the original."""
    starts = [at for at, mark in enumerate(text) if not (at and unicodedata.combining(mark))]
    parts: list[str] = []
    origins: list[int] = []
    for start, end in pairwise([*starts, len(text)]):
        parts.append(min(text[start:end], unicodedata.normalize("NFC", text[start:end]), key=len))
        origins += range(start, start + len(parts[-1]))
    return "".join(parts), [*origins, len(text)]


def _as_letter(match: re.Match[str]) -> str:
    """Combining accents, soft hyphens and joiners belong to their word."""
    return (
        _MARK_STAND_IN if unicodedata.category(match[0]) in ("Mn", "Mc", "Me", "Cf") else match[0]
    )


def _spans(text: str, cuts: set[int]) -> Iterator[tuple[int, int]]:
    for chunk in _CHUNK.finditer(text):
        start, end = chunk.span()
        yield from pairwise([start, *(cut for cut in range(start + 1, end) if cut in cuts), end])


def _is_opening(text: str, start: int, end: int) -> bool:
    before = text[start - 1] if start else " "
    if before in "\"'" and start > 1:  # A quotation that starts with another.
        before = text[start - 2]
    elif before in "\"'":
        before = " "
    return (before.isspace() or before in "([{—–-/:") and bool(text[end : end + 1].strip())
