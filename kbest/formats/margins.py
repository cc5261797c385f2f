"""What stands between a file's bracketed trees: comments, markup and the sentences' text."""

import logging
import re
from collections import deque
from html import unescape

from kbest.base.errors import InputError
from kbest.formats.dialects import SINICA_START, Dialect
from kbest.trees.brackets import is_comment
from kbest.trees.words import escape_word

_log = logging.getLogger(__name__)
_TAG = r"<[/!?]?[A-Za-z][^<>]*>"
_MARKUP = re.compile(_TAG)
_TAGS_AFTER_TREE = re.compile(rf"(?<=\))(?:\s*{_TAG})+(?=\s*(?:\(|$))")
_ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});")
_SENTENCE_TAG = r"<(?i:s|seg|segment|su|p|text|body|tree)(?:\s[^<>]*)?>"
_SENTENCE_TEXT = re.compile(rf"{_SENTENCE_TAG}\s*[^\s<]")
_OPENING = r"\(\s*[^\s()<>]*\s*(?:\(|$)"
MARKED_UP_TREE = re.compile(rf"(?:^|>)\s*(?={_OPENING})|{_SENTENCE_TAG}\s*(?=\([A-Z]\S*\s)")
_FIRST_LINE = re.compile(rf"\s*(?:{_OPENING}|\([^\s()]+[+:][^\s()]+\s)")
_HIDDEN_TREE = re.compile(rf"^\s*{SINICA_START}|\([A-Z][^\s()]*\s*\([A-Z][^\s()]* [^\s()]+\)")
# Spans of lines that hold no trees. CorpusSearch sets its comment delimiters on lines of their own.
_BLOCKS = {
    re.compile(r"/\*$"): "*/",
    re.compile(r"/~\*$"): "*~/",
    re.compile("<!--"): "-->",
    re.compile(r"<!DOCTYPE[^>]*\["): "]>",
    re.compile("<teiHeader"): "</teiHeader>",
    re.compile("<HEADER>"): "</HEADER>",
}


class Margins:
    """A filter that skips the text between trees, and warns if some may have been a sentence."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._block: tuple[str, int] | None = None
        self._has_markup = self._is_xml = self._follows_comment = False
        self._suspect_lines: list[int] = []
        self._comments: deque[tuple[int, str]] = deque()

    def comments(self, line: float) -> list[str]:
        """The text of the comments before this line, each of which is given out once."""
        texts = []
        while self._comments and self._comments[0][0] < line:
            texts.append(self._comments.popleft()[1])
        return texts

    def within(self, line: str) -> str:
        """The line with XML entities resolved, and without the tags that follow a tree."""
        self._is_xml = self._is_xml or line.startswith("<?xml")
        if self._is_xml:
            line = _ENTITY.sub(lambda entity: escape_word(unescape(entity[0])), line)
        return _TAGS_AFTER_TREE.sub("", line) if "<" in line else line

    def outside(self, line: str, number: int) -> str:
        """What to read of a line that starts outside any tree."""
        text = line.strip()
        if text.startswith("(") and not (self._block or self._follows_comment):
            return line
        text = self._after_blocks(text, number)
        if is_comment(text) or (self._dialect.comment and text.startswith(self._dialect.comment)):
            self._follows_comment = self._dialect.has_sentence_lines
            self._comments.append((number, text.lstrip("#%;/").strip()))
            if _HIDDEN_TREE.search(text):
                self._suspect_lines.append(number)
            return ""
        if _MARKUP.match(text):
            self._has_markup = True
            tree = MARKED_UP_TREE.search(text)
            margin = text[: tree.end()] if tree else text
            if _SENTENCE_TEXT.search(margin):
                self._suspect_lines.append(number)
            return text[len(margin) :]
        if not text.strip("\x1a") or (self._follows_comment and not _FIRST_LINE.match(text)):
            return ""
        self._follows_comment = False
        if self._has_markup and not text.startswith(("(", ")")):
            self._suspect_lines.append(number)
            return ""
        return text

    def _after_blocks(self, text: str, number: int) -> str:
        """What is left of a line outside any multi-line comment or header."""
        if self._block is None:
            ends = (end for start, end in _BLOCKS.items() if start.match(text))
            self._block = next(((end, number) for end in ends), None)
        if self._block is None:
            return text
        end, start = self._block
        if not (end in text if end.endswith(">") else end == text):
            if end.endswith("/") and number > start:
                self._comments.append((number, text))
            return ""
        self._block = None
        return text.partition(end)[2].strip()

    def finish(self, source: str) -> None:
        """Report an unclosed comment, or skipped lines that look like sentences."""
        if self._block:
            end, line = self._block
            raise InputError(f"a comment or header without its closing {end}", line=line)
        if self._suspect_lines:
            _log.warning(
                "%s, line %d: skipped what may be a sentence, in a comment or outside any tree "
                "(%d such line(s) in all)",
                source,
                self._suspect_lines[0],
                len(self._suspect_lines),
            )
