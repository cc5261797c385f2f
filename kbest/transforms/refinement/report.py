"""A treebank's refinement, with the evidence for it, as a record and as text."""

from collections.abc import Iterator
from typing import Any

from kbest.transforms.refinement.learning import Evidence
from kbest.transforms.refinement.recipe import Recipe


def as_record(recipe: Recipe, evidence: list[Evidence]) -> dict[str, Any]:
    words: dict[str, list[str]] = {}
    for tag, word in sorted(recipe.words):
        words.setdefault(tag, []).append(word)
    merges: dict[str, list[str]] = {}
    for old, new in recipe.merges.items():
        merges.setdefault(str(new), []).append(str(old))
    splits = [
        {
            "number": split.number,
            "label": str(split.focus.label.with_split(split.number)),
            "focus": str(split.focus),
            "direction": "over" if split.downward else "under",
            "path": list(map(str, split.path)),
            **vars(reasons),
            "typical": [typical._asdict() for typical in reasons.typical],
        }
        for split, reasons in zip(recipe.splits, evidence, strict=True)
    ]
    return {"words": words, "splits": splits, "merges": merges}


def as_lines(report: dict[str, Any]) -> Iterator[str]:
    for tag, words in report["words"].items():
        yield f"{tag} is split by the words: {' '.join(words)}"
    for split in report["splits"]:
        context = f" {split['direction']} ".join([split["focus"], *split["path"]])
        yield (
            f"{split['label']} = {context}: {split['count']} of {split['total']} nodes, "
            f"score {split['score']:.1f}, divergence {split['divergence']:.2f}"
        )
        relation = "under" if split["direction"] == "over" else "over"
        for typical in split["typical"]:
            shares = f"{typical['share']:7.1%} here {typical['overall']:6.1%} overall"
            yield f"  {shares}  {relation} {typical['outcome']}"
    for label, members in report["merges"].items():
        yield f"{label} merges {', '.join(members)}"
