"""Scoring by the rules of evalb and evalb_spmrl, which leave some sentences out."""

import logging
import re
from contextlib import suppress
from itertools import product

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, source_name
from kbest.formats.reading import is_plain_brackets, treebank_lines
from kbest.formats.treebank import entries_of_lines
from kbest.trees.brackets import read_brackets
from kbest.trees.tree import Tree
from kbest.trees.words import unescape_word
from rerank.evaluation.matching import Bracketing, Tally, flatten
from rerank.evaluation.parameters import Parameters
from rerank.evaluation.scores import Evaluation, Status

_log = logging.getLogger(__name__)
_QUOTES = ("'", '"', "/")

# The trees on one line, of which evalb accepts any number, or what is wrong with it.
_Line = list[Tree] | InputError


def evaluate_like_evalb(
    gold: FilePath,
    predicted: FilePath,
    parameters: Parameters,
    spmrl: bool = False,
    encoding: str | None = None,
) -> Evaluation:
    """Pair two files line by line, and count as evalb, or evalb_spmrl, does."""
    gold_lines, predicted_lines = _read(gold, encoding), _read(predicted, encoding)
    while gold_lines and not gold_lines[-1]:
        gold_lines.pop()
    while len(predicted_lines) > len(gold_lines) and not predicted_lines[-1]:
        predicted_lines.pop()
    if not any(isinstance(line, list) and line for line in gold_lines):
        malformed = (line for line in gold_lines if isinstance(line, InputError))
        raise next(malformed, InputError("holds no trees", source_name(gold)))
    if len(gold_lines) != len(predicted_lines):
        raise InputError(
            f"has {len(predicted_lines)} sentence(s), "
            f"but {source_name(gold)} has {len(gold_lines)} "
            "(under evalb's rules a blank line is a sentence)",
            source_name(predicted),
        )
    scorer = _Scorer(parameters, spmrl)
    for gold_line, line in zip(gold_lines, predicted_lines, strict=True):
        scorer.add(gold_line, line)
    program = "evalb_spmrl" if spmrl else "evalb"
    signature = f"rules:{program}|{parameters.signature}|sentences:valid"
    return scorer.tally.evaluation(signature, parameters.cutoff_length)


def _read(path: FilePath, encoding: str | None) -> list[_Line]:
    source = source_name(path)
    texts = list(treebank_lines(path, encoding))
    if not is_plain_brackets(texts):
        return [[entry.tree] for entry in entries_of_lines(texts, source)]
    lines: list[_Line] = []
    for number, text in enumerate(texts, 1):
        try:
            lines.append([tree for _, tree in read_brackets([text], source, number)])
        except InputError as error:
            lines.append(error)
    errors = [line for line in lines if isinstance(line, InputError)]
    if errors:
        # Unlike evalb, take trees over several lines, if the file is well formed that way.
        with suppress(InputError):
            return [[tree] for _, tree in read_brackets(texts, source)]
        _log.warning("%d malformed line(s), the first in %s", len(errors), errors[0])
    return lines


class _Scorer:
    """Tallies pairs of lines under the rules of a parameter file."""

    def __init__(self, parameters: Parameters, spmrl: bool) -> None:
        self.parameters = parameters
        self.spmrl = spmrl
        self.separator = re.compile("[-=#]" if spmrl else "[-=]")
        self.equal_words = {tuple(map(unescape_word, pair)) for pair in parameters.equal_words}
        # evalb_spmrl also cuts the labels to delete, so -NONE- deletes unlabelled roots.
        deleted = {self.cut(label) if spmrl else label for label in parameters.deleted_labels}
        self.deleted_phrases = deleted | {a for a, b in parameters.equal_labels if b in deleted}
        self.tally = Tally(
            self.same_tag, self.same_label if parameters.labelled else lambda first, second: True
        )

    def cut(self, label: str) -> str:
        """The label without its functions and indices."""
        return self.separator.split(label, maxsplit=1)[0]

    def scored_label(self, label: str) -> str | None:
        name = self.cut(label)
        return None if name in self.deleted_phrases else name

    def same_label(self, first: str, second: str) -> bool:
        return first == second or (first, second) in self.parameters.equal_labels

    def same_tag(self, first: str, second: str) -> bool:
        if self.spmrl:
            first, second = self.cut(first), self.cut(second)
        return self.same_label(first, second)

    def same_word(self, first: str, second: str) -> bool:
        return first == second or (first, second) in self.equal_words

    def flatten(self, line: _Line) -> Bracketing:
        whole = Bracketing([], [], [])
        for tree in [] if isinstance(line, InputError) else line:
            words, tags, brackets = flatten(tree, self.scored_label)
            shift = len(whole.words)
            whole.brackets.extend((old[0], old[1] + shift, old[2] + shift) for old in brackets)
            whole.words.extend(words)
            whole.tags.extend(tags)
        return whole

    def kept_words(self, sentence: Bracketing) -> list[bool]:
        return [self.spmrl or tag not in self.parameters.deleted_labels for tag in sentence.tags]

    def add(self, gold_line: _Line, line: _Line) -> None:
        gold, predicted = self.flatten(gold_line), self.flatten(line)
        length = sum(tag not in self.parameters.deleted_for_length for tag in gold.tags)
        gold_kept, kept = self.kept_words(gold), self.kept_words(predicted)
        if isinstance(gold_line, InputError) or isinstance(line, InputError):
            self.tally.leave_out(Status.ERROR, length)
            return
        if not any(kept):
            self.tally.leave_out(Status.SKIPPED, length)
            return
        if sum(gold_kept) != sum(kept):
            self.restore_quotes(gold, gold_kept, predicted, kept)
        gold, predicted = gold.keep_words(gold_kept), predicted.keep_words(kept)
        if len(gold.words) == len(predicted.words) and all(
            map(self.same_word, gold.words, predicted.words)
        ):
            self.tally.add(gold, predicted, length)
        else:
            self.tally.leave_out(Status.ERROR, length)

    def restore_quotes(
        self, gold: Bracketing, gold_kept: list[bool], predicted: Bracketing, kept: list[bool]
    ) -> None:
        """Put back a quote mark that only one of the trees tags as punctuation."""
        for gold_at, predicted_at in product(self.quotes(gold), self.quotes(predicted)):
            if (
                gold_kept[gold_at] != kept[predicted_at]
                and gold.tags[gold_at] != predicted.tags[predicted_at]
                and sum(gold_kept[:gold_at]) == sum(kept[:predicted_at])
            ):
                gold_kept[gold_at] = kept[predicted_at] = True

    def quotes(self, sentence: Bracketing) -> list[int]:
        return [
            index
            for index, word in enumerate(sentence.words)
            if word in _QUOTES and sentence.tags[index] in self.parameters.quote_labels
        ]
