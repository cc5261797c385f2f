"""What the line-based formats share: numbers, trees over several lines, sentence boundaries."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from operator import itemgetter

from kbest.base.errors import InputError
from kbest.lists.block import MAX_CANDIDATES, CandidateBlock

# Line numbers and stripped lines.
Lines = Iterator[tuple[int, str]]
# A line number, a tree and its scores. The tree of a blank line is empty.
Row = tuple[int, str, Mapping[str, float]]

_LABEL = re.compile(r"\([^ ()]+ ")
_WORD = re.compile(r" ([^ ()]+)\)")


def without_blanks(lines: Lines) -> Lines:
    return filter(itemgetter(1), lines)


def unexpected(wanted: str, text: str, line: int) -> InputError:
    return InputError(f"expected {wanted}, found {text[:60]!r}", line=line)


def read_number(text: str, line: int) -> float:
    """Read a score, which Java may have written with a decimal comma or an infinity sign."""
    try:
        return float(text)
    except ValueError:
        try:
            return float(text.replace(",", ".").replace("−", "-").replace("∞", "inf"))
        except ValueError:
            raise unexpected("a score", text, line) from None


def read_log_of(text: str, line: int) -> float:
    """Read a probability, and return its natural logarithm."""
    probability = read_number(text, line)
    if probability < 0:
        raise unexpected("a probability", text, line)
    return math.log(probability) if probability else -math.inf


def read_tree(text: str, line: int, lines: Lines) -> str:
    """The tree that starts with this text, taking more lines until its brackets balance."""
    if not text.startswith("("):
        raise unexpected("a tree", text, line)
    if (unclosed := text.count("(") - text.count(")")) <= 0:
        return text
    parts = [text]
    while unclosed > 0:
        _, text = next(lines, (line, ""))
        if not text.startswith(("(", ")")):
            cause = f"the tree that starts here lacks {unclosed} closing bracket(s)"
            raise InputError(cause, line=line)
        parts.append(text)
        unclosed += text.count("(") - text.count(")")
    return " ".join(parts)


def tree_words(tree: str) -> list[str]:
    """The words as spelled, which is enough to tell one sentence from the next."""
    return _WORD.findall(tree)


def split_at_blanks(rows: Iterable[Row]) -> Iterator[CandidateBlock]:
    """Yield a block up to each blank line. One-best output has none, and gets one for each tree."""
    rows = iter(rows)
    one_best, head = _look_for_one_best(rows)
    block = None
    for line, tree, scores in chain(head, rows):
        block = block or CandidateBlock(line)
        if tree:
            block.add(line, tree, scores)
        if one_best or not tree:
            yield block
            block = None
    if block:
        yield block


def _look_for_one_best(rows: Iterator[Row]) -> tuple[bool, list[Row]]:
    """Whether a second sentence starts before any blank line, and the rows read to find out."""
    head: list[Row] = []
    for row in islice(rows, MAX_CANDIDATES):
        head.append(row)
        first, tree = head[0][1], row[1]
        if not tree:
            break
        if len(head) > 1 and (not _LABEL.search(first) or tree_words(tree) != tree_words(first)):
            return True, head
    return False, head
