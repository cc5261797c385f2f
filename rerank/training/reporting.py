"""Training's figures as text."""

from collections.abc import Mapping
from typing import Any

_FEWEST_TO_MEASURE = 30
_EVAL_FLAGS = {"spmrl": " --preset spmrl", "crossing": " --crossing"}


def headline(metric: str, sentences: str) -> str:
    """The title of a table of scores."""
    return (
        f"UAS on {sentences} sentences"
        if metric == "UAS"
        else f"F1 on {sentences} sentences ({metric})"
    )


def training_summary(training: Mapping[str, Any], reranked: bool) -> str | None:
    """The scores of a model's last reranker, if training had anything to score it on."""
    figures = training.get("bilingual") or training.get("adapted") or training
    if "oracle" not in figures:
        return None
    rows = ["first_stage", "reranked", "oracle"] if reranked else ["first_stage", "oracle"]
    title = headline(figures["metric"], f"{figures['sentences']} {figures['data']}")
    lines = [title, *(f"  {row.replace('_', ' '):12}{figures[row]:6.2f}" for row in rows)]
    if (count := figures["sentences"]) < _FEWEST_TO_MEASURE:
        few = "1 sentence is" if count == 1 else f"{count} sentences are"
        lines.append(f"{few} too few for these scores to mean much.")
    name, _, functions = figures["metric"].partition(", ")
    flags = _EVAL_FLAGS.get(name, "") + (" --functions" if functions else "")
    if flags:
        lines.append(f"To score in the same way, use: rerank eval{flags}")
    return "\n".join(lines)
