"""Writing rows as CSV, TSV or JSON Lines."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice

from kbest.base.textio import write_text
from rerank.cli.suffixes import suffix
from rerank.decoding.output import cell

TABLE_FORMATS = "csv", "tsv", "jsonl"


def table_format(output: str) -> str | None:
    """The one of the `TABLE_FORMATS` that an output's name suggests."""
    name = suffix(output)[1:].replace("jsonl", "json").replace("json", "jsonl")
    return name if name in TABLE_FORMATS else None


def write_table(
    output: str, format_name: str, columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> None:
    """Write the rows as they come. No cell of CSV or TSV can pass for a spreadsheet's formula."""
    rows = iter(rows)
    rows = chain(list(islice(rows, 1)), rows)  # An early error leaves no header behind.
    with write_text(output) as stream:
        if format_name == "jsonl":
            stream.writelines(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
            return
        delimiter = "," if format_name == "csv" else "\t"
        writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(cell, columns))
        writer.writerows([_cell(row[name]) for name in columns] for row in rows)


def _cell(value: object) -> object:
    return value if value is None or type(value) in (int, float) else cell(value)
