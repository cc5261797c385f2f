"""Reading the sentences of a treebank file, whose format is detected from its content."""

import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from kbest.base.errors import InputError
from kbest.base.textio import MAX_TREES_LINE, FilePath, read_lines
from kbest.formats import alpino, bracketed, discbracket, export, tiger_xml
from kbest.formats.margins import MARKED_UP_TREE
from kbest.formats.notes import Noted, Notes
from kbest.trees.brackets import is_comment, read_brackets
from kbest.trees.crossing.graph import Graph
from kbest.trees.tree import Tree

Reader = Callable[[Iterable[str]], Iterator[tuple[int, Tree | Graph]]]

_Read = TypeVar("_Read")
_log = logging.getLogger(__name__)
_LONGEST_HEADER = 2000
_TIGER_ELEMENT = re.compile(r"<(?:graph|terminals|annotation|meta)[\s>]")
_FLAT_TREE = re.compile(r"\s*\([A-Z][A-Z_-]+\s[^<>]*\)\s*$")
_EXPORT_START = re.compile(r"#(?:BOS|BOT|FORMAT)\s+\S")
_CANDIDATES = re.compile(r'"candidates":\s*\[')
_WORDLESS = re.compile(r"[\s()]*(?:\w+\s*\)[\s)]*)?")


def treebank_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """A file's lines, in the encoding that is given, or declared in XML, or else detected."""
    return read_lines(path, encoding, longest=MAX_TREES_LINE)


def read_sentences(lines: Iterable[str], source: str) -> Iterator[tuple[int, Tree | Graph]]:
    """Each sentence with its line: a graph if the format lets branches cross, or else a tree."""
    reader, lines = choose_reader(lines)
    return _reported(reader or partial(bracketed.read, source=source), lines, source)


def read_noted(lines: Iterable[str], source: str) -> Iterator[tuple[int, Noted]]:
    """What `read_sentences` gives, with each sentence's notes."""
    reader, lines = choose_reader(lines)
    if reader is None:
        return _reported(partial(bracketed.read_noted, source=source), lines, source)
    return ((line, Noted(each, Notes.of(each))) for line, each in _reported(reader, lines, source))


def _reported(
    read: Callable[[Iterable[str]], Iterator[_Read]], lines: Iterable[str], source: str
) -> Iterator[_Read]:
    """What a reader yields. Errors name the file, and a file without trees draws a warning."""
    lines = iter(lines)
    first, sentence = list(islice(lines, 1)), None
    try:
        for sentence in read(chain(first, lines)):
            yield sentence
    except InputError as error:
        raise InputError(error.cause, source, error.line) from None
    if first and sentence is None:
        _log.warning("%s: found no tree in it, only comments, markup or blank lines", source)


def is_plain_brackets(lines: Sequence[str]) -> bool:
    """Whether these are brackets as evalb would read them."""
    return choose_reader(lines)[0] is None and bracketed.is_plain(lines)


def is_parse(line: str) -> bool:
    """Whether this is one of the JSON lines that ``rerank decode`` writes."""
    return line.startswith('{"') and '"tree":' in line and not _CANDIDATES.search(line)


def _read_parses(lines: Iterable[str]) -> Iterator[tuple[int, Tree | Graph]]:
    """The tree of each JSON line that has one, with its crossing branches."""
    for number, text in enumerate(lines, 1):
        try:
            parse = json.loads(text) if text.strip(" \t\x1a") else {"tree": None}
            tree = parse.get("discbracket") or parse["tree"] or ""
            tree.encode()
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError('expected a JSON object with a "tree"', line=number) from None
        try:
            reader = discbracket.read if discbracket.is_discbracket(tree) else read_brackets
            yield from ((number, sentence) for _, sentence in reader([tree]))
        except InputError as error:
            raise InputError(error.cause, line=number) from None


def choose_reader(lines: Iterable[str]) -> tuple[Reader | None, Iterable[str]]:
    """The reader for these lines, or None for brackets, and the lines from their start again."""
    lines = iter(lines)
    seen: list[str] = []
    for line in lines:
        seen.append(line)
        text = line.strip()
        if text.startswith("<"):
            return _markup_reader(seen, lines), chain(seen, lines)
        if is_parse(text):
            return _read_parses, chain(seen, lines)
        if _EXPORT_START.match(text):
            return export.read, chain(seen, lines)
        if text and not is_comment(text) and not ("(" in text and _WORDLESS.fullmatch(text)):
            reader = discbracket.read if discbracket.is_discbracket(text) else None
            return reader, chain(seen, lines)
    return None, seen


def _markup_reader(seen: list[str], lines: Iterator[str]) -> Reader | None:
    """The reader for a file that starts with markup, or None if that only surrounds brackets.

    The lines that it takes to tell are added to ``seen``.
    """
    for line in chain([seen.pop()], islice(lines, _LONGEST_HEADER)):
        seen.append(line)
        if alpino.is_start(line):
            return alpino.read
        if _TIGER_ELEMENT.search(line):
            break
        if MARKED_UP_TREE.search(line) or _FLAT_TREE.match(line):
            return None
    return tiger_xml.read
