"""``rerank draw``: pictures of trees."""

import os
from collections.abc import Iterator

import click

from kbest.base.errors import InputError
from kbest.formats.discbracket import is_discbracket, parse_either
from kbest.formats.writers import file_lines
from kbest.lists.entries import any_entries
from kbest.trees.brackets import read_brackets
from kbest.trees.tree import Tree
from rerank.cli import literals, options, suffixes
from rerank.cli.files import listed_files, write_lines
from rerank.decoding.output import TREE_FORMATS


@click.command()
@click.argument("treebank", metavar="[TREE|FILE]...", nargs=-1)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(TREE_FORMATS)),
    help="latex is for the forest package.  [default: by the name of the output, or drawing]",
)
@click.option("-n", "--number", type=click.IntRange(1), metavar="N", help="Draw only the Nth tree.")
@options.encoding
@options.output
def draw(
    treebank: tuple[str, ...],
    format_name: str | None,
    number: int | None,
    encoding: str | None,
    output: str,
) -> None:
    """Draw trees in the terminal, as SVG or for LaTeX.

    They come from a TREE in brackets, from files and folders in any treebank format, or from
    standard input.
    """
    format_name = suffixes.chosen_format(format_name, output, TREE_FORMATS, "drawing")
    if treebank and all(map(_is_tree, treebank)):
        lines = literals.checked("\n".join(treebank)).split("\n")
        trees = (tree for _, tree in read_brackets(lines, "the given tree"))
        if all(map(is_discbracket, treebank)):
            trees = (parse_either(text) for text in treebank)
    else:
        entries = any_entries(listed_files(treebank or ["-"]), encoding)
        trees = (entry.tree for entry in entries)
    selected = [_nth(trees, number)] if number else trees
    write_lines(output, file_lines(selected, TREE_FORMATS[format_name]))


def _is_tree(argument: str) -> bool:
    return argument.lstrip().startswith("(") and not os.path.exists(argument)


def _nth(trees: Iterator[Tree], number: int) -> Tree:
    count = 0
    for count, tree in enumerate(trees, 1):
        if count == number:
            return tree
    raise InputError(f"there is no tree {number}: the input has {count}")
