"""``rerank fragments``: the recurring fragments of a treebank."""

import click

from kbest.formats.treebank import cleaned_entries
from kbest.trees.labels import category
from rerank.cli import options
from rerank.cli.files import listed_files, write_lines


@click.command()
@click.argument("treebank", nargs=-1, required=True)
@click.option("-n", "--top", type=click.IntRange(1), help="Fragments to list.  [default: all]")
@click.option(
    "--min-count",
    type=click.IntRange(2, 10**9),
    default=2,
    show_default=True,
    help="Fewest occurrences.",
)
@click.option(
    "--min-size",
    type=click.IntRange(1, 10**9),
    default=1,
    show_default=True,
    help="Fewest rules, counting a tag over its word as one.",
)
@click.option("--functions", is_flag=True, help="Keep functions as well as categories.")
@click.option(
    "--binarise", is_flag=True, help="Let a fragment take only some of a node's children."
)
@options.encoding
@options.jobs
@options.output
def fragments(
    treebank: tuple[str, ...],
    top: int | None,
    min_count: int,
    min_size: int,
    functions: bool,
    binarise: bool,
    encoding: str | None,
    jobs: int | None,
    output: str,
) -> None:
    """List the largest fragments that the trees of a TREEBANK share, with their counts."""
    from kbest.parsers.fragments.extraction import recurring_fragments
    from kbest.parsers.fragments.listing import bracketed_fragments
    from kbest.parsers.fragments.nodes import Nodes

    entries = cleaned_entries(listed_files(treebank), encoding)
    nodes = Nodes.of((entry.tree for entry in entries), binarise, str if functions else category)
    rows = bracketed_fragments(
        nodes, recurring_fragments(nodes, min_count, jobs=jobs), min_size, top
    )
    write_lines(output, (f"{count}\t{text}" for count, text in rows))
