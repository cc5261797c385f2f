"""Tokenising raw text. syntok proposes tokens, and the treebank's conventions adjust them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise

from syntok.tokenizer import Tokenizer  # type: ignore[import-untyped]

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, read_lines
from kbest.text import LINE_MODES
from kbest.text.boundaries import EMOJI_STAND_IN, EMOTICON, Boundaries
from kbest.text.conventions import Conventions
from kbest.text.sentences import RawSentence, Sentence

__all__ = ["Conventions", "Splitter", "read_raw"]

# syntok knows only the English way of closing a quotation.
_PLAIN = str.maketrans(
    dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("‘’‚‹›", "'")
    | dict.fromkeys([*map(chr, range(32)), "\x7f", "\u200b", "\ufeff"], " ")
)
_LETTER_STAND_IN = "a"  # For combining accents and joiners, while tokens are cut.
_JOINER = "\u200d"
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_PICTURE = (
    r"(?:[\u2600-\u27bf\u2b00-\u2bff\U0001f000-\U0001faff]|[^\w\s](?=\ufe0f))"
    r"[\ufe0e\ufe0f\U0001f3fb-\U0001f3ff\U000e0020-\U000e007f]*"  # Style, skin tone and region.
)
# A flag, a keycap, or joined pictures.
_EMOJI = re.compile(
    rf"[\U0001f1e6-\U0001f1ff]{{2}}|[#*\d]\ufe0f?\u20e3|{_PICTURE}(?:{_JOINER}{_PICTURE})*"
)
_SPACED_OPENER = re.compile(r"(?<!\S)[«‹“](?=\s+\S)")  # As in French.
_LINE_BREAK = re.compile(r"\n|\r(?!\n)")
_CHUNK = re.compile(r"\S+")
_ALWAYS_APART = (
    r"""["—…;!?,()\[\]{}。！？｡，、；：「」『』（）【】《》]"""
    r"|--+|\.\.+|(?<!\w)[^\w\s]|[^\w\s](?!\w)"
)
_ALWAYS_WHOLE = (
    r"\w+(?:[.']\w+)*",
    r"\d(?::\d\d|,\d{3})+(?!\d)",
    r"(?<![^\s(])[-−]\.?\d|\b[A-Z]{1,3}&[A-Z]{1,3}\b|(?<!\w)[#@][^\W\d]\w|\bC(?:\+\+|#)",
    r"(?<![\w'])'(?:\d\ds?|[Ee]m|[Tt]ill?|[Cc]ause|[Tt]is|[Tt]was|bout|n'?)(?![\w'])",
    r"(?<![\w.@-])(?:[\w-]+\.){1,9}(?:com|org|net|edu|gov|info|io|uk|de|eu)\b"
    r"""(?:/[^\s"<>]*[\w/])?""",
    EMOTICON,
    r"(?<![\w.)\]])\.\d|--+|\.\.+|``|''",
    r"""\b(?:https?://|www\.)[^\s"<>]*[\w/]|(?<![\w.+-])[\w.+-]+@[\w-]+(?:\.[\w-]+)+""",
)
_BEFORE_STOP = re.compile(r"(?<![\w.])([\w.]*\w)\.(?![\w.])(?=\W*(\w+))")
_HYPHEN = re.compile(r"(?<!\w)(\w+)-(?=(\w+))")
_LONGEST_PARAGRAPH = 100_000  # Characters that wait for a blank line.


def read_raw(
    path: FilePath,
    *,
    conventions: Conventions,
    encoding: str | None = None,
    lines: str | None = None,
) -> Iterator[Sentence]:
    """Stream a file's sentences, as `Splitter.split_lines` finds them."""
    return Splitter(conventions).split_lines(read_lines(path, encoding), lines)


