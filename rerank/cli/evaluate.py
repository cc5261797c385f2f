"""``rerank eval``."""

from __future__ import annotations

import json
import logging
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from rerank.cli import dependencies, options

if TYPE_CHECKING:
    from kbest.trees.tree import Tree
    from rerank.evaluation.page import Findings
    from rerank.evaluation.parseval import Settings
    from rerank.evaluation.scores import Evaluation
    from rerank.evaluation.sections import Section

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    gold: str
    predicted: str | None
    preset_name: str | None
    functions: bool
    parameters: str | None
    evalb_spmrl: bool
    baseline: str | None
    shuffles: int
    seed: int
    kbest: str | None
    kbest_format: str | None
    by_function: bool
    labels: tuple[str, ...]
    by_recursion: bool
    dependencies: bool
    semantic_heads: bool
    tesniere: bool
    profile: str | None
    html: str | None
    encoding: str | None

    @property
    def wants_breakdowns(self) -> bool:
        return self.by_function or bool(self.labels) or self.by_recursion or self.needs_heads

    @property
    def needs_heads(self) -> bool:
        return self.dependencies or self.tesniere


@click.command("eval")
@click.argument("gold")
@click.argument("predicted", required=False)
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
    "--html", metavar="FILE", help="Also write a page with confusions and the worst trees drawn."
)
@options.encoding
@options.output
def evaluate(per_sentence: bool, wants_json: bool, output: str, **given: Any) -> None:
    """Score PREDICTED trees against GOLD trees by Parseval.

    Either may be in any treebank format, or - for standard input. A preset counts every sentence;
    -p leaves out the sentences that evalb leaves out. With --kbest, PREDICTED defaults to the
    first candidates. CoNLL-U and CoNLL-X files are scored by UAS and LAS.
    """
    from kbest.base.textio import write_text
    from rerank.evaluation import report

    request = Request(**given)
    inputs = request.gold, request.predicted, request.parameters, request.baseline, request.kbest
    options.check_one_standard_input(*inputs)
    options.check_output(output, *inputs, request.profile)
    if request.predicted is None and request.kbest is None:
        raise click.UsageError("Missing argument 'PREDICTED'.")
    if dependencies.any_conll(request.gold, request.predicted, request.kbest):
        dependencies.evaluate(request, per_sentence, wants_json, output)
        return
    _check(request)
    if request.html is not None:
        options.check_output(request.html, *inputs, request.profile)
        if output != "-" and os.path.realpath(request.html) == os.path.realpath(output):
            raise click.UsageError("--html and -o name the same file.")
    if request.parameters is None:
        evaluation, sections, findings = _by_preset(request)
    else:
        (evaluation, sections), findings = _as_evalb(request), None

    if request.html is not None and findings is not None:
        from rerank.evaluation.page import as_html

        with write_text(request.html) as stream:
            stream.write(as_html(findings))
        if request.html == output:  # Standard output has room for one of the two.
            return
    with write_text(output) as stream:
        if wants_json:
            figures = report.as_json(evaluation, per_sentence)
            for section in sections:
                figures |= section.json
            stream.write(json.dumps(figures, indent=2, ensure_ascii=False) + "\n")
        else:
            stream.write(report.as_text(evaluation, per_sentence, [part.text for part in sections]))
    if warning := report.left_out_warning(evaluation.summary):
        _log.warning("%s", warning)


def _check(request: Request) -> None:
    if request.semantic_heads and not request.dependencies:
        raise click.UsageError("--semantic-heads needs --dependencies.")
    if request.profile and not request.needs_heads:
        raise click.UsageError("--profile needs --dependencies or --tesniere.")
    if request.kbest_format and request.kbest is None:
        raise click.UsageError("--kbest-format needs --kbest.")
    if request.parameters is None:
        if request.evalb_spmrl:
            raise click.UsageError("--evalb-spmrl needs -p FILE.prm. Did you mean --preset spmrl?")
    elif request.preset_name or request.functions:
        raise click.UsageError("-p sets all the rules, so it takes no --preset or --functions.")
    elif request.wants_breakdowns or request.kbest is not None:
        raise click.UsageError("Oracles and finer scores need a --preset in place of -p.")
    elif request.html is not None:
        raise click.UsageError("--html needs a --preset in place of -p.")
    elif request.baseline is not None and request.gold == "-":
        raise click.UsageError("With -p and --compare, GOLD must be a file.")


