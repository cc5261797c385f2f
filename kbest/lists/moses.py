"""Lists in the style of Moses and cdec: ``sentence ||| tree ||| features ||| total``."""

import re
from collections.abc import Iterator

from kbest.base.errors import InputError
from kbest.lists.block import CandidateBlock, FileList, failure
from kbest.lists.lines import Lines, read_number, unexpected, without_blanks
from kbest.lists.spelling import unescape_entities
from kbest.trees.candidates import SCORE

START = re.compile(r"([0-9]{1,18})\s*\|\|\|")

_MAX_GAP = 100_000


def read(lines: Lines) -> Iterator[FileList]:
    block = None
    current = -1
    for line, text in without_blanks(lines):
        start = START.match(text)
        if not start:
            raise unexpected("a sentence number and '|||'", text, line)
        number = int(start[1])
        if not current <= number <= current + _MAX_GAP:
            cause = f"sentence number {number} is out of order: {current + 1} comes next"
            raise InputError(cause, line=line)
        if not block or number > current:
            if block:
                yield _finish(block)
            for _ in range(current + 1, number):
                yield failure(line)
            block, current = CandidateBlock(line), number
        fields = [field.strip() for field in text[start.end() :].split("|||")]
        tree, features, total, *more = *fields, "", ""  # The features and the total are optional.
        tree = next((_with_round_brackets(field) for field in more if field.startswith("[")), tree)
        if not tree:
            continue
        if not tree.startswith("("):
            raise unexpected("a bracketed tree in the second field, or the last", tree, line)
        scores = {SCORE: read_number(total, line)} if total else {}
        block.add(line, unescape_entities(tree), scores | _features(features, line))
    if block:
        yield _finish(block)


def _with_round_brackets(tree: str) -> str:
    """Convert a tree in square brackets, which ``-n-best-trees`` puts in the last field."""
    return tree.replace("(", "-LRB-").replace(")", "-RRB-").replace("[", "(").replace("]", ")")


def _features(text: str, line: int) -> dict[str, float]:
    """The feature values by name.

    A name owns the numbers up to the next name; several are told apart as ``name_1``, ...
    """
    groups: dict[str, list[float]] = {}
    name = "feature"
    for token in text.split():
        if token.endswith(":"):
            name, token = token[:-1], ""
        elif "=" in token:
            name, _, token = token.rpartition("=")
        if token:
            key = f"{name}_feature" if name == SCORE else name
            groups.setdefault(key, []).append(read_number(token, line))
    return {
        name if len(values) == 1 else f"{name}_{position}": value
        for name, values in groups.items()
        for position, value in enumerate(values, 1)
    }


def _finish(block: CandidateBlock) -> FileList:
    """The block's list, with zeros for the sparse features that a candidate leaves out."""
    zeros = {name: 0.0 for scores in block.scores for name in scores if name != SCORE}
    block.scores = [{**zeros, **scores} for scores in block.scores]
    return block.finish()
