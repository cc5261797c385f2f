"""A treebank's doubtful labels, with their places in its files, as records and as text."""

from collections.abc import Sequence
from typing import Any

from kbest.formats.treebank import Entry
from kbest.transforms.refinement.lint import Suspect, find_suspects
from kbest.trees.labels import category, without_indices

_WORDS_AROUND = 4
_WORDS_INSIDE = 12


def suspect_records(entries: Sequence[Entry], functions: bool, top: int) -> list[dict[str, Any]]:
    """A JSON record for each of the ``top`` most doubtful labels."""
    name = without_indices if functions else category
    suspects = find_suspects([entry.tree for entry in entries], name, top)
    return [_record(suspect, entries[suspect.tree]) for suspect in suspects]


def _record(suspect: Suspect, entry: Entry) -> dict[str, Any]:
    node = suspect.node
    start, end = next((start, end) for other, start, end in entry.tree.spans() if other is node)
    return {
        "file": entry.source,
        "line": entry.line,
        "start": start,
        "end": end,
        "label": node.label,
        "suggestion": suspect.suggestion,
        "score": round(suspect.score, 4),
        "parent": suspect.parent.label,
        "children": [child.label for child in node.children],
        "words": entry.tree.words(),
    }


def paragraph(record: dict[str, Any]) -> str:
    """A record as text: its place and label, then its words in their context."""
    words, start, end = record["words"], record["start"], record["end"]
    inside = words[start:end]
    if len(inside) > _WORDS_INSIDE:
        inside[_WORDS_INSIDE // 2 : -_WORDS_INSIDE // 2] = ["..."]
    before, after = words[max(0, start - _WORDS_AROUND) : start], words[end : end + _WORDS_AROUND]
    below = f" over {' '.join(record['children'])}" if record["children"] else ""
    advice = f"; perhaps {record['suggestion']}" if record["suggestion"] else ""
    return (
        f"{record['file']}:{record['line']}: {record['score']:.2f} "
        f"{record['label']} under {record['parent']}{below}{advice}\n"
        f"    {' '.join([*before, '[[', *inside, ']]', *after])}\n"
    )
