"""``rerank eval``: scores of parses against gold trees."""

import logging
from typing import Any

import click

from kbest.base.textio import write_text
from rerank.cli import options
from rerank.cli.files import write_report
from rerank.evaluation.request import EvaluationRequest

_log = logging.getLogger(__name__)
_CONLL_INPUTS = "gold", "predicted", "kbest", "baseline"
_CONLL_FLAGS = "shuffles", "seed", "per_sentence", "wants_json", "dependencies"


@click.command("eval")
@click.argument("gold")
@click.argument("predicted", required=False)
@click.option(
    "--preset",
    "preset_name",
    type=click.Choice(["collins", "spmrl"]),
    help="collins deletes punctuation and equates ADVP with PRT; spmrl does neither.  "
    "[default: collins; with --crossing, disco-dop's rules]",
)
@click.option(
    "--crossing",
    is_flag=True,
    help="Score phrases as sets of words, and those with a gap apart.",
)
@click.option("--functions", is_flag=True, help="A phrase's functions must be right too.")
@click.option("-p", "--parameters", metavar="FILE.prm", help="Count as evalb does with this file.")
@click.option("--evalb-spmrl", is_flag=True, help="With -p, count as evalb_spmrl does.")
@click.option(
    "--compare", "baseline", metavar="BASELINE", help="Test the difference from these parses."
)
@click.option(
    "--shuffles",
    type=click.IntRange(1, 10_000_000),
    default=10_000,
    show_default=True,
    help="For --compare.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="For --compare.")
@click.option(
    "--kbest", metavar="LISTS", help="Give these lists' oracle curve and error reduction."
)
@options.kbest_format
@click.option("--by-function", is_flag=True, help="Score each function, on phrases and words.")
@click.option(
    "--labels",
    metavar="LABEL,...",
    multiple=True,
    help="Also score this subset, such as NP,PP or '*-SB,*-OA'. May be repeated.",
)
@click.option("--by-recursion", is_flag=True, help="Score phrases by their depth of recursion.")
@click.option("--empty", is_flag=True, help="Score empty elements and their antecedents.")
@click.option("--dependencies", is_flag=True, help="Score the dependencies between head words.")
@click.option("--semantic-heads", is_flag=True, help="With --dependencies, content words govern.")
@click.option(
    "--tesniere", is_flag=True, help="Score Tesnière's blocks, attachments and junctions."
)
@click.option(
    "--profile",
    metavar="NAME|FILE",
    help="Head rules for --dependencies and --tesniere.  [default: detected]",
)
@click.option("--per-sentence", is_flag=True, help="Also give each sentence's counts.")
@click.option("--json", "wants_json", is_flag=True, help="Write JSON instead of tables.")
@click.option(
    "--html",
    type=options.OUTPUT,
    metavar="FILE",
    help="Also write a page with confusions and the worst trees drawn.",
)
@options.encoding
@options.output
def evaluate(wants_json: bool, output: str, **given: Any) -> None:
    """Score PREDICTED trees against GOLD trees by Parseval.

    Either may be in any treebank format, or - for standard input. A preset counts every sentence;
    -p leaves out the sentences that evalb leaves out. With --kbest, PREDICTED defaults to the
    first candidates. CoNLL-U and CoNLL-X files are scored by UAS and LAS.
    """
    from rerank.evaluation.reporting import build_report

    request = EvaluationRequest(**given)
    if request.predicted is None and request.kbest is None:
        raise click.UsageError("Missing argument 'PREDICTED'.")
    if request.is_conll:
        options.refuse_for_dependencies_all_but(*_CONLL_INPUTS, *_CONLL_FLAGS)
    _refuse_conflicting_options(request)
    report = build_report(request)
    if request.html is not None and report.page is not None:
        with write_text(request.html) as stream:
            stream.write(report.page)
        if request.html == output:  # Standard output has room for one of the two.
            return
    write_report(output, report.figures, report.text, wants_json)
    if report.warning:
        _log.warning("%s", report.warning)


def _refuse_conflicting_options(request: EvaluationRequest) -> None:
    if request.semantic_heads and not request.dependencies:
        raise click.UsageError("--semantic-heads needs --dependencies.")
    if request.profile and not request.needs_heads:
        raise click.UsageError("--profile needs --dependencies or --tesniere.")
    if request.kbest_format and request.kbest is None:
        raise click.UsageError("--kbest-format needs --kbest.")
    if request.crossing and (request.parameters or request.needs_heads or request.by_recursion):
        raise click.UsageError(
            "-p, --dependencies, --tesniere and --by-recursion do not go with --crossing."
        )
    if request.crossing and request.empty:
        raise click.UsageError("--empty does not go with --crossing.")
    if request.parameters is None:
        if request.evalb_spmrl:
            raise click.UsageError("--evalb-spmrl needs -p FILE.prm. Did you mean --preset spmrl?")
    elif request.preset_name or request.functions:
        raise click.UsageError("-p sets all the rules, so it takes no --preset or --functions.")
    elif request.wants_breakdowns or request.empty or request.kbest is not None:
        raise click.UsageError("Oracles and finer scores need a --preset in place of -p.")
    elif request.html is not None:
        raise click.UsageError("--html needs a --preset in place of -p.")
    elif request.baseline is not None and request.gold == "-":
        raise click.UsageError("With -p and --compare, GOLD must be a file.")
