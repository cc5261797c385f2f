"""Recognising the format of a file of lists from its first lines."""

import re
from itertools import chain, dropwhile, pairwise
from operator import not_

from kbest.base.errors import InputError
from kbest.lists import bitpar, bllip, discodop, moses, stanford
from kbest.lists.lines import Lines, tree_words
from kbest.lists.names import READ_FORMATS

_MAX_LINES = 2000
_BERKELEY_ROW = re.compile(r"(?:[^\s(]+\s+)*\( +\(|(?:[^\s(]+\s+)+\(")
# Names, a list of scores, or more digits than BLLIP prints.
_BERKELEY_SCORES = re.compile(r"[a-z]Likelihood|confidence|maxRuleScore|,\s|[1-9](?:\.?\d){12}")


def detect_format(lines: Lines) -> tuple[str, Lines]:
    """The name of the format, and all the lines again. Reads no further than it has to."""
    head = []
    header = ""
    fallback = "jsonl"  # A file without content has no lists.
    for line, text in lines:
        head.append((line, text))
        if not text:
            continue
        if format := _format_of(text, header):
            return format, chain(head, lines)
        if bllip.HEADER.fullmatch(text):
            header, fallback = text, "bllip"
        elif text.startswith(("(", ")")):
            indented = text.count("(") != text.count(")")
            fallback = "stanford" if indented or fallback == "stanford" else "berkeley"
        elif stanford.is_other_output(text):
            fallback = "stanford"
        elif fallback != "jsonl":
            fallback = "stanford" if fallback == "berkeley" else fallback
        elif not bllip.STATISTICS.fullmatch(text):
            formats = ", ".join(READ_FORMATS)
            cause = f"not a k-best list in a known format ({formats}): {text[:60]!r}"
            raise InputError(cause, line=line)
        if len(head) >= _MAX_LINES:
            break
    if fallback == "berkeley" and _has_unseparated_lists(head):
        fallback = "discodop"
    return fallback, chain(head, lines)


def _has_unseparated_lists(head: list[tuple[int, str]]) -> bool:
    """Whether bare trees, with no blank line between them, give some sentence several candidates.

    A one-best file may repeat a sentence, but then it repeats the tree.
    """
    texts = list(dropwhile(not_, [text for _, text in reversed(head)]))
    trees = [(tuple(tree_words(text)), text) for text in texts if text]
    is_unbroken = all(texts[: len(trees)]) and len({words for words, _ in trees}) > 1
    return is_unbroken and any(
        words and words == next_words and tree != next_tree
        for (words, tree), (next_words, next_tree) in pairwise(trees)
    )


def _format_of(text: str, header: str) -> str | None:
    """The format that this line proves, given the count and id before it, if any."""
    if header:
        if bllip.HEADER.fullmatch(text) and header.startswith("0"):
            return None
        return "berkeley" if "\t" in header and _BERKELEY_SCORES.search(text) else "bllip"
    if text.startswith("{"):
        return "jsonl"
    if moses.START.match(text):
        return "moses"
    if text.startswith(bitpar.NO_PARSE) or bitpar.PROBABILITY.match(text):
        return "bitpar"
    if text.startswith(stanford.SKIPPED) or stanford.HEADER.fullmatch(text):
        return "stanford"
    if discodop.PROBABILITY.search(text) or _has_numbered_leaves(text):
        return "discodop"
    if bllip.ONE_BEST.match(text):
        return "bllip"
    if _BERKELEY_ROW.match(text) and _starts_with_score_or_tree(text):
        return "berkeley"
    if text.startswith("(") and ")(" in text and ") (" not in text:
        return "bitpar"
    return None


def _has_numbered_leaves(text: str) -> bool:
    words = tree_words(text)
    return bool(discodop.FIRST_LEAF.search(text)) and all("=" in word for word in words)


def _starts_with_score_or_tree(text: str) -> bool:
    return text[0] in "(-−0123456789" or text.startswith("NaN")
