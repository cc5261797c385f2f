"""``rerank refine``."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, get_args

import click

from kbest.base.errors import InputError
from kbest.base.settings import from_table
from kbest.transforms.refinement.settings import (
    MAX_DEPTH,
    Context,
    Measure,
    Merge,
    RefinementSettings,
    Words,
)
from rerank.cli import options

if TYPE_CHECKING:
    from kbest.transforms.refinement.learning import Evidence
    from kbest.transforms.refinement.recipe import Recipe

_DEFAULTS = RefinementSettings()


def _setting(flag: str, kind: Any, help: str) -> Any:
    default = getattr(_DEFAULTS, flag.removeprefix("--").replace("-", "_"))
    return click.option(flag, type=kind, default=default, show_default=True, help=help)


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
@click.option("--trees", "trees_path", metavar="FILE", help="Also write the refined trees here.")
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
    from kbest.base.memory import collection_paused
    from kbest.base.textio import write_text
    from kbest.formats.treebank import read_treebank, treebank_files
    from kbest.transforms.refinement.learning import learn
    from kbest.transforms.transform import readable
    from kbest.trees.labels import category

    for key, value in given.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise click.BadParameter("is not a number", param_hint=f"--{key.replace('_', '-')}")
    settings = from_table(RefinementSettings, given)
    files = list(map(str, treebank_files(treebank)))
    options.check_one_standard_input(*files)
    options.check_output(output, *files)
    if trees_path is not None:
        options.check_output(trees_path, *files)
        if os.path.realpath(trees_path) == os.path.realpath(output):
            raise click.UsageError("The trees and the report need different files; see --output.")
    with collection_paused():
        trees = read_treebank(files, encoding)
        if not functions and "edge" not in settings.contexts:
            trees = [tree.relabel(category) for tree in trees]
    if not any(tree.children for tree in trees):
        raise InputError("the input holds no trees")

    recipe, evidence = learn(trees, settings)
    if not evidence:
        click.echo(
            f"No context scores {settings.lowest_score:g}; try a lower --threshold.", err=True
        )
    report = _report(recipe, evidence)
    with write_text(output) as stream:
        if as_json:
            print(json.dumps(report, indent=2, ensure_ascii=False), file=stream)
        else:
            stream.writelines(f"{line}\n" for line in _lines(report))
    if trees_path is not None:
        with write_text(trees_path) as stream:
            stream.writelines(f"{recipe.apply(tree).relabel(readable)}\n" for tree in trees)


def _report(recipe: Recipe, evidence: list[Evidence]) -> dict[str, Any]:
    words: dict[str, list[str]] = {}
    for tag, word in sorted(recipe.words):
        words.setdefault(tag, []).append(word)
    merges: dict[str, list[str]] = {}
    for old, new in recipe.merges.items():
        merges.setdefault(str(new), []).append(str(old))
    splits = [
        {
            "number": split.number,
            "label": str(split.focus.label.with_mark(split.number)),
            "focus": str(split.focus),
            "direction": "over" if split.downward else "under",
            "path": list(map(str, split.path)),
            **vars(found),
            "typical": [typical._asdict() for typical in found.typical],
        }
        for split, found in zip(recipe.splits, evidence, strict=True)
    ]
    return {"words": words, "splits": splits, "merges": merges}


def _lines(report: dict[str, Any]) -> Iterator[str]:
    for tag, words in report["words"].items():
        yield f"{tag} is split by the words: {' '.join(words)}"
    for split in report["splits"]:
        context = f" {split['direction']} ".join([split["focus"], *split["path"]])
        yield (
            f"{split['label']} = {context}: {split['count']} of {split['total']} nodes, "
            f"score {split['score']:.1f}, divergence {split['divergence']:.2f}"
        )
        relation = "under" if split["direction"] == "over" else "over"
        for typical in split["typical"]:
            shares = f"{typical['share']:7.1%} here {typical['overall']:6.1%} overall"
            yield f"  {shares}  {relation} {typical['outcome']}"
    for label, members in report["merges"].items():
        yield f"{label} merges {', '.join(members)}"
