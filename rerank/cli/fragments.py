"""``rerank fragments``."""

import click

from kbest.base.errors import InputError
from rerank.cli import options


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
    from kbest.base.textio import write_text
    from kbest.formats.treebank import read_entries, treebank_files
    from kbest.parsers.fragments.extraction import recurring_fragments
    from kbest.parsers.fragments.listing import listed
    from kbest.parsers.fragments.nodes import Nodes
    from kbest.trees.cleaning import clean
    from kbest.trees.labels import category

    files = list(map(str, treebank_files(treebank)))
    options.check_one_standard_input(*files)
    options.check_output(output, *files)
    trees = (clean(entry.tree) for entry in read_entries(files, encoding))
    nodes = Nodes.of(trees, binarise, str if functions else category)
    if not len(nodes):
        raise InputError("the input holds no trees")
    found = recurring_fragments(nodes, min_count, jobs=jobs)
    with write_text(output) as stream:
        stream.writelines(
            f"{count}\t{text}\n" for count, text in listed(nodes, found, min_size, top)
        )
