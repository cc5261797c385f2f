"""What the annotator is shown of a session, as plain data."""

from collections import Counter
from typing import Any

from kbest.drawing.layout import DrawnNode, lay_out, word_widths
from kbest.drawing.text import visible
from kbest.trees.labels import ROOT
from rerank.annotation.journal import OPEN
from rerank.annotation.session import Session


def progress_view(session: Session) -> dict[str, Any]:
    waiting = [entry.key for entry in session.entries if entry.status == OPEN]
    return {
        "total": len(session.entries),
        "counts": Counter(entry.status for entry in session.entries),
        "byCertainty": session.by_certainty,
        "unrated": sum(key not in session.certainties for key in waiting),
        "output": session.treebank and session.treebank.path.name,
        "isTraining": bool(session.retraining and session.retraining.is_running),
        "training": session.retraining.message if session.retraining else "",
        "warning": session.warning,
    }


def list_view(session: Session) -> list[dict[str, str]]:
    fields = "id", "text", "status", "comment"
    return [{name: visible(getattr(entry, name)) for name in fields} for entry in session.entries]


def sentence_view(session: Session, number: int) -> dict[str, Any]:
    """A sentence with its questions, and its nodes in postorder with their places in a drawing."""
    entry, draft = session.entries[number], session.draft(number)
    questions, probabilities = session.assistant.advice(draft)
    nodes = draft.root.postorder()
    numbers = {node: at for at, node in enumerate(nodes)}
    places = {leaf: at for at, leaf in enumerate(draft.leaves())} if draft.has_gaps else {}
    drawn = [
        DrawnNode(
            visible(node.label or ROOT),
            visible(node.word or ""),
            [numbers[child] for child in node.children],
            places.get(node),
        )
        for node in nodes
    ]
    layout = lay_out(drawn, word_widths(drawn))
    return {
        "number": number,
        "revision": session.revision(number),
        **{name: getattr(entry, name) for name in ("id", "status", "comment")},
        "isChanged": bool(entry.accepted) and entry.accepted != session.stored_draft(number),
        "canUndo": entry.step > 0,
        "canRedo": entry.step < entry.last_step,
        "manual": draft.manual,
        "crosses": draft.has_gaps,
        "words": draft.words,
        "lemmas": [word.lemma for word in draft.notes.words],
        "columns": layout.width,
        "nodes": [
            shown._asdict()
            | {"words": node.words, "fixed": node.fixed, "probability": probabilities.get(node)}
            | {"column": column, "level": level, "indices": node.index_numbers}
            for node, shown, column, level in zip(nodes, drawn, *layout[:2], strict=True)
        ],
        "questions": [
            question._asdict()
            | {"holds": question.holds_in(draft)}
            | {"yes": question.edit(True), "no": question.edit(False)}
            for question in questions
        ],
    }
