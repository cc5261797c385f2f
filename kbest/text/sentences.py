"""Sentences to parse, from tokenised text."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from kbest.base.textio import FilePath, read_lines
from kbest.trees.words import unescape_word

MAX_SENTENCE_LINE = 1_000_000  # Characters.

# Form feeds and vertical tabs cannot stand in a tree, so they separate as well.
_TOKEN = re.compile(r"[^ \t\f\v]+")


class Sentence(NamedTuple):
    """A tokenised sentence to parse.

    ``tags`` has ``None`` for each word whose tag the parser may choose. A sentence from raw text
    has ``offsets``: each word's half-open span of characters in its line.
    """

    words: tuple[str, ...]
    tags: tuple[str | None, ...] | None = None
    line: int | None = None
    offsets: tuple[tuple[int, int], ...] | None = None


class RawSentence(Sentence):
    """A sentence with its ``text`` as it stood.

    That runs from the first word to the last. Without offsets, it is a whole line of tokens.
    """

    text: str

    @classmethod
    def of(cls, sentence: Sentence, text: str) -> "RawSentence":
        written = cls(*sentence)
        written.text = text
        return written

    def _replace(self, **changes: Any) -> "RawSentence":
        return RawSentence.of(super()._replace(**changes), self.text)

    def __repr__(self) -> str:
        return repr(Sentence(*self))


def text_and_offsets(sentence: Sentence) -> tuple[str, Sequence[tuple[int, int]]]:
    """A sentence's text and its words' offsets. Tokens without a text are joined by spaces."""
    if isinstance(sentence, RawSentence) and sentence.offsets:
        return sentence.text, sentence.offsets
    starts = accumulate((len(word) + 1 for word in sentence.words), initial=0)
    return " ".join(sentence.words), [(start, end - 1) for start, end in pairwise(starts)]


def line_offsets(sentence: Sentence) -> Sequence[tuple[int, int]]:
    """Where each word stood in the input. In tagged text, that includes its tag."""
    if isinstance(sentence, RawSentence) and sentence.offsets is None:
        return [token.span() for token in _TOKEN.finditer(sentence.text)]
    return text_and_offsets(sentence)[1]


def split_tokens(text: str, tagged: bool = False, line: int | None = None) -> Sentence:
    """Split at ASCII spaces and tabs. With ``tagged``, a token's last slash starts its tag."""
    tokens = _TOKEN.findall(text)
    if not tagged:
        return RawSentence.of(Sentence(tuple(map(unescape_word, tokens)), None, line), text)
    parts = [token.rpartition("/") for token in tokens]
    words = (word or slash + tag for word, slash, tag in parts)
    tags = (tag if word and tag else None for word, _, tag in parts)
    return RawSentence.of(Sentence(tuple(map(unescape_word, words)), tuple(tags), line), text)


def read_tokenized(
    path: FilePath, tagged: bool = False, encoding: str | None = None
) -> Iterator[Sentence]:
    """One sentence for each line, an empty one included."""
    for number, text in enumerate(read_lines(path, encoding, longest=MAX_SENTENCE_LINE), 1):
        yield split_tokens(text.rstrip("\x1a"), tagged, number)