def _as_evalb(request: Request) -> tuple[Evaluation, list[Section]]:
    from rerank.evaluation.evalb import evaluate_like_evalb
    from rerank.evaluation.parameters import read_parameters

    assert request.parameters is not None
    rules = read_parameters(request.parameters, request.encoding)
    evaluation, *baselines = (
        evaluate_like_evalb(request.gold, path, rules, request.evalb_spmrl, request.encoding)
        for path in (request.predicted, request.baseline)
        if path is not None
    )
    return evaluation, [_comparison(request, evaluation, baseline) for baseline in baselines]


def _by_preset(request: Request) -> tuple[Evaluation, list[Section], Findings | None]:
    from kbest.base.textio import source_name
    from rerank.evaluation import parseval, sections
    from rerank.evaluation.files import read_gold, score_file

    settings = parseval.preset(request.preset_name or "collins", request.functions)
    entries = read_gold(request.gold, request.encoding)
    gold = [entry.tree for entry in entries]

    def score(path: str) -> tuple[Evaluation, list[Tree]]:
        return score_file(entries, request.gold, path, settings, request.encoding)

    scored = None if request.predicted is None else score(request.predicted)
    parts, curve = [], None
    if request.kbest is not None:
        from kbest.lists import read_lists
        from rerank.evaluation.curves import score_lists

        lists = read_lists(request.kbest, request.kbest_format, encoding=request.encoding)
        curve, firsts = score_lists(gold, lists, source_name(request.kbest), settings)
        scored = scored or (parseval.evaluate(gold, firsts, settings), firsts)
        parts.append(sections.oracle(curve, scored[0].f1))
    assert scored is not None
    evaluation, predicted = scored
    if request.baseline is not None:
        parts.append(_comparison(request, evaluation, score(request.baseline)[0]))
    if request.wants_breakdowns:
        parts[:0] = _breakdowns(request, gold, predicted, settings)
    if request.html is None:
        return evaluation, parts, None
    from rerank.evaluation.breakdowns import cleaned_pairs
    from rerank.evaluation.page import Findings

    tables = [part.text for part in parts if "oracle" not in part.json]  # That one is drawn.
    pairs = cleaned_pairs(gold, predicted)
    return evaluation, parts, Findings(_names(request), evaluation, pairs, settings, curve, tables)


def _names(request: Request) -> dict[str, str]:
    from kbest.base.textio import source_name

    paths = {
        "Gold": request.gold,
        "Predicted": request.predicted or "the first candidates",
        "Lists": request.kbest,
        "Baseline": request.baseline,
    }
    return {role: source_name(path) for role, path in paths.items() if path is not None}


def _breakdowns(
    request: Request, gold: list[Tree], predicted: list[Tree], settings: Settings
) -> list[Section]:
    from kbest.trees.schemes.profile import detect_profile, load_profile
    from rerank.evaluation import sections
    from rerank.evaluation.breakdowns import cleaned_pairs

    pairs = cleaned_pairs(gold, predicted)
    parts = [sections.functions(pairs, settings)] if request.by_function else []
    if request.labels:
        parts.append(sections.subsets(pairs, settings, request.labels))
    if request.by_recursion:
        parts.append(sections.recursion(pairs, settings))
    if request.needs_heads:
        trees = (tree for tree, _ in pairs)
        profile = load_profile(request.profile) if request.profile else detect_profile(trees)
    if request.dependencies:
        parts.append(sections.dependencies(pairs, settings, profile, request.semantic_heads))
    if request.tesniere:
        from rerank.evaluation import blocks

        parts.append(blocks.section(pairs, profile))
    return parts


def _comparison(request: Request, system: Evaluation, baseline: Evaluation) -> Section:
    from rerank.evaluation import sections
    from rerank.evaluation.significance import compare

    return sections.comparison(compare(system, baseline, request.shuffles, request.seed))
