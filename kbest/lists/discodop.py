"""disco-dop's lists: numbered leaves, a probability after each tree, and no boundaries."""

import math
import re
from collections.abc import Iterator

from kbest.base.errors import InputError
from kbest.lists.block import CandidateBlock, FileList, failure
from kbest.lists.lines import Lines, read_log_of, tree_words, unexpected, without_blanks
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import SCORE
from kbest.trees.crossing.lifts import with_lifts
from kbest.trees.crossing.tree import placed
from kbest.trees.tree import with_root

PROBABILITY = re.compile(r"(?:^|(?<=\))\s+)prob=(\S+)$")
FIRST_LEAF = re.compile(r" 0=[^ ()]+\)")

_INDEX = re.compile(r" ([0-9]{1,9})=(?=[^ ()]+\))")
_NO_PARSE = "(NOPARSE "


def read(lines: Lines) -> Iterator[FileList]:
    block = None
    last_words: list[str] = []
    last_score = math.inf
    failed = False
    for line, text in without_blanks(lines):
        probability = PROBABILITY.search(text)
        if probability and probability.start() == 0:  # Announces a stand-in for a failed parse.
            failed = True
            continue
        if not text.startswith("("):
            raise unexpected("a tree", text, line)
        tree = _plain_tree(text[: probability.start()] if probability else text, line)
        scores = {SCORE: read_log_of(probability[1], line)} if probability else {}
        words, score = tree_words(tree), scores.get(SCORE, 0.0)
        failed = failed or _NO_PARSE in tree
        # A sentence that is repeated starts again with its best tree.
        if block and (
            failed or words != last_words or score > last_score or tree == block.trees[0]
        ):
            yield block.finish()
            block = None
        block = block or CandidateBlock(line)
        block.add(line, tree, scores)
        last_words, last_score = words, score
        if failed:
            yield failure(line, block.finish().words)
            block, failed = None, False
    if block:
        yield block.finish()


def _plain_tree(text: str, line: int) -> str:
    """The bracket string without its leaves' numbers, and with any crossing branches as lifts."""
    text = text.replace("#LRB#", "-LRB-").replace("#RRB#", "-RRB-")
    indices = _indices(text)
    if len(indices) < len(tree_words(text)):  # Written with --fmt=bracket.
        return text
    if indices != list(range(len(indices))):
        if sorted(indices) != list(range(len(indices))):
            raise InputError("the leaves must have each position once, counting from 0", line=line)
        tree = placed(with_root(parse_tree(_INDEX.sub(" ", text), line=line)), indices)
        if tree.hanging_order() == sorted(indices):
            return _INDEX.sub(" ", str(tree))
        try:
            return str(with_lifts(tree))  # A list holds crossing branches as lifts on raised nodes.
        except InputError as error:
            raise InputError(error.cause, line=line) from None
    return _INDEX.sub(" ", text)


def _indices(text: str) -> list[int]:
    return list(map(int, _INDEX.findall(text)))
