"""``rerank refine``: splitting a treebank's labels by their contexts."""

import math
from typing import Any, get_args

import click

from kbest.base.memory import collection_paused
from kbest.base.settings import from_table
from kbest.formats.treebank import cleaned_entries
from kbest.transforms.refinement.settings import (
    MAX_DEPTH,
    Context,
    Measure,
    Merge,
    RefinementSettings,
    Words,
)
from kbest.trees.labels import category
from rerank.cli import options
from rerank.cli.files import listed_files, write_lines, write_report

_DEFAULTS = RefinementSettings()


def _setting(flag: str, value_type: Any, help: str) -> Any:
    """An option whose default is the field of `RefinementSettings` with the same name."""
    default = getattr(_DEFAULTS, flag.removeprefix("--").replace("-", "_"))
    return click.option(flag, type=value_type, default=default, show_default=True, help=help)


@click.command()
@click.argument("treebank", nargs=-1, required=True)
@_setting("--measure", click.Choice(get_args(Measure)), "How a context is scored.")
@_setting("--threshold", click.FloatRange(0), "The lowest score to split.  [default: by measure]")
@_setting("--min-count", click.IntRange(1), "Pass over rarer contexts.")
@_setting("--min-divergence", click.FloatRange(0), "Pass over contexts that differ less.")
@_setting("--max-splits", click.IntRange(0, 10_000), "Stop after so many.")
@click.option(
    "--context",
    "contexts",
    type=click.Choice(get_args(Context)),
    multiple=True,
    default=_DEFAULTS.contexts,
    show_default=True,
    help="Repeat it to let several kinds compete.",
)
@_setting("--depth", click.IntRange(1, MAX_DEPTH), "The longest ancestor or descendant path.")
@_setting("--words", click.Choice(get_args(Words)), "Which tags can be split by their words.")
@click.option("--history", is_flag=True, help="Let a context cover the labels split from it.")
@_setting("--merge", click.Choice(get_args(Merge)), "Join split labels that are alike.")
@click.option("--functions", is_flag=True, help="Keep functions as part of the labels.")
@click.option(
    "--trees",
    "trees_path",
    type=options.OUTPUT,
    metavar="FILE",
    help="Also write the refined trees here.",
)
@click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
@options.encoding
@options.output
def refine(
    treebank: tuple[str, ...],
    functions: bool,
    trees_path: str | None,
    as_json: bool,
    encoding: str | None,
    output: str,
    **given: Any,
) -> None:
    """Show which labels of a TREEBANK behave differently in some context, and split them."""
    from kbest.transforms.refinement.learning import learn
    from kbest.transforms.refinement.report import as_lines, as_record
    from kbest.transforms.transform import readable

    for key, value in given.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise click.BadParameter("is not a number", param_hint=f"--{key.replace('_', '-')}")
    settings = from_table(RefinementSettings, given)
    files = listed_files(treebank)
    if trees_path == output:
        raise click.UsageError("The trees and the report need different files; see --output.")
    with collection_paused():
        trees = [entry.tree for entry in cleaned_entries(files, encoding)]
        if not functions and "edge" not in settings.contexts:
            trees = [tree.relabel(category) for tree in trees]
    recipe, evidence = learn(trees, settings)
    if not evidence:
        click.echo(
            f"No context scores {settings.lowest_score:g}; try a lower --threshold.", err=True
        )
    record = as_record(recipe, evidence)
    write_report(output, record, "".join(f"{line}\n" for line in as_lines(record)), as_json)
    if trees_path is not None:
        write_lines(trees_path, (str(recipe.apply(tree).relabel(readable)) for tree in trees))
