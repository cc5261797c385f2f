"""The optional parts of a report, each as JSON and as text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from kbest.base.errors import InputError
from kbest.trees.schemes.profile import Profile
from rerank.evaluation import breakdowns
from rerank.evaluation.breakdowns import Pairs, total
from rerank.evaluation.parseval import Settings
from rerank.evaluation.report import counts_table, figures, table
from rerank.evaluation.scores import Evaluation, MatchCounts, error_reduction

if TYPE_CHECKING:
    from rerank.evaluation.curves import OracleCurve
    from rerank.evaluation.significance import SystemComparison

_RELATIONS_SHOWN = 25


class Section(NamedTuple):
    """One part of a report: the keys that it adds to the JSON, and its table."""

    json: dict[str, Any]
    text: str


def functions(pairs: Pairs, settings: Settings) -> Section:
    rows = breakdowns.by_function(pairs, settings)
    if not rows:
        raise InputError("neither the gold nor the predicted trees have functions to score")
    return Section(
        {"by_function": _rows(rows), "all_functions": figures(total(rows))},
        counts_table("Function", [*rows.items(), ("All functions", total(rows))]),
    )


def subsets(pairs: Pairs, settings: Settings, lists: Sequence[str]) -> Section:
    """Parseval over subsets of labels. Each of ``lists`` is patterns separated by commas."""
    rows = {
        text: breakdowns.of_labels(pairs, settings, text.replace(",", " ").split())
        for text in lists
    }
    for text, counts in rows.items():
        if not counts.gold and not counts.predicted:
            raise InputError(f"no gold or predicted phrase fits the labels {text!r}")
    return Section({"by_subset": _rows(rows)}, counts_table("Subset", rows.items()))


def recursion(pairs: Pairs, settings: Settings) -> Section:
    levels = breakdowns.by_recursion(pairs, settings)
    two_levels = total(breakdowns.by_recursion(pairs, settings, deepest=1))
    summary = {"exact_level": figures(total(levels)), "recursive_or_not": figures(two_levels)}
    rows = [*levels.items(), ("Exact level", total(levels)), ("Recursive or not", two_levels)]
    return Section(
        {"by_recursion": _rows(levels), "recursion": summary}, counts_table("Recursion", rows)
    )


def dependencies(pairs: Pairs, settings: Settings, profile: Profile, semantic: bool) -> Section:
    heads, relations = breakdowns.by_dependency(pairs, settings, profile, semantic)
    head_kind = "semantic" if semantic else "syntactic"
    report = {
        "profile": profile.name,
        "heads": head_kind,
        "unlabelled": figures(heads),
        "labelled": figures(total(relations)),
        "by_relation": _rows(relations),
    }
    rows = [*islice(relations.items(), _RELATIONS_SHOWN)]
    rows += ("All, labelled", total(relations)), ("All, unlabelled", heads)
    title = f"Dependencies ({profile.name}, {head_kind})"
    return Section({"dependencies": report}, counts_table(title, rows))


def oracle(curve: OracleCurve, f1: float) -> Section:
    """The oracle curve, and the error reduction of a system with this ``f1``."""
    over_first = error_reduction(f1, curve.first_f1, curve.best_f1)
    over_random = error_reduction(f1, curve.random_f1, curve.best_f1)
    report = {
        "curve": [{"k": k, "f1": score} for k, score in curve.oracle_f1.items()],
        "f1": curve.best_f1,
        "first_f1": curve.first_f1,
        "random_f1": curve.random_f1,
        "error_reduction": over_first,
        "error_reduction_over_random": over_random,
    }
    rows = [
        ("A random candidate", curve.random_f1),
        *((f"Oracle of the first {k}", score) for k, score in curve.oracle_f1.items()),
        ("Error reduction over the first, %", over_first),
        ("Error reduction over a random one, %", over_random),
    ]
    return Section({"oracle": report}, table(["Lists", "F1"], rows))


def gaps(evaluation: Evaluation, per_sentence: bool = False) -> Section:
    """The counts by label of discontinuous brackets, from the ``evaluation`` of those alone."""
    rows = evaluation.by_label
    report: dict[str, Any] = {**figures(total(rows)), "by_label": _rows(rows)}
    if per_sentence:
        report["per_sentence"] = [score.brackets._asdict() for score in evaluation.sentences]
    text = counts_table("With a gap", [*rows.items(), ("All with a gap", total(rows))])
    return Section({"gaps": report}, text)


def comparison(result: SystemComparison, with_gaps: SystemComparison | None = None) -> Section:
    report, header, rows = {"comparison": asdict(result)}, ["Comparison", ""], _compared(result)
    if with_gaps is not None:
        report["gaps_comparison"] = asdict(with_gaps)
        header[1:] = "All", "With a gap"
        rows = [row + more[1:] for row, more in zip(rows, _compared(with_gaps), strict=True)]
    return Section(report, table(header, rows))


def _compared(result: SystemComparison) -> list[tuple[str | float | None, ...]]:
    return [
        ("Sentences", result.sentences),
        ("  better than the baseline", result.better),
        ("  worse", result.worse),
        ("F1", result.f1),
        ("Baseline F1", result.baseline_f1),
        ("Difference", f"{result.difference:+.2f}"),
        ("Error reduction, %", result.error_reduction),
        (f"p, two-sided, {result.shuffles} shuffles", f"{result.p_value:.4g}"),
    ]


def _rows(rows: Mapping[str, MatchCounts]) -> dict[str, Any]:
    return {name: figures(counts) for name, counts in rows.items()}
