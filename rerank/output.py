"""The formats in which ``rerank decode`` writes a parse."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rerank.decoding import Parse


def _brackets(parse: Parse) -> str:
    return "" if parse.tree is None else str(parse.tree)


def _json(parse: Parse) -> str:
    record: dict[str, object] = {
        "line": parse.sentence.line,
        "words": parse.sentence.words,
        "tree": _brackets(parse) or None,
        "problem": parse.problem,
    }
    if parse.rank is not None:
        record["rank"] = parse.rank + 1
        scores = parse.candidates.scores
        record["scores"] = {name: float(values[parse.rank]) for name, values in scores.items()}
    return json.dumps(record, ensure_ascii=False)


FORMATS: dict[str, Callable[[Parse], str]] = {"brackets": _brackets, "json": _json}
