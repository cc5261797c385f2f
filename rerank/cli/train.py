"""``rerank train``."""

from collections.abc import Mapping
from typing import Any

import click

from rerank.cli import dependencies, options, streaming, translations
from rerank.cli.sources import Sources, training_parameters


@click.command()
@click.option("-o", "--output", required=True, metavar="MODEL", help="The model file to write.")
@training_parameters
@translations.training_parameters
@click.option(
    "--unlabelled",
    metavar="TEXT",
    multiple=True,
    help="Raw text to parse, for the association tables and word clusters.",
)
@click.option("--no-rerank", is_flag=True, help="Train the first stage alone.")
@click.option(
    "--cache",
    metavar="FOLDER",
    help="Keep finished stages here for later runs.  [default: MODEL.stages, until the end]",
)
@options.jobs
@streaming.scheduler
def train(
    output: str,
    unlabelled: tuple[str, ...],
    no_rerank: bool,
    cache: str | None,
    jobs: int | None,
    scheduler: str | None,
    translated: translations.Translated,
    **given: Any,
) -> None:
    """Train a parser and its reranker on TREEBANK files or folders.

    With --kbest, train only a reranker, for the parser that made the lists. After an
    interruption, the same command resumes. CoNLL-U or CoNLL-X files train a reranker of
    dependency lists.
    """
    sources = Sources(**given)
    if no_rerank and sources.kbest:
        raise click.UsageError("With --kbest and --no-rerank there is nothing to train.")
    if output == "-":
        raise click.UsageError("A model cannot go to standard output; name a file.")
    translated.check_training(sources, no_rerank)
    inputs = *sources.paths(), *translated.paths(), *unlabelled
    options.check_one_standard_input(*inputs)
    options.check_output(output, *inputs)
    if dependencies.is_training(sources):
        return dependencies.train(sources, output, jobs)
    config = sources.config()

    from kbest.base.textio import read_lines
    from kbest.base.work.stages import Stages
    from rerank.training.train import train_model

    cluster = click.get_current_context().with_resource(streaming.connect(scheduler))
    corpus, dev = sources.corpora()
    lines = [line for path in unlabelled for line in read_lines(path, sources.encoding)]
    stages = Stages(cache or f"{output}.stages", cluster=cluster)
    if translated.translation:
        model = translated.train(sources, corpus, dev, lines, jobs, stages)
    else:
        model = train_model(
            corpus, config, dev, rerank=not no_rerank, unlabelled=lines, jobs=jobs, stages=stages
        )
    model.save(output)
    if cache is None:
        stages.discard()
    click.echo(f"Wrote {output}", err=True)
    if "oracle" in (figures := model.training.get("bilingual", model.training)):
        click.echo(_summary(figures, not no_rerank))


def _summary(figures: Mapping[str, Any], reranked: bool) -> str:
    rows = ["first_stage", "reranked", "oracle"] if reranked else ["first_stage", "oracle"]
    title = f"F1 on {figures['sentences']} {figures['data']} sentences ({figures['metric']})"
    return "\n".join([title, *(f"  {row.replace('_', ' '):12}{figures[row]:6.2f}" for row in rows)])
