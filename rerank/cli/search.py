"""``rerank search``: subtrees that match a pattern."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence

import click

from kbest.drawing.text import visible
from kbest.formats.writers import file_lines
from kbest.trees.search import Pattern, Word
from kbest.trees.search.heads import search_profile
from kbest.trees.tree import Tree
from rerank.cli import literals, options, suffixes
from rerank.cli.files import listed_files, write_lines
from rerank.cli.tables import TABLE_FORMATS, table_format, write_table
from rerank.counting.measures import MeasureSet
from rerank.counting.rows import find_measure
from rerank.counting.searching import Match, View, find
from rerank.counting.sources import read_trees
from rerank.decoding.output import TREE_FORMATS, carried_headings

_Row = tuple[Match, Sequence[Tree | Word | None]]
_COLUMNS = "document", "sentence", "match", "context", "label", "start", "end"

view_options = options.together(
    click.option(
        "--bare", is_flag=True, help="Leave out functions, indices and empty elements first."
    ),
    options.named("--root", "LABEL", "Give every tree this root first, such as ROOT."),
    options.named(
        "--profile", "NAME|FILE", "Head rules for <#; tregex has Tregex's.  [default: detected]"
    ),
)


class _SearchCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Keep a pattern such as ``-NONE- > NP`` from being taken for an option."""
        return super().parse_args(ctx, [re.sub(r"\A(?=-[A-Z]+-)", " ", arg) for arg in args])


@click.command(cls=_SearchCommand)
@click.argument("pattern")
@click.argument("treebank", metavar="[FILE]...", nargs=-1)
@click.option(
    "--set",
    "set_name",
    metavar="MEASURES",
    help="PATTERN is the name of a measure in this set, as for rerank count.",
)
@click.option("--count", is_flag=True, help="Give only the number of matching nodes.")
@click.option("--words", is_flag=True, help="Give the words of each match, without brackets.")
@click.option(
    "--show",
    metavar="NAME",
    multiple=True,
    help="Give every node that gets this name, instead of the match; may be repeated.",
)
@click.option("--sentence", is_flag=True, help="Give each whole tree that has a match, once.")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["matches", *TABLE_FORMATS, *TREE_FORMATS]),
    help="A table has each match's sentence.  [default: by the name of the output, or matches]",
)
@view_options
@options.encoding
@options.output
def search(
    pattern: str,
    treebank: tuple[str, ...],
    set_name: str | None,
    count: bool,
    words: bool,
    show: tuple[str, ...],
    sentence: bool,
    format_name: str | None,
    bare: bool,
    root: str | None,
    profile: str | None,
    encoding: str | None,
    output: str,
) -> None:
    """Find subtrees by a Tregex or TGrep2 pattern.

    It reads files and folders in any treebank format, our own output, or standard input. NP
    matches only that label; @NP also matches NP-SBJ.

    \b
    A < B   B is a child of A       A . B   B starts where A ends
    A << B  B is below A            A .. B  B comes after A
    A <, B  B is the first child    A $ B   B is a sister of A
    A <- B  B is the last child     A $. B  B is the next sister
    A <# B  B is the head of A      A !< B  no child of A is B
    > and , turn these round        A=x     names the node x
    NP|PP  /^VB/  "," and __ (any) are labels or words
    """
    if show and (sentence or set_name):
        raise click.UsageError("--show goes with neither --sentence nor --set.")
    if (count or words) and format_name not in (None, "matches"):
        raise click.UsageError("--count and --words take no --format.")
    if not (count or format_name):
        format_name = table_format(output)
    if not (count or words):
        format_name = suffixes.chosen_format(format_name, output, TREE_FORMATS, "matches")

    located = read_trees(listed_files(treebank or ["-"]), encoding)
    head_rules = search_profile(profile) if profile else None
    if set_name is not None:
        measures = MeasureSet(set_name)
        matches = find_measure(measures, pattern, located, measures.view.but(bare, root, profile))
    else:
        compiled = Pattern(literals.checked(pattern), show)
        if unknown := [name for name in show if name not in compiled.names]:
            raise click.UsageError(f"The pattern gives no node the name {unknown[0]!r}.")
        matches = find([compiled], located, View(bare, root, profile))
    rows = _rows(matches, show, sentence)
    if count:
        write_lines(output, [str(sum(1 for _ in rows))])
    elif format_name in TABLE_FORMATS:
        columns = [*_COLUMNS, *carried_headings(show, _COLUMNS)]
        cells = (_cells(match, show) for match, _ in rows)
        write_table(
            output, format_name, columns, (dict(zip(columns, c, strict=True)) for c in cells)
        )
    elif format_name in TREE_FORMATS:
        nodes = (node for _, row_nodes in rows for node in row_nodes if node)
        trees = (node.tag if isinstance(node, Word) else node for node in nodes)
        write_lines(output, file_lines(trees, TREE_FORMATS[format_name], head_rules))
    else:
        write_lines(output, _lines(rows, words, output == "-" and sys.stdout.isatty()))


def _rows(matches: Iterable[Match], names: Sequence[str], whole_trees: bool) -> Iterator[_Row]:
    """The nodes to show for each match: the named ones, the match itself, or its tree, once."""
    last = None
    for match in matches:
        if not whole_trees:
            yield match, list(map(match.named.get, names)) or [match.node]
        elif match.tree is not last:
            yield match, [match.tree]
        last = match.tree


def _cells(match: Match, names: Sequence[str]) -> list[object]:
    """The match's `_COLUMNS`, and then the words of the named nodes."""
    label = match.node.tag.label if isinstance(match.node, Word) else match.node.label
    texts = _words(match.node), _words(match.tree), label
    named = map(_words, map(match.named.get, names))
    return [match.document, match.sentence, *texts, match.start, match.end, *named]


def _words(node: Tree | Word | None) -> str:
    return " ".join(node.words()) if isinstance(node, Tree) else str(node or "")


def _lines(rows: Iterable[_Row], words: bool, is_terminal: bool) -> Iterator[str]:
    """Each row as its file and line, then its nodes between tabs."""
    for match, nodes in rows:
        cells = (_words(node) if words else str(node or "") for node in nodes)
        text = "\t".join(map(visible, cells) if is_terminal else cells)
        yield f"{match.document}:{match.line}: {text}"
