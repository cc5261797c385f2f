"""The sections of the page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING

from kbest.drawing import to_svg
from kbest.drawing.markup import Markup, element
from kbest.drawing.text import excerpt
from rerank.evaluation.breakdowns import Pairs
from rerank.evaluation.mistakes import count_confusions, find_mistakes
from rerank.evaluation.page.widgets import Cell, bar, note, oracle_chart, table
from rerank.evaluation.parseval import Settings
from rerank.evaluation.report import length_bands, summary_rows
from rerank.evaluation.scores import Evaluation, SentenceScore, Status, error_reduction

if TYPE_CHECKING:
    from rerank.evaluation.curves import OracleCurve

_LABELS_SHOWN = 20
_CONFUSIONS_SHOWN = 10
_SENTENCES_SHOWN = 28
_MISSED, _SPURIOUS = "#0b57a4", "#b3261e"
# Should anything ever slip through as markup, the browser will neither run nor fetch it.
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


@dataclass(frozen=True)
class PageContent:
    """Everything that the page shows.

    ``inputs`` names the files by their role. ``tables`` are further scores, as plain text.
    """

    inputs: Mapping[str, str]
    evaluation: Evaluation
    pairs: Pairs
    settings: Settings
    curve: OracleCurve | None = None
    tables: Sequence[str] = ()


def as_html(content: PageContent) -> str:
    evaluation = content.evaluation
    sections = {
        "Labels": list(_labels(evaluation)),
        "Lengths": list(_lengths(evaluation)),
        "Confusions": list(_confusions(content)),
        "Oracle": list(_oracle(content.curve, evaluation.f1)) if content.curve else [],
        "Worst sentences": list(_worst(content)),
        "All figures": list(_figures(content)),
    }
    links, body = [], []
    for title, parts in sections.items():
        if parts:
            anchor = title.lower().replace(" ", "-")
            links.append(element("a", title, href=f"#{anchor}"))
            body.append(element("section", element("h2", title), *parts, id=anchor))
    style = Markup(files(__package__).joinpath("style.css").read_text("utf-8"))
    name = element("title", f"F1 {evaluation.f1:.2f}: {content.inputs['Predicted']}")
    header = element("header", *_headline(content), element("nav", *links))
    page = element(
        "html",
        element("head", _HEAD, name, element("style", style)),
        element("body", header, element("main", *body)),
        lang="en",
    )
    return f"<!DOCTYPE html>\n{page}\n"


def _headline(content: PageContent) -> Iterator[Markup]:
    summary, gaps = content.evaluation.summary, content.evaluation.gaps
    failed = f", of which {summary.failed:,} without a parse" if summary.failed else ""
    facts = {
        **content.inputs,
        "Sentences": f"{summary.sentences:,}{failed}",
        "Signature": content.evaluation.signature,
    }
    figures = {
        "F1": summary.f1,
        **({"F1 with a gap": gaps.f1} if gaps and gaps.summary.gold else {}),
        "Precision": summary.precision,
        "Recall": summary.recall,
        "Exact match": summary.exact_match,
        "Tagging": summary.tagging_accuracy,
    }
    yield element("h1", "Parseval report")
    terms = (part for name, text in facts.items() for part in _term(name, text))
    yield element("dl", *terms, class_="inputs")
    tiles = (element("div", *_term(name, f"{score:.2f}")) for name, score in figures.items())
    yield element("dl", *tiles, class_="headline")


def _term(name: str, text: str) -> tuple[Markup, Markup]:
    return element("dt", name), element("dd", text)


def _labels(evaluation: Evaluation) -> Iterator[Markup]:
    header = "Label", "F1", "", "Precision", "Recall", "Gold", "Predicted", "Matched"
    rows = [
        (
            label,
            row.f1,
            bar(row.f1),
            row.precision,
            row.recall,
            row.gold,
            row.predicted,
            row.matched,
        )
        for label, row in evaluation.by_label.items()
    ]
    yield table(header, rows[:_LABELS_SHOWN])
    if rarer := rows[_LABELS_SHOWN:]:
        yield element("details", element("summary", f"{len(rarer)} more"), table(header, rarer))


def _lengths(evaluation: Evaluation) -> Iterator[Markup]:
    rows: list[list[Cell]] = []
    for low, high, band in length_bands(evaluation):
        details = band.precision, band.recall, band.exact_match, band.sentences
        rows.append([_band(low, high), band.f1, bar(band.f1), *details])
    yield table(["Words", "F1", "", "Precision", "Recall", "Exact", "Sentences"], rows)


def _band(shortest: int, longest: int | None) -> str:
    return f"Over {shortest - 1}" if longest is None else f"{shortest}–{longest}"


def _confusions(content: PageContent) -> Iterator[Markup]:
    tables: dict[str, list[Sequence[Cell]]] = {
        title: [] for title in ("Phrase labels", "Tags", "Missed phrases", "Spurious phrases")
    }
    for confusion, count, example in count_confusions(content.pairs, content.settings):
        is_tag, gold, predicted = confusion
        if gold is None or predicted is None:
            title = "Spurious phrases" if gold is None else "Missed phrases"
        else:
            title = "Tags" if is_tag else "Phrase labels"
        labels = [label for label in (gold, predicted) if label is not None]
        tables[title].append((*labels, count, excerpt(example.words, 2), example.sentence))
    yield note(
        "A phrase with the right words and the wrong label counts under phrase labels. Any other "
        "wrong phrase is missed or spurious. Sentences without a parse are not counted here."
    )
    columns = []
    for title, rows in tables.items():
        sides = {"Missed phrases": ["Gold"], "Spurious phrases": ["Predicted"]}
        header = [*sides.get(title, ["Gold", "Predicted"]), "Count", "Example", "Sentence"]
        columns.append(
            element("div", element("h3", title), table(header, rows[:_CONFUSIONS_SHOWN]))
        )
    yield element("div", *columns, class_="halves")


def _oracle(curve: OracleCurve, f1: float) -> Iterator[Markup]:
    text = "The F1 of always picking the best of each list's first candidates."
    if (gain := error_reduction(f1, curve.first_f1, curve.best_f1)) is not None:
        text += f" From the first candidates to the oracle, this system covers {gain:.1f}%."
    yield note(text, f" A random candidate scores {curve.random_f1:.2f}.")
    points = table(["Candidates", "Oracle F1"], curve.oracle_f1.items())
    yield element("div", oracle_chart(curve, f1), points, class_="columns")


def _wrong_brackets(score: SentenceScore) -> int:
    return score.gold + score.predicted - 2 * score.matched


def _worst(content: PageContent) -> Iterator[Markup]:
    """The worst sentences of each band of length. One ranking would show only the longest."""
    scores, bands = content.evaluation.sentences, length_bands(content.evaluation)
    ranked = sorted(range(len(scores)), key=lambda at: -_wrong_brackets(scores[at]))
    ranked = [at for at in ranked if _wrong_brackets(scores[at])]
    if not ranked:
        yield note("Every sentence has exactly the gold brackets.")
        return
    yield note(
        "Those with the most wrong brackets in each band of length. ",
        element("span", "Missed", class_="key", style=f"background:{_MISSED}"),
        " phrases and tags are marked in the gold tree, and ",
        element("span", "spurious", class_="key", style=f"background:{_SPURIOUS}"),
        " ones in the predicted tree. Differences that the signature ignores are not marked.",
    )
    for low, high, _ in bands:
        in_band = [at for at in ranked if low <= scores[at].length <= (high or scores[at].length)]
        if in_band:
            yield element("h3", f"{_band(low, high)} words")
        for place, at in enumerate(in_band[: _SENTENCES_SHOWN // len(bands)]):
            yield _sentence(content, at, is_open=place == 0)


def _sentence(content: PageContent, at: int, is_open: bool) -> Markup:
    (gold, predicted), score = content.pairs[at], content.evaluation.sentences[at]
    missed, spurious = find_mistakes(gold, predicted, content.settings)
    figures = [("Gold", to_svg(gold, [claim.node for claim in missed], _MISSED, predicted))]
    if score.status is Status.FAILED:
        verdict = f"no parse, {score.gold} missed"
    else:
        highlighted = [claim.node for claim in spurious]
        figures.append(("Predicted", to_svg(predicted, highlighted, _SPURIOUS, gold)))
        verdict = (
            f"F1 {score.brackets.f1:.1f}, {score.gold - score.matched} missed, "
            f"{score.predicted - score.matched} spurious"
        )
    summary = element(
        "summary",
        element("b", f"Sentence {at + 1}"),
        f": {verdict}. ",
        element("bdi", excerpt(gold.words(), 5), class_="note"),
    )
    drawn = (element("figure", element("figcaption", name), image) for name, image in figures)
    trees = element("div", *drawn, class_="scroll", tabindex=0)
    return element(
        "details", summary, trees, class_="sentence", **({"open": ""} if is_open else {})
    )


def _figures(content: PageContent) -> Iterator[Markup]:
    evaluation = content.evaluation
    yield table(["", "All", f"Up to {evaluation.cutoff_length} words"], summary_rows(evaluation))
    for text in content.tables:
        lines = (part for line in text.split("\n") for part in (line, Markup("\n")))
        yield element("pre", *lines, class_="scroll")
