"""``rerank ablate``."""

from dataclasses import asdict, replace
from typing import Any

import click

from rerank.cli import options, sources
from rerank.cli.files import write_report


@click.command()
@sources.treebanks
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
@click.option(
    "--only", type=click.Choice(["alone", "without"]), help="Fill just this half of the table."
)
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
    named, config = sources.choose(given)
    if regulariser is not None:
        settings = replace(config.reranker, regulariser=options.number(regulariser))
        config = replace(config, reranker=settings)

    from kbest.base.work.stages import Stages
    from rerank.training.corpus import Run
    from rerank.training.data import read_inputs
    from rerank.training.experiments import ablation
    from rerank.training.plan import choose_config, plan_experiment

    plan = plan_experiment(named, config)
    base_families: tuple[str, ...] = ("scores",)
    if over:
        base_families = choose_config(replace(named, config=over, kbest=())).features.families
    result = ablation.ablate(
        plan,
        read_inputs(named, plan),
        Run(jobs, Stages(cache)),
        families=families,
        halves=[only] if only else ablation.HALVES,
        every=every,
        base=base_families,
        source=ablation.identity(named, config.profile) if cache else None,
    )
    write_report(output, asdict(result), ablation.table(result, over) + "\n", as_json)
