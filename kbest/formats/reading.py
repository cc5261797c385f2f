"""Telling a treebank file's format from its content."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice

from kbest.base.errors import InputError
from kbest.base.textio import MAX_TREES_LINE, FilePath, read_lines
from kbest.formats import alpino, dialects, discbracket, export, tiger_xml
from kbest.trees.brackets import is_comment
from kbest.trees.crossing.graph import Graph
from kbest.trees.tree import Tree

Reader = Callable[[Iterable[str]], Iterator[tuple[int, Tree | Graph]]]

_EXPORT_START = re.compile(r"#(?:BOS|BOT|FORMAT)\s+\S")
_WORDLESS = re.compile(r"[\s()]*(?:\w+\s*\)[\s)]*)?")


def treebank_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """A file's lines, in the encoding that is given, or declared in XML, or else detected."""
    return read_lines(path, encoding, longest=MAX_TREES_LINE)


def read_sentences(lines: Iterable[str], source: str) -> Iterator[tuple[int, Tree | Graph]]:
    """Each sentence with its line: a graph if the format lets branches cross, or else a tree."""
    reader, lines = _choose_reader(lines)
    try:
        yield from reader(lines)
    except InputError as error:
        raise InputError(error.cause, source, error.line) from None


def is_plain_brackets(lines: Sequence[str]) -> bool:
    """Whether these are brackets as evalb would read them."""
    return _choose_reader(lines)[0] is dialects.read and not dialects.is_historical(lines)


def _choose_reader(lines: Iterable[str]) -> tuple[Reader, Iterable[str]]:
    lines = iter(lines)
    seen: list[str] = []
    for line in lines:
        seen.append(line)
        if reader := _detect(line.strip()):
            if reader is tiger_xml.read:
                seen += islice(lines, 10)
                reader = alpino.read if any(map(alpino.is_start, seen)) else reader
            return reader, chain(seen, lines)
    return dialects.read, seen


def _detect(line: str) -> Reader | None:
    if line.startswith("<"):
        return tiger_xml.read
    if _EXPORT_START.match(line):
        return export.read
    if is_comment(line) or ("(" in line and _WORDLESS.fullmatch(line)) or not line:
        return None
    return discbracket.read if discbracket.is_discbracket(line) else dialects.read
