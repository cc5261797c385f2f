"""Counts by word and tag, in memory and in BitPar's lexicon files."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Int32s
from kbest.base.errors import InputError
from kbest.base.textio import FilePath, read_lines, source_name
from kbest.parsers.grammar.lexicon import TagCounts
from kbest.trees.words import word_key


def row_of(table: TagCounts, name: str) -> tuple[Int32s, NDArray[Any]]:
    """The tags of a word and their counts, which are none if the table lacks it."""
    offsets, tags, counts = table.arrays
    row = table.rows.get(name)
    entries = slice(0, 0) if row is None else slice(offsets[row], offsets[row + 1])
    return tags[entries], counts[entries]


def entries_of(table: TagCounts) -> Iterator[tuple[str, int, float]]:
    """Each word, tag number and count of a table."""
    offsets, tags, counts = table.arrays
    names = list(table.rows)
    rows = np.repeat(np.arange(len(names)), np.diff(offsets)).tolist()
    return zip(map(names.__getitem__, rows), tags.tolist(), counts.tolist(), strict=True)


def read_count(text: str, source: str, line: int) -> float | None:
    """A field's value, or ``None`` if it is no number. A decimal comma could mean thousands."""
    if not text.lstrip("+-.")[:1].isdigit() or text.strip("+-.,0123456789eE"):
        return None
    try:
        count = float(text)
    except ValueError:
        count = math.nan
    if not 0 <= count < 1e30:
        raise InputError(f"{text!r} is not a count, such as 12 or 0.5", source, line)
    return count


def read_lexicon(
    path: FilePath, encoding: str | None = None
) -> Iterator[tuple[str, str, float | None, int]]:
    """Each word key and tag, with its count if it has one, and its line.

    A line has a word and its tags. Only a tab ends the word, if the line has one. Since ``#`` is
    also a word, a line that starts with it is a comment only if it has no tab and a tag that no
    entry has.
    """
    source, tags = source_name(path), {"#"}
    doubtful = []
    for number, line in enumerate(read_lines(path, encoding), 1):
        line = line.strip(" \t\r")
        if line.startswith("#") and "\t" not in line:
            doubtful.append((line, number))
        elif line.strip():
            for entry in _entries(line, source, number):
                tags.add(entry[1])
                yield entry
    for line, number in doubtful:
        with suppress(InputError):
            entries = list(_entries(line, source, number))
            if tags.issuperset(entry[1] for entry in entries):
                yield from entries


def _entries(line: str, source: str, number: int) -> Iterator[tuple[str, str, float | None, int]]:
    word, _, rest = line.partition("\t" if "\t" in line else " ")
    word, fields = word_key(word.strip(" ")), rest.split()[::-1]
    if not fields:
        cause = f"{line[:40]!r} has no tag; write a word, then a tab before each tag"
        raise InputError(cause, source, number)
    while fields:
        tag = fields.pop()
        count = read_count(fields[-1], source, number) if fields else None
        if count is not None:
            fields.pop()
        yield word, tag, count, number
