"""``rerank train``."""

from typing import Any

import click

from rerank.cli import options, sources


@click.command()
@click.option("-o", "--output", required=True, metavar="MODEL", help="The model file to write.")
@sources.treebanks
@sources.on_top
@options.named("--dev-translation", "FILE", "Translations of the --dev trees.")
@options.named("--dev-alignment", "FILE", "The links for those.")
@click.option(
    "--unlabelled",
    metavar="TEXT",
    multiple=True,
    help="Raw text to parse, for the association tables and word clusters.",
)
@click.option(
    "--raw", metavar="TEXT", multiple=True, help="Raw text to parse, and to learn from as well."
)
@options.named("--teacher", "MODEL", "Parses the --raw text.  [default: a first model of its own]")
@click.option("--no-rerank", is_flag=True, help="Train the first stage alone.")
@click.option(
    "--cache",
    metavar="FOLDER",
    help="Keep finished stages here for later runs.  [default: MODEL.stages, until the end]",
)
@options.jobs
@options.scheduler
def train(
    output: str,
    no_rerank: bool,
    cache: str | None,
    jobs: int | None,
    scheduler: str | None,
    **given: Any,
) -> None:
    """Train a parser and its reranker on TREEBANK files or folders.

    With --kbest, train only a reranker, for the parser that made the lists. With --base, adapt
    that model. After an interruption, the same command resumes. CoNLL-U or CoNLL-X files train a
    reranker of dependency lists.
    """
    if output == "-":
        raise click.UsageError("A model cannot go to standard output; name a file.")
    named, config = sources.choose(given)

    from kbest.base.work.connecting import connect
    from kbest.base.work.stages import Stages
    from rerank.model.file import save_model
    from rerank.training import train as training
    from rerank.training.corpus import Run
    from rerank.training.data import read_inputs
    from rerank.training.plan import plan_training
    from rerank.training.reporting import training_summary

    plan = plan_training(named, config, rerank=not no_rerank)
    with connect(scheduler) as cluster:
        run = Run(jobs, Stages(cache or f"{output}.stages", cluster=cluster))
        model = training.train(plan, read_inputs(named, plan, jobs), run)
    save_model(model, output)
    if cache is None:
        run.stages.discard()
    click.echo(f"Wrote {output}", err=True)
    if summary := training_summary(model.training, not no_rerank):
        click.echo(summary)
