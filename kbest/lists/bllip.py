"""BLLIP's lists: a count and an id, then a base-2 score and a tree for each candidate."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from kbest.base.errors import InputError
from kbest.lists.block import MAX_CANDIDATES, CandidateBlock, FileList, failure, too_many_candidates
from kbest.lists.lines import Lines, read_number, read_tree, unexpected, without_blanks
from kbest.lists.rendering import render_trees
from kbest.trees.candidates import SCORE, CandidateList

HEADER = re.compile(r"([0-9]{1,18})[ \t]+[^\s(|]\S*")
ONE_BEST = re.compile(r"(?:<[^>]*> *)?(?=\(S1\b)")
STATISTICS = re.compile(r"[-+.\de]+\t[-+.\de]+\t[-+.\de]+")

_PARSER_SCORE = "parser"
_LN2 = math.log(2)
_BRACKETS = {"-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}
_ESCAPED = re.compile("|".join(_BRACKETS))
_ESCAPES = str.maketrans({bracket: name for name, bracket in _BRACKETS.items()})


def read(lines: Lines) -> Iterator[FileList]:
    for block in counted_blocks(lines, _scores):
        candidates = block.finish()
        if _ESCAPED.search(" ".join(candidates.words)):
            words = (
                _ESCAPED.sub(lambda match: _BRACKETS[match[0]], word) for word in candidates.words
            )
            candidates = replace(candidates, words=tuple(words))
        yield failure(block.line, candidates.words) if _is_sentinel(candidates) else candidates


def counted_blocks(
    lines: Lines, read_scores: Callable[[str, int], Mapping[str, float]]
) -> Iterator[CandidateBlock]:
    """Yield each sentence's block. The Berkeley parser imitates this layout, with other scores."""
    lines = without_blanks(lines)
    counted = False
    for start, text in lines:
        block = CandidateBlock(start)
        if header := HEADER.fullmatch(text):
            counted = True
            count = int(header[1])
            if count > MAX_CANDIDATES:
                raise too_many_candidates(start)
            while len(block.trees) < count:
                line, text = next(lines, (0, ""))
                scores: Mapping[str, float] = {}
                if text and text[0] != "(":
                    scores = read_scores(text, line)
                    line, text = next(lines, (0, ""))
                if not text.startswith("("):
                    cause = f"the list announces {count} trees, but has {len(block.trees)}"
                    raise InputError(cause, line=start)
                block.add(line, read_tree(text, line, lines), scores)
        elif not counted and (name := ONE_BEST.match(text)):
            block.add(start, read_tree(text[name.end() :], start, lines), {})
        elif STATISTICS.fullmatch(text):
            continue
        else:
            raise unexpected("the number of trees and a sentence id", text, start)
        yield block


def _scores(text: str, line: int) -> dict[str, float]:
    fields = text.split(None, 1)
    parser = read_number(fields[-1], line) * _LN2
    if len(fields) == 1:
        return {SCORE: parser}
    return {SCORE: read_number(fields[0], line), _PARSER_SCORE: parser}


def _is_sentinel(candidates: CandidateList) -> bool:
    """Whether this is a failed parse: one flat tree, with a score that its length determines."""
    scores = candidates.scores.get(_PARSER_SCORE, candidates.scores.get(SCORE))
    if len(candidates) != 1 or scores is None or len(candidates.label) > len(candidates.words) + 2:
        return False
    sentinel = math.log(1e-199) - len(candidates.words) * math.log(600)
    return math.isclose(scores[0], sentinel, rel_tol=2e-5)


def format_list(candidates: CandidateList, number: int) -> str:
    words = [word.translate(_ESCAPES) for word in candidates.words]
    trees = render_trees(replace(candidates, words=tuple(words)), root="S1")
    scores = candidates.scores.get(SCORE, np.zeros(len(trees))) / _LN2
    # Ten digits: with many more, the file would be taken for the Berkeley parser's imitation.
    rows = [f"{score:.10g}\n{tree}\n" for score, tree in zip(scores.tolist(), trees, strict=True)]
    return f"{len(trees)}\t{number}\n{''.join(rows)}\n"
