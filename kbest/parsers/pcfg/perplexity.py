"""A PCFG's perplexity per word."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from kbest.base.errors import InputError
from kbest.base.work.parallel import ordered_map
from kbest.formats.treebank import read_treebank
from kbest.parsers.pcfg.parser import PcfgParser
from kbest.text.sentences import read_tokenized


class Perplexity(NamedTuple):
    """The perplexity ``per_word``, over the ``sentences`` and ``words`` that have a parse."""

    sentences: int
    unparsed: int
    words: int
    per_word: float


def measure_perplexity(
    parser: PcfgParser,
    paths: Sequence[str],
    *,
    text: bool,
    tags: bool,
    pruning: float,
    encoding: str | None,
    jobs: int | None,
) -> Perplexity:
    """The perplexity on the words or ``tags`` of treebanks, or on tokenised ``text``."""
    sentences: list[tuple[list[str], list[str] | None]]
    if text:
        lines = (line for path in paths for line in read_tokenized(path, False, encoding))
        sentences = [(list(line.words), None) for line in lines]
    else:
        trees = read_treebank(paths, encoding)
        sentences = [(tree.words(), tree.tags() if tags else None) for tree in trees]
    sentences = [sentence for sentence in sentences if sentence[0]]
    scores = ordered_map(lambda pair: parser.log_probability(*pair, pruning), sentences, jobs)
    parsed = [
        (len(words), score)
        for (words, _), score in zip(sentences, scores, strict=True)
        if score > -math.inf
    ]
    if not parsed:
        raise InputError("holds no sentence that the grammar can parse", ", ".join(paths))
    length, total = map(sum, zip(*parsed, strict=True))
    return Perplexity(len(parsed), len(sentences) - len(parsed), length, math.exp(-total / length))
