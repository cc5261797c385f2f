"""Stanford's lists: the best tree on its own, then each candidate under a ``# Parse`` line."""

import re
from collections.abc import Iterator

from kbest.base.errors import InputError
from kbest.lists.block import CandidateBlock, FileList
from kbest.lists.lines import Lines, read_number, read_tree, unexpected, without_blanks
from kbest.trees.candidates import SCORE

HEADER = re.compile(r"#\s*Parse\s+([0-9]{1,9})\s+with\s+score\s+(\S+)")
SKIPPED = "SENTENCE_SKIPPED_OR_UNPARSABLE"

_DEPENDENCY = re.compile(r"[^ ()]+\([^ ]+-\d+'*, [^ ]+-\d+'*\)")


def read(lines: Lines) -> Iterator[FileList]:
    lines = (row for row in without_blanks(lines) if not is_other_output(row[1]))
    block = None
    last_rank = 0
    for line, text in lines:
        if header := HEADER.fullmatch(text):
            rank = int(header[1])
            if block and rank <= last_rank:
                yield block.finish()
                block = None
            if not block or not last_rank:  # The list replaces the tree that came before it.
                block = CandidateBlock(block.line if block else line)
            last_rank = rank
            score = read_number(header[2], line)
            line, text = next(lines, (line, ""))
            if not text:
                raise InputError("the file ends before this parse's tree", line=line)
            if not text.startswith(SKIPPED):
                block.add(line, read_tree(text, line, lines), {SCORE: score})
        elif text.startswith("(") or text == SKIPPED:
            if block:
                yield block.finish()
            block, last_rank = CandidateBlock(line), 0
            if text != SKIPPED:
                block.add(line, read_tree(text, line, lines), {})
        elif not text.startswith(f"{SKIPPED} Parse"):
            raise unexpected("a tree or '# Parse N with score S'", text, line)
    if block:
        yield block.finish()


def is_other_output(text: str) -> bool:
    """Typed dependencies, or words with their tags, may stand beside each tree."""
    is_tagged = not text.startswith(("(", "#")) and all("/" in token for token in text.split(" "))
    return is_tagged or bool(_DEPENDENCY.fullmatch(text))
