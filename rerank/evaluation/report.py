"""An evaluation as text and as JSON."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from rerank.evaluation.scores import Evaluation, MatchCounts, ScoreSummary, SentenceScore

_LENGTH_BANDS = ((0, 10), (11, 20), (21, 30), (31, 40), (41, 60), (61, 100), (101, None))
_FIGURES = {
    "sentences": "Sentences",
    "failed": "  failed, counted",
    "skipped": "  skipped, left out",
    "errors": "  in error, left out",
    "matched": "Matched brackets",
    "gold": "Gold brackets",
    "predicted": "Predicted brackets",
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
    "unlabelled_precision": "Unlabelled precision",
    "unlabelled_recall": "Unlabelled recall",
    "unlabelled_f1": "Unlabelled F1",
    "exact_match": "Exact match",
    "average_crossing": "Average crossing",
    "no_crossing": "No crossing",
    "at_most_two_crossing": "At most 2 crossing",
    "tagging_accuracy": "Tagging accuracy",
}
_Cell = str | int | float | None


def as_json(evaluation: Evaluation, per_sentence: bool = False) -> dict[str, Any]:
    """Every figure, unrounded. Those of the whole corpus are at the top level."""
    cutoff = evaluation.cutoff_length
    report = {
        "signature": evaluation.signature,
        **asdict(evaluation.summary),
        "up_to_cutoff": {"longest": cutoff, **asdict(evaluation.of_length(0, cutoff))},
        "by_length": [
            {"shortest": shortest, "longest": longest, **asdict(summary)}
            for shortest, longest, summary in length_bands(evaluation)
        ],
        "by_label": {label: figures(counts) for label, counts in evaluation.by_label.items()},
    }
    if per_sentence:
        report["per_sentence"] = [
            {"sentence": number, **score._asdict()}
            for number, score in enumerate(evaluation.sentences, 1)
        ]
    return report


def as_text(
    evaluation: Evaluation, per_sentence: bool = False, sections: Iterable[str] = ()
) -> str:
    """The report as tables, from the finest to the summary, so that it ends on the headline."""
    parts = [_sentence_table(evaluation)] if per_sentence else []
    parts += [counts_table("Label", evaluation.by_label.items()), _length_table(evaluation)]
    parts += [_summary_table(evaluation), *sections]
    summary = evaluation.summary
    ending = [
        f"Signature: {evaluation.signature}",
        f"F1 {summary.f1:.2f} on {summary.counted} of {summary.sentences} sentences",
    ]
    if summary.counted < summary.sentences:
        ending[-1] += f" ({summary.sentences - summary.counted} LEFT OUT)"
    elif summary.failed:
        ending[-1] += f" ({summary.failed} without a parse)"
    if evaluation.gaps is not None:
        gaps = evaluation.gaps.summary
        if gaps.gold:
            ending[-1] += f"; {gaps.f1:.2f} on the {gaps.gold} brackets with a gap"
    return "\n\n".join([*parts, "\n".join(ending)]) + "\n"


def left_out_warning(summary: ScoreSummary) -> str | None:
    if summary.counted == summary.sentences:
        return None
    return (
        f"{summary.sentences - summary.counted} of {summary.sentences} sentences were LEFT OUT of "
        f"every figure, as evalb leaves them out: {summary.skipped} without a parse, and "
        f"{summary.errors} malformed or with other words (often punctuation tagged as a word). "
        "This tends to raise the score. --per-sentence lists them; --preset counts every sentence."
    )


def figures(counts: MatchCounts) -> dict[str, _Cell]:
    scores = {"precision": counts.precision, "recall": counts.recall, "f1": counts.f1}
    return {**counts._asdict(), **scores}


def length_bands(evaluation: Evaluation) -> list[tuple[int, int | None, ScoreSummary]]:
    """The bounds and the figures of each band of sentence length that has any sentences."""
    bands = [(low, high, evaluation.of_length(low, high)) for low, high in _LENGTH_BANDS]
    return [band for band in bands if band[2].sentences]


def _sentence_table(evaluation: Evaluation) -> str:
    names = [name.replace("_", "-").capitalize() for name in SentenceScore._fields]
    rows = (
        (str(number), *score, score.brackets.f1 if score.status.is_counted else "-")
        for number, score in enumerate(evaluation.sentences, 1)
    )
    return table(["Sentence", *names, "F1"], rows)


def counts_table(title: str, rows: Iterable[tuple[str, MatchCounts]]) -> str:
    cells = ((name or "(none)", *figures(counts).values()) for name, counts in rows)
    return table([title, "Matched", "Gold", "Predicted", "Precision", "Recall", "F1"], cells)


def _length_table(evaluation: Evaluation) -> str:
    rows = (
        (
            f"{low}-{high or ''}",
            band.counted,
            band.precision,
            band.recall,
            band.f1,
            band.exact_match,
        )
        for low, high, band in length_bands(evaluation)
    )
    return table(["Length", "Counted", "Precision", "Recall", "F1", "Exact"], rows)


def summary_rows(evaluation: Evaluation) -> list[tuple[str, float, float]]:
    """Each figure's title, and its value for all sentences and for those up to the cut-off."""
    whole, short = evaluation.summary, evaluation.of_length(0, evaluation.cutoff_length)
    return [
        (title, getattr(whole, name), getattr(short, name))
        for name, title in _FIGURES.items()
        if getattr(whole, name) or name not in ("failed", "skipped", "errors")
    ]


def _summary_table(evaluation: Evaluation) -> str:
    return table(["", "All", f"Length <= {evaluation.cutoff_length}"], summary_rows(evaluation))


def table(header: Sequence[str], rows: Iterable[Sequence[_Cell]]) -> str:
    """A plain-text table, with the first column aligned left and the others right."""
    cells = [[_text(cell) for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, values, widths)]) for name, *values in cells
    )


def _text(cell: _Cell) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, float):
        return f"{cell:.2f}"
    # A label may hold control characters, which a terminal would obey.
    return str(cell) if str(cell).isprintable() else repr(cell)
