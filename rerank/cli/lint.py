"""``rerank lint``: likely annotation errors in a treebank."""

import click

from kbest.base.memory import collection_paused
from kbest.formats.treebank import cleaned_entries
from rerank.cli import options
from rerank.cli.files import listed_files, write_report

_FEW_TREES = 200


@click.command()
@click.argument("treebank", nargs=-1, required=True)
@click.option(
    "-n", "--top", type=click.IntRange(1), default=50, show_default=True, help="Nodes to list."
)
@click.option("--functions", is_flag=True, help="Check functions as well as categories.")
@click.option("--json", "as_json", is_flag=True, help="Write a JSON list.")
@options.encoding
@options.output
def lint(
    treebank: tuple[str, ...],
    top: int,
    functions: bool,
    as_json: bool,
    encoding: str | None,
    output: str,
) -> None:
    """List the phrases and tags of a TREEBANK whose labels are most likely to be wrong."""
    from kbest.transforms.refinement.lint_report import paragraph, suspect_records

    files = listed_files(treebank)
    with collection_paused():
        entries = [entry for entry in cleaned_entries(files, encoding) if entry.tree.children]
    if len(entries) < _FEW_TREES:
        click.echo(f"Warning: under {_FEW_TREES} trees, rare labels look like errors.", err=True)
    records = suspect_records(entries, functions, top)
    write_report(output, records, "".join(map(paragraph, records)), as_json)
