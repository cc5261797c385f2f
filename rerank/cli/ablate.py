"""``rerank ablate``."""

from __future__ import annotations

import hashlib
import json
import math
import os
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import click

from rerank.cli import options
from rerank.cli.sources import Sources, training_parameters

if TYPE_CHECKING:
    from rerank.training.experiments.ablation import Ablation, Fit

_HALVES = ("alone", "without")


@click.command()
@training_parameters
@click.option(
    "--family",
    "families",
    multiple=True,
    metavar="NAME",
    help="Examine this family; may be repeated.  [default: all in the config]",
)
@click.option(
    "--over",
    metavar="PRESET|FILE",
    help="Add each family to this one's families, not to the first stage's scores alone.",
)
@click.option("--only", type=click.Choice(_HALVES), help="Fill just this half of the table.")
@click.option(
    "--regulariser",
    type=click.FloatRange(1e-6, 1e9),
    help="One strength for every row.  [default: the config's, else tuned for each]",
)
@click.option(
    "--every",
    type=click.IntRange(1, 10**6),
    default=1,
    metavar="N",
    help="Learn from every Nth training list, to save time.",
)
@click.option("--cache", metavar="FOLDER", help="Keep lists, features and rows for later runs.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, not a table.")
@options.output
@options.jobs
def ablate(
    families: tuple[str, ...],
    over: str | None,
    only: str | None,
    regulariser: float | None,
    every: int,
    cache: str | None,
    as_json: bool,
    output: str,
    jobs: int | None,
    **given: Any,
) -> None:
    """Train on TREEBANK with each feature family alone and left out, and compare the results."""
    sources = Sources(**given)
    options.check_output(output, *sources.paths())
    config = sources.config()
    if regulariser is not None:
        if math.isnan(regulariser):
            raise click.BadParameter("is not a number", param_hint="--regulariser")
        config = replace(config, reranker=replace(config.reranker, regulariser=regulariser))

    from kbest.base.textio import write_text
    from kbest.base.work.stages import Stages
    from rerank.model.config import load_config
    from rerank.training.experiments import ablation

    base = load_config(over).features.families if over else ("scores",)
    corpus, dev = sources.corpora()
    result = ablation.ablate(
        *(corpus, config, dev),
        families=families,
        halves=[only] if only else _HALVES,
        every=every,
        base=base,
        jobs=jobs,
        stages=Stages(cache),
        source=_identity(sources, config.profile) if cache else None,
    )
    with write_text(output) as stream:
        print(
            json.dumps(asdict(result), indent=2) if as_json else _table(result, over), file=stream
        )


def _identity(sources: Sources, profile: str) -> list[object] | None:
    """What the lists and the profile are made from, unless a pipe keeps that from being known."""
    lists = [*sources.kbest, *sources.dev_kbest]
    if not all(path != "-" and os.path.isfile(path) for path in lists):
        return None
    identity: list[object] = [sources.kbest_format, sources.kbest_scores, sources.encoding, profile]
    for path in filter(os.path.isfile, [*lists, profile]):
        with open(path, "rb") as stream:
            identity.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return identity


def _table(result: Ablation, over: str | None) -> str:
    def cells(fit: Fit | None, reference: Fit) -> str:
        if fit is None:
            return " " * 24
        return f"{fit.f1:9.2f}{fit.f1 - reference.f1:+7.2f}{fit.loss - reference.loss:+8.0f}"

    base, full = result.base, result.full
    names = list(result.alone or result.without)
    width = max(map(len, ["family", *names]))
    lines = [
        f"F1 on {result.sentences} {result.data} sentences ({result.metric}), "
        f"after training on {result.training_sentences}",
        f"  first stage   {result.first_stage:6.2f}",
        f"  {over or 'scores only':13} {base.f1:6.2f}  loss {base.loss:.0f}",
        f"  all families  {full.f1:6.2f}  loss {full.loss:.0f}",
        f"  oracle        {result.oracle:6.2f}",
        "",
        f"{'family':{width}}{'sparse':>9}{'dense':>7}"
        + "".join(f"{half:>9}{'gain':>7}{'loss':>8}" for half in _HALVES),
    ]
    for name in names:
        alone, without = result.alone.get(name), result.without.get(name)
        more, fewer = (full, without) if without else (result.alone[name], base)
        sizes = f"{more.sparse - fewer.sparse:9}{more.dense - fewer.dense:7}"
        lines.append(f"{name:{width}}{sizes}{cells(alone, base)}{cells(without, full)}".rstrip())
    return "\n".join(lines)
