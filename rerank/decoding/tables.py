"""Rows of CSV, TSV and JSON Lines files, of which one column holds text."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import Any

from kbest.base.errors import InputError
from kbest.base.textio import MAX_LINE

# A row's line, and either its text and its other columns, or why it cannot be read.
Row = tuple[int, tuple[str, dict[str, Any]] | str]

_DELIMITERS = "\x1f,;\t|"  # The first is in no text, so it fits a table of a single column.
_HEADER_LINES = 50  # A title may stand above the header.
_SURROGATE = re.compile("[\ud800-\udfff]")  # A post that was cut short may end in half an emoji.


def read_rows(lines: Iterator[str], column: str, source: str) -> Iterator[Row]:
    """The rows that are not blank. The format and the delimiter are told from the content."""
    start = list(islice(lines, _HEADER_LINES))
    first = next((line.lstrip() for line in start if line.strip()), "")
    if re.match(r"\[\s*(\{|$)", first):
        raise InputError("is a JSON array; write one object a line, as jq -c '.[]' does", source)
    # A damaged first line, or a comment, must not hide that the rest is JSON.
    if first.startswith("{") or any(type(_json_row(line, column)) is tuple for line in start[1:2]):
        numbered = enumerate(chain(start, lines), 1)
        yield from ((at, _json_row(line, column)) for at, line in numbered if line.strip())
    elif first:
        yield from _csv_rows(start, lines, column, source)


def _json_row(line: str, field: str) -> tuple[str, dict[str, Any]] | str:
    try:
        row = json.loads(line, parse_constant=lambda _: None)  # NaN marks a missing value.
        row = json.loads(_SURROGATE.sub("\ufffd", json.dumps(row, ensure_ascii=False)))
    except (ValueError, RecursionError):
        row = None
    if not isinstance(row, dict):
        return "is not a JSON object"
    if field not in row:
        return f"has no field {field!r}, only {', '.join(map(repr, row))}"
    if not isinstance(text := row.pop(field), str | None):
        return f"the field {field!r} is not text"
    return (text or "").replace("\0", " "), row


def _csv_rows(start: list[str], rest: Iterator[str], column: str, source: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    header_line, names, delimiter = _header(start, column, source)
    place = names.index(column) if column in names else _folded(names).index(column.casefold())
    while not names[-1]:
        names.pop()
    names = [
        name if name and name not in names[:at] else f"{name or 'column'}_{at + 1}"
        for at, name in enumerate(names)
    ]
    for line, cells in _cells(chain(start, rest), delimiter):
        if line <= header_line or (cells is not None and not "".join(cells).strip()):
            continue
        if cells is None:
            yield line, "a quotation mark is not closed, or not doubled inside its cell"
        elif len(cells) <= place or any(cells[len(names) :]):
            yield line, f"has {len(cells)} cells, but the header has {len(names)}"
        else:
            others = dict(zip(names, chain(cells, [""] * len(names)), strict=False))
            yield line, (others.pop(names[place]), others)


def _header(lines: list[str], column: str, source: str) -> tuple[int, list[str], str]:
    """The line, names and delimiter of the first and widest header that has the column."""
    headers = [
        (line, [cell.strip() for cell in cells], delimiter)
        for delimiter in _DELIMITERS
        for (_, above), (line, cells) in pairwise([(0, None), *_cells(lines, delimiter)])
        if cells and sum(map(bool, above or ())) <= 1  # Only a title may stand right above it.
    ]
    headers.sort(key=lambda header: (header[0], -len(header[1])))
    for header in headers:
        if column.casefold() in _folded(header[1]):
            return header
    known = ", ".join(map(repr, headers[0][1] if headers else ()))[:200]
    raise InputError(f"has no column {column!r}; its first row has {known}", source)


def _folded(names: list[str]) -> list[str]:
    return [name.casefold() for name in names]


def _cells(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str] | None]]:
    """Each row's first line and its cells, or ``None`` if its quotation marks are wrong."""
    taken: list[tuple[int, str]] = []

    def take(numbered: tuple[int, str]) -> str:
        taken.append(numbered)
        return f"{numbered[1]}\n"

    texts = map(take, enumerate(lines, 1))
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        taken.clear()
        try:
            if (cells := next(reader, None)) is None:
                return
            yield taken[0][0], cells
        except csv.Error:
            if delimiter == "\t":  # Many programs write such files without any quoting.
                yield from ((line, text.split("\t")) for line, text in taken)
            else:
                yield taken[0][0], None
