"""``rerank crossval``."""

from dataclasses import asdict, replace
from typing import Any

import click

from rerank.cli import options, sources
from rerank.cli.files import write_report

_UNUSED = ("dev", "dev_kbest")  # Each fold tunes on a part of its own training data.


@click.command()
@sources.treebanks
@sources.on_top
@click.option("--folds", type=click.IntRange(2, 1000), default=7, show_default=True)
@click.option(
    "--against",
    metavar="PRESET|FILE",
    multiple=True,
    help="Compare with this monolingual configuration too; may be repeated.",
)
@click.option(
    "--shuffle-translations",
    is_flag=True,
    help="Compare with a control in which each sentence has another's translation.",
)
@click.option("--cache", metavar="FOLDER", help="Keep the first stage's lists for later runs.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, not a table.")
@options.output
@options.jobs
def crossval(
    folds: int,
    against: tuple[str, ...],
    shuffle_translations: bool,
    cache: str | None,
    as_json: bool,
    output: str,
    jobs: int | None,
    **given: Any,
) -> None:
    """Cross-validate a reranker on TREEBANK, and test whether its gains are significant.

    The lists come from --kbest, from the --base model, or from a jackknifed first stage.
    """
    if shuffle_translations and not given["translation"]:
        raise click.UsageError("--shuffle-translations goes with --translation.")
    named, config = sources.choose(given)

    from kbest.base.work.stages import Stages
    from rerank.training.corpus import Run
    from rerank.training.data import read_inputs
    from rerank.training.experiments.crossval import cross_validate, table
    from rerank.training.plan import choose_config, plan_experiment

    plan = plan_experiment(named, config)
    rivals = {name: plan.for_rival(choose_config(replace(named, config=name))) for name in against}
    inputs, run = read_inputs(named, plan, jobs), Run(jobs, Stages(cache))
    report = cross_validate(plan, inputs, run, folds, against=rivals, shuffled=shuffle_translations)
    write_report(output, asdict(report), table(report) + "\n", as_json)


crossval.params = [parameter for parameter in crossval.params if parameter.name not in _UNUSED]
