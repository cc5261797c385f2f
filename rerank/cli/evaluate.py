"""``rerank eval``."""

import json
import logging

import click

from rerank.cli import options

_log = logging.getLogger(__name__)


@click.command("eval")
@click.argument("gold")
@click.argument("predicted")
@click.option(
    "--preset",
    "preset_name",
    type=click.Choice(["collins", "spmrl"]),
    help="collins deletes punctuation and equates ADVP with PRT; spmrl does neither.  "
    "[default: collins]",
)
@click.option("--functions", is_flag=True, help="A phrase's functions must be right too.")
@click.option("-p", "--parameters", metavar="FILE.prm", help="Count as evalb does with this file.")
@click.option("--evalb-spmrl", is_flag=True, help="With -p, count as evalb_spmrl does.")
@click.option("--per-sentence", is_flag=True, help="Also give each sentence's counts.")
@click.option("--json", "wants_json", is_flag=True, help="Write JSON instead of tables.")
@options.encoding
@options.output
def evaluate(
    gold: str,
    predicted: str,
    preset_name: str | None,
    functions: bool,
    parameters: str | None,
    evalb_spmrl: bool,
    per_sentence: bool,
    wants_json: bool,
    encoding: str | None,
    output: str,
) -> None:
    """Score PREDICTED trees against GOLD trees by Parseval.

    Either may be - for standard input. A preset counts every sentence; -p leaves out the
    sentences that evalb leaves out.
    """
    from kbest.textio import write_text
    from rerank.evaluation import report
    from rerank.evaluation.evalb import evaluate_like_evalb
    from rerank.evaluation.files import evaluate_files
    from rerank.evaluation.parameters import read_parameters
    from rerank.evaluation.parseval import preset

    options.check_one_standard_input(gold, predicted, parameters)
    options.check_output(output, gold, predicted, parameters)
    if parameters is None:
        if evalb_spmrl:
            raise click.UsageError("--evalb-spmrl needs -p FILE.prm. Did you mean --preset spmrl?")
        settings = preset(preset_name or "collins", functions)
        evaluation = evaluate_files(gold, predicted, settings, encoding)
    else:
        if preset_name or functions:
            raise click.UsageError("-p sets all the rules, so it takes no --preset or --functions.")
        rules = read_parameters(parameters, encoding)
        evaluation = evaluate_like_evalb(gold, predicted, rules, evalb_spmrl, encoding)

    with write_text(output) as stream:
        if wants_json:
            figures = report.as_json(evaluation, per_sentence)
            stream.write(json.dumps(figures, indent=2, ensure_ascii=False) + "\n")
        else:
            stream.write(report.as_text(evaluation, per_sentence))
    if warning := report.left_out_warning(evaluation.summary):
        _log.warning("%s", warning)
