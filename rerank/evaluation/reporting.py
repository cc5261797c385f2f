"""Building the report of ``rerank eval``. What needs numpy or numba loads only on demand."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from kbest.base.textio import source_name
from kbest.trees.schemes.profile import detect_profile, load_profile
from kbest.trees.tree import Tree
from rerank.evaluation import empty, parseval, report, sections
from rerank.evaluation.breakdowns import Pairs, cleaned_pairs
from rerank.evaluation.evalb import evaluate_like_evalb
from rerank.evaluation.files import read_gold, score_file
from rerank.evaluation.page import PageContent, as_html
from rerank.evaluation.parameters import read_parameters
from rerank.evaluation.request import EvaluationRequest
from rerank.evaluation.scores import Evaluation
from rerank.evaluation.sections import Section


class EvaluationReport(NamedTuple):
    """A report as JSON figures, as text and, if asked for, as an HTML page."""

    figures: dict[str, Any]
    text: str
    page: str | None = None
    warning: str | None = None


def build_report(request: EvaluationRequest) -> EvaluationReport:
    """Score dependency trees by attachments, and phrase structures by a preset or as evalb does."""
    if request.is_conll:
        from rerank.evaluation import attachments

        figures = attachments.score_files(request)
        return EvaluationReport(figures, attachments.as_text(figures))
    if request.parameters is None:
        return _by_preset(request)
    rules = read_parameters(request.parameters, request.encoding)
    evaluation, *baselines = (
        evaluate_like_evalb(request.gold, path, rules, request.evalb_spmrl, request.encoding)
        for path in (request.predicted, request.baseline)
        if path is not None
    )
    parts = [_comparison(request, evaluation, baseline) for baseline in baselines]
    return _assembled(request, evaluation, parts)


def _by_preset(request: EvaluationRequest) -> EvaluationReport:
    name = request.preset_name or ("crossing" if request.crossing else "collins")
    settings = replace(parseval.preset(name, request.functions), crossing=request.crossing)
    entries = read_gold(request.gold, request.encoding, request.crossing)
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
    if evaluation.gaps is not None:
        parts.insert(0, sections.gaps(evaluation.gaps, request.per_sentence))
    if request.empty:
        parts.append(empty.section(gold, predicted))
    if request.baseline is not None:
        parts.append(_comparison(request, evaluation, score(request.baseline)[0]))
    if not request.wants_breakdowns and request.html is None:
        return _assembled(request, evaluation, parts)
    pairs = cleaned_pairs(gold, (parseval.as_scored(tree, settings) for tree in predicted))
    page = None
    parts = _breakdowns(request, pairs, settings) + parts
    if request.html is not None:
        tables = [part.text for part in parts if "oracle" not in part.json]  # That one is drawn.
        page = as_html(PageContent(_names(request), evaluation, pairs, settings, curve, tables))
    return _assembled(request, evaluation, parts, page)


def _assembled(
    request: EvaluationRequest,
    evaluation: Evaluation,
    parts: list[Section],
    page: str | None = None,
) -> EvaluationReport:
    figures = report.as_json(evaluation, request.per_sentence)
    for part in parts:
        figures |= part.json
    text = report.as_text(evaluation, request.per_sentence, [part.text for part in parts])
    return EvaluationReport(figures, text, page, report.left_out_warning(evaluation.summary))


def _names(request: EvaluationRequest) -> dict[str, str]:
    paths = {
        "Gold": request.gold,
        "Predicted": request.predicted or "the first candidates",
        "Lists": request.kbest,
        "Baseline": request.baseline,
    }
    return {role: source_name(path) for role, path in paths.items() if path is not None}


def _breakdowns(
    request: EvaluationRequest, pairs: Pairs, settings: parseval.Settings
) -> list[Section]:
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


def _comparison(request: EvaluationRequest, system: Evaluation, baseline: Evaluation) -> Section:
    from rerank.evaluation.significance import compare

    test = partial(compare, shuffles=request.shuffles, seed=request.seed)
    gaps = test(system.gaps, baseline.gaps) if system.gaps and baseline.gaps else None
    return sections.comparison(test(system, baseline), gaps)