class Splitter:
    """Splits raw text into sentences and tokens, by one treebank's conventions."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions = conventions
        self._tokenizer = Tokenizer(True, replace_not_contraction=False)
        self._boundaries = Boundaries(conventions)
        symbols = conventions.split_symbols
        self._apart = re.compile("|".join([_ALWAYS_APART, *map(re.escape, symbols)]))
        whole = list(_ALWAYS_WHOLE)
        if joiners := re.escape("".join(hyphen for hyphen in "-‐‑" if hyphen not in symbols)):
            # The second form is a compound's first half: Ein- und Ausgang.
            whole.append(rf"\w\.?[{joiners}](?=(\w))|\w[{joiners}](?=[\s,/])")
        if conventions.decimal_commas:
            whole.append(r"\d,\d")
        if conventions.whole_fractions:
            whole.append(r"(?<![\w/])\d\d?/\d\d?(?:/\d{2,4})?(?![\w/])")
        if conventions.bound_percent:
            whole.append(r"\d%")
        self._language = conventions.rules
        self._whole = [*map(re.compile, whole), *self._language.whole]
        self._whole_words = frozenset(conventions.whole_words)
        endings = [rf"(?<=[\w.]){re.escape(clitic)}\b" for clitic in conventions.clitics]
        if conventions.split_cannot:
            endings.append(r"(?<=\bcan)not\b")
        self._clitic = re.compile("|".join(endings) or "(?!)", re.IGNORECASE)
        elisions = "|".join(map(re.escape, conventions.elisions)) or "(?!)"
        self._elision = re.compile(
            rf"(?<![\w'])(?:{elisions})'(?=[^\W\d_b-df-gj-np-tv-xz])", re.IGNORECASE
        )

    def split_lines(self, lines: Iterable[str], mode: str | None = None) -> Iterator[Sentence]:
        """The sentences of these lines. An empty line gives an empty sentence.

        A line break ends a sentence, unless the mode is ``wrapped``. With ``sentences``, nothing
        else does.
        """
        if mode not in (None, *LINE_MODES):
            raise InputError(f"lines cannot be {mode!r}; choose {' or '.join(LINE_MODES)}")
        if mode == "wrapped":
            return self._wrapped(lines)
        if mode == "sentences":
            return (self.whole(text, number) for number, text in enumerate(lines, 1))
        return (
            sentence
            for number, text in enumerate(lines, 1)
            for sentence in self.split(text, number)
        )

    def split_text(self, text: str, mode: str | None = None) -> Iterator[Sentence]:
        """The sentences that have words, with offsets from the start of the text."""
        lines = _LINE_BREAK.split(text)
        line_starts = list(accumulate((len(line) + 1 for line in lines), initial=0))
        for sentence in self.split_lines(lines, mode):
            if sentence.line and sentence.offsets:
                start = line_starts[sentence.line - 1]
                offsets = tuple((start + left, start + right) for left, right in sentence.offsets)
                yield sentence._replace(offsets=offsets)

    def whole(self, text: str, line: int | None = None) -> Sentence:
        """The text as one sentence."""
        parts = list(self.split(text))
        words = tuple(word for part in parts for word in part.words)
        return _written(text, words, line, [s for part in parts for s in part.offsets or ()])

    def _wrapped(self, lines: Iterable[str]) -> Iterator[Sentence]:
        """The sentences of hard-wrapped text, in which blank lines separate paragraphs."""
        text, first = "", 1
        for number, line in enumerate(lines, 1):
            is_blank = not line.translate(_PLAIN).strip()
            text += f"{line}\n"
            if is_blank or len(text) > _LONGEST_PARAGRAPH:
                sentences = self._paragraph(text, first)
                if not is_blank and len(sentences) > 1:  # The last one may go on.
                    last = sentences.pop()
                    assert last.line is not None and last.offsets
                    text, skipped = text.split("\n", last.line - first)[-1], last.offsets[0][0]
                    text, first = " " * skipped + text[skipped:], last.line
                else:
                    text, first = "", number + 1
                yield from sentences
            if is_blank:
                yield Sentence((), None, number, ())
        yield from self._paragraph(text, first)

    def _paragraph(self, text: str, line: int) -> list[Sentence]:
        """A paragraph's sentences, each with its first line, and offsets from that line's start."""
        sentences, start, seen = [], 0, 0
        for sentence in self.split(text):
            if sentence.offsets:
                first = sentence.offsets[0][0]
                line += text.count("\n", seen, first)
                start, seen = max(start, text.rfind("\n", seen, first) + 1), first
                offsets = tuple((left - start, right - start) for left, right in sentence.offsets)
                sentences.append(sentence._replace(line=line, offsets=offsets))
        return sentences

    def split(self, text: str, line: int | None = None) -> Iterator[Sentence]:
        """The sentences of one line: at least one, which has no words if the line has none."""
        if unicodedata.is_normalized("NFC", text):
            yield from self._split(text, line)
            return
        # Decomposed accents must not change where tokens and sentences end.
        composed, origins = _composed(text)
        for sentence in self._split(composed, line):
            words, offsets = [], []
            for word, (start, end) in zip(sentence.words, sentence.offsets or (), strict=True):
                is_respelt = word != composed[start:end]
                words.append(word if is_respelt else text[origins[start] : origins[end]])
                offsets.append((origins[start], origins[end]))
            yield _written(text, words, line, offsets)

    def _split(self, text: str, line: int | None) -> Iterator[Sentence]:
        plain = _EMOJI.sub(lambda emoji: EMOJI_STAND_IN * len(emoji[0]), text)
        plain = _NOT_ASCII.sub(_as_letter, _SPACED_OPENER.sub("`", plain).translate(_PLAIN))
        if not plain.strip():
            yield Sentence((), None, line, ())
            return
        for start, end in pairwise([0, *self._boundaries.starts(plain), len(plain)]):
            sentence = plain[start:end]
            cuts = self._cuts(sentence)
            for at, character in enumerate(text[start:end]):
                if sentence[at] == _LETTER_STAND_IN != character:
                    cuts.difference_update((at, at + 1) if character == _JOINER else (at,))
            for emoji in _EMOJI.finditer(text[start:end]):
                cuts.difference_update(range(*emoji.span()))
                cuts.update(emoji.span())
            for left, right in list(_spans(sentence, cuts)):
                if (token := sentence[left:right]).lower() not in self._whole_words:
                    cuts.update(left + at for at in self._language.cuts_in(token))
            offsets = tuple((start + left, start + right) for left, right in _spans(sentence, cuts))
            words = tuple(
                self._conventions.spell(text[left:right], _is_opening(plain, left, right))
                for left, right in offsets
            )
            yield _written(text, words, line, offsets)

    def _cuts(self, text: str) -> set[int]:
        """The positions at which a token of this sentence starts or ends."""
        cuts = {token.offset for token in self._tokenizer.tokenize(text)}
        cuts.update(end for match in self._apart.finditer(text) for end in match.span())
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
        whole += (
            match.span()
            for match in _BEFORE_STOP.finditer(text)
            if self._boundaries.keeps_stop(match[1], match[2])
        )
        for start, end in whole:
            cuts.difference_update(range(start + 1, end))
        cuts.update(match.end() for match in self._elision.finditer(text))
        for match in self._clitic.finditer(text):
            cuts.difference_update(range(*match.span()))
            cuts.add(match.start())
        return cuts


def _written(
    text: str, words: Sequence[str], line: int | None, offsets: Sequence[tuple[int, int]]
) -> Sentence:
    sentence = Sentence(tuple(words), None, line, tuple(offsets))
    return RawSentence.of(sentence, text[offsets[0][0] : offsets[-1][1]]) if offsets else sentence


def _composed(text: str) -> tuple[str, list[int]]:
    """The text with its accents composed, and where each position of that lies in the original."""
    starts = [
        at for at, character in enumerate(text) if not (at and unicodedata.combining(character))
    ]
    parts: list[str] = []
    origins: list[int] = []
    for start, end in pairwise([*starts, len(text)]):
        parts.append(min(text[start:end], unicodedata.normalize("NFC", text[start:end]), key=len))
        origins += range(start, start + len(parts[-1]))
    return "".join(parts), [*origins, len(text)]


def _as_letter(match: re.Match[str]) -> str:
    """A letter for a combining accent, soft hyphen or joiner, so that it stays in its word."""
    return (
        _LETTER_STAND_IN if unicodedata.category(match[0]) in ("Mn", "Mc", "Me", "Cf") else match[0]
    )


def _spans(text: str, cuts: set[int]) -> Iterator[tuple[int, int]]:
    for chunk in _CHUNK.finditer(text):
        start, end = chunk.span()
        yield from pairwise([start, *(cut for cut in range(start + 1, end) if cut in cuts), end])


def _is_opening(text: str, start: int, end: int) -> bool:
    """Whether a quotation mark at this span would open a quotation."""
    if text[start] == "`":  # It stands for a spaced opening mark.
        return True
    before = text[start - 1] if start else " "
    if before in "\"'" and start > 1:  # A quotation that starts with another.
        before = text[start - 2]
    elif before in "\"'":
        before = " "
    return (before.isspace() or before in "([{—–-/:") and bool(text[end : end + 1].strip())
