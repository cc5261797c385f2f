"""Comparing the brackets of two trees, whichever rules chose them."""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from kbest.trees.tree import Tree
from rerank.evaluation.scores import Counts, Evaluation, SentenceScore, Status

Bracket = tuple[str, int, int]
SameLabel = Callable[[str, str], bool]


class Bracketing(NamedTuple):
    """A tree flattened: its words, their tags, and its phrases with parents first."""

    words: list[str]
    tags: list[str]
    brackets: list[Bracket]

    def keep_words(self, kept: Sequence[bool]) -> "Bracketing":
        """Delete the other words, and the brackets that are left with none."""
        if all(kept):
            return self
        position = list(accumulate(kept, initial=0))
        return Bracketing(
            [word for word, keep in zip(self.words, kept, strict=True) if keep],
            [tag for tag, keep in zip(self.tags, kept, strict=True) if keep],
            [
                (label, position[start], position[end])
                for label, start, end in self.brackets
                if position[start] < position[end]
            ],
        )


def flatten(tree: Tree, scored_label: Callable[[str], str | None]) -> Bracketing:
    """``scored_label`` gives the label under which a phrase counts, or None if it does not."""
    words, tags, brackets = [], [], []
    for node, start, end in tree.spans():
        if node.word is not None:
            words.append(node.word)
            tags.append(node.label)
        elif start < end and (label := scored_label(node.label)) is not None:
            brackets.append((label, start, end))
    return Bracketing(words, tags, brackets[::-1])


class Tally:
    """Scores sentence after sentence, and keeps the counts."""

    def __init__(self, same_tag: SameLabel, same_label: SameLabel = operator.eq) -> None:
        self._same_tag = same_tag
        self._same_label = same_label
        self._sentences: list[SentenceScore] = []
        self._matched: Counter[str] = Counter()
        self._missed: Counter[str] = Counter()
        self._spurious: Counter[str] = Counter()

    def add(self, gold: Bracketing, predicted: Bracketing, length: int) -> None:
        """Score a parse over the same words as the gold tree."""
        gold_spans = Counter(bracket[1:] for bracket in gold.brackets)
        spans = Counter(bracket[1:] for bracket in predicted.brackets)
        crossing = sum(
            copies
            for span, copies in spans.items()
            if span not in gold_spans and _crosses(span, gold_spans)
        )
        score = SentenceScore(
            Status.SCORED,
            length,
            matched=self._match(gold.brackets, predicted.brackets),
            gold=len(gold.brackets),
            predicted=len(predicted.brackets),
            matched_spans=(gold_spans & spans).total(),
            crossing=crossing,
            words=len(gold.words),
            correct_tags=sum(map(self._same_tag, gold.tags, predicted.tags)),
        )
        self._sentences.append(score)

    def add_failure(self, gold: Bracketing, length: int) -> None:
        self._match(gold.brackets, [])
        score = SentenceScore(Status.FAILED, length, gold=len(gold.brackets), words=len(gold.words))
        self._sentences.append(score)

    def leave_out(self, status: Status, length: int) -> None:
        self._sentences.append(SentenceScore(status, length))

    def evaluation(self, signature: str, cutoff_length: int) -> Evaluation:
        by_label = {}
        for label in {*self._matched, *self._missed, *self._spurious}:
            matched = self._matched[label]
            by_label[label] = Counts(
                matched, matched + self._missed[label], matched + self._spurious[label]
            )
        commonest_first = sorted(by_label.items(), key=lambda item: (-item[1].gold, item[0]))
        return Evaluation(signature, cutoff_length, tuple(self._sentences), dict(commonest_first))

    def _match(self, gold: list[Bracket], predicted: list[Bracket]) -> int:
        """Let each gold bracket claim the first equal one that is still free.

        The order matters only under evalb's equivalences, which are not transitive.
        """
        free: defaultdict[tuple[int, int], list[str]] = defaultdict(list)
        for label, start, end in predicted:
            free[start, end].append(label)
        matched = 0
        for label, start, end in gold:
            rivals = free[start, end]
            for index, rival in enumerate(rivals):
                if self._same_label(label, rival):
                    del rivals[index]
                    self._matched[label] += 1
                    matched += 1
                    break
            else:
                self._missed[label] += 1
        self._spurious.update(label for labels in free.values() for label in labels)
        return matched


def _crosses(span: tuple[int, int], others: Iterable[tuple[int, int]]) -> bool:
    start, end = span
    return any(start < left < end < right or left < start < right < end for left, right in others)
