"""``rerank crossval``."""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import click

from rerank.cli import dependencies, options, translations
from rerank.cli.sources import Sources, training_parameters

if TYPE_CHECKING:
    from rerank.training.experiments.crossval import Report

_UNUSED = ("dev", "dev_kbest")  # Each fold tunes on a part of its own training data.


@click.command()
@training_parameters
@translations.crossval_parameters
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
    translated: translations.Translated,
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
    sources = Sources(**given, dev=None, dev_kbest=())
    if shuffle_translations and not translated.translation:
        raise click.UsageError("--shuffle-translations goes with --translation.")
    inputs = *sources.paths(), *translated.paths(), *against
    options.check_one_standard_input(*inputs)
    options.check_output(output, *inputs)
    config = translated.config(sources)
    rivals = {name: replace(sources, config_name=name).config() for name in against}
    if dependencies.is_training(sources) or any(rival.dependencies for rival in rivals.values()):
        raise click.UsageError("crossval is for rerankers of phrase structures.")

    from kbest.base.textio import write_text
    from kbest.base.work.stages import Stages
    from rerank.training.experiments.crossval import cross_validate

    corpus, _ = sources.corpora()
    base = translated.base_model()
    report = cross_validate(
        *(corpus, config, folds),
        base=base,
        parallel=translated.read(sources, corpus, None, jobs) if translated.translation else None,
        against=rivals,
        shuffled=shuffle_translations,
        jobs=jobs,
        stages=Stages(cache),
    )
    with write_text(output) as stream:
        print(json.dumps(asdict(report), indent=2) if as_json else table(report), file=stream)


crossval.params = [parameter for parameter in crossval.params if parameter.name not in _UNUSED]


def table(report: Report) -> str:
    width, last = max(len(row.name) for row in report.systems), report.systems[-1]
    lines = [f"F1 on {report.sentences} sentences ({report.metric}), in all and in each fold"]
    for row in report.systems:
        folds = "".join(f"{score:7.2f}" for score in row.folds)
        lines.append(f"  {row.name:{width}}{row.f1:8.2f}  {folds}")
    lines += [f"  {'oracle':{width}}{report.oracle:8.2f}", "", f"Gain of {last.name} over"]
    lines.append(f"  {'':{width}}{'F1':>8}{'95% interval':>18}{'better':>8}{'worse':>7}{'p':>8}")
    for gain in report.gains:
        span = "{:+.2f} to {:+.2f}".format(*gain.interval)
        lines.append(
            f"  {gain.over:{width}}{gain.difference:+8.2f}{span:>18}"
            f"{gain.better:8}{gain.worse:7}{gain.p_value:8.4f}"
        )
    return "\n".join(lines)
