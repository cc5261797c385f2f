"""``rerank count``: a table of constructions and measures."""

from typing import Any

import click

from rerank.cli import delivery, options
from rerank.cli.search import view_options
from rerank.cli.suffixes import suffix
from rerank.cli.tables import TABLE_FORMATS, table_format, write_table
from rerank.counting.measures import MeasureSet
from rerank.counting.rows import UNITS, CountTable
from rerank.counting.sources import Corpus, Parsing


@click.command()
@click.argument("measures")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@click.option(
    "--by",
    type=click.Choice(list(UNITS)),
    help="What gets a row.  [default: document; for frames, corpus]",
)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(TABLE_FORMATS),
    help="[default: by the name of the output, or csv]",
)
@view_options
@click.option(
    "--input",
    "kind",
    type=click.Choice(["trees", "text"]),
    help="What the inputs hold.  [default: detected; for a pipe, trees]",
)
@options.model
@options.together(options.tokenized, options.tagged, options.lines, delivery.column)
@options.named("--keep", "FOLDER", "Keep the parses here, so that the next run need not parse.")
@options.together(options.encoding, options.jobs, options.output)
def count(
    measures: str,
    inputs: tuple[str, ...],
    by: str | None,
    format_name: str | None,
    bare: bool,
    root: str | None,
    profile: str | None,
    kind: str | None,
    model_path: str | None,
    encoding: str | None,
    output: str,
    **parsing: Any,
) -> None:
    """Write a table with a row for each document and a column for each measure.

    INPUT is files and folders of trees in any format, or of text, which is parsed. MEASURES is a
    TOML file of patterns and formulas, or a built-in set:

    \b
    l2sca    Lu's (2010) measures of syntactic complexity, for English
    english  passives, relative clauses, questions, clefts, datives and more
    depth    Yngve and Frazier depth, height and dependency distance
    frames   each verb's subcategorization frames
    """
    if not format_name and suffix(output) in (".xlsx", ".xls", ".ods"):
        raise click.UsageError("Name a .csv file instead, which any spreadsheet opens.")
    measure_set = MeasureSet(measures)
    corpus = Corpus(inputs or ["-"], encoding, kind, Parsing(model_path, **parsing))
    table = CountTable(measure_set, by, corpus.carried)
    rows = table.rows(corpus.trees(), measure_set.view.but(bare, root, profile), corpus.broken)
    write_table(output, format_name or table_format(output) or "csv", table.columns, rows)
    corpus.check()
