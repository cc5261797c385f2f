"""Comparing the brackets of two trees, whichever rules chose them."""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from kbest.trees.crossing.tree import CrossingTree, runs
from kbest.trees.tree import Tree
from rerank.evaluation.scores import Evaluation, MatchCounts, SentenceScore, Status

Span = tuple[int, ...]  # The start and the end of each unbroken stretch of words.
Bracket = tuple[Any, ...]  # A label, and then a span.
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
            [(old[0], *span) for old in self.brackets if (span := renumbered(old[1:], position))],
        )

    def with_gaps(self) -> "Bracketing":
        """The same with only the discontinuous brackets."""
        return self._replace(
            brackets=[bracket for bracket in self.brackets if len(bracket[1:]) > 2]
        )


def node_spans(tree: Tree) -> Iterator[tuple[Tree, Span]]:
    """Every node with its span, children first."""
    if not isinstance(tree, CrossingTree):
        return ((node, (start, end)) for node, start, end in tree.spans())
    return (
        (node, tuple(edge for run in runs(node.positions) for edge in (run.start, run.stop)))
        for node in tree.postorder()
    )


def renumbered(span: Span, position: Sequence[int]) -> Span:
    """The span once words are deleted, which closes gaps. It is empty if no word is left."""
    edges: list[int] = []
    for edge in span:
        if edges and edges[-1] == position[edge]:
            edges.pop()
        else:
            edges.append(position[edge])
    return tuple(edges)


def flatten(tree: Tree, scored_label: Callable[[str], str | None]) -> Bracketing:
    """A tree's words, tags and brackets.

    ``scored_label`` gives the label under which a phrase counts, or None if it does not.
    """
    leaves, brackets = [], []
    for node, span in node_spans(tree):
        if node.word is not None:
            leaves.append((span, node.word, node.label))
        elif span and span[0] < span[1] and (label := scored_label(node.label)) is not None:
            brackets.append((label, *span))
    leaves.sort()
    return Bracketing([leaf[1] for leaf in leaves], [leaf[2] for leaf in leaves], brackets[::-1])


class Tally:
    """Accumulates the scores of sentences. With ``gaps``, also of discontinuous brackets alone."""

    def __init__(
        self, same_tag: SameLabel, same_label: SameLabel = operator.eq, gaps: bool = False
    ) -> None:
        self._gaps = Tally(same_tag, same_label) if gaps else None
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
        if self._gaps:
            self._gaps.add(gold.with_gaps(), predicted.with_gaps(), length)

    def add_failure(self, gold: Bracketing, length: int) -> None:
        if self._gaps:
            self._gaps.add_failure(gold.with_gaps(), length)
        self._match(gold.brackets, [])
        score = SentenceScore(Status.FAILED, length, gold=len(gold.brackets), words=len(gold.words))
        self._sentences.append(score)

    def leave_out(self, status: Status, length: int) -> None:
        self._sentences.append(SentenceScore(status, length))

    def evaluation(self, signature: str, cutoff_length: int) -> Evaluation:
        by_label = {}
        for label in {*self._matched, *self._missed, *self._spurious}:
            matched = self._matched[label]
            by_label[label] = MatchCounts(
                matched, matched + self._missed[label], matched + self._spurious[label]
            )
        commonest_first = sorted(by_label.items(), key=lambda item: (-item[1].gold, item[0]))
        gaps = self._gaps.evaluation(f"{signature}|gaps", cutoff_length) if self._gaps else None
        sentences = tuple(self._sentences)
        return Evaluation(signature, cutoff_length, sentences, dict(commonest_first), gaps)

    def _match(self, gold: list[Bracket], predicted: list[Bracket]) -> int:
        """The number of matches, when each gold bracket claims the first equal one that is free.

        The order matters only under evalb's equivalences, which are not transitive.
        """
        free: defaultdict[Span, list[str]] = defaultdict(list)
        for bracket in predicted:
            free[bracket[1:]].append(bracket[0])
        matched = 0
        for bracket in gold:
            label, rivals = bracket[0], free[bracket[1:]]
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


def _crosses(span: Span, others: Iterable[Span]) -> bool:
    """Whether a span shares words with one of the others, while neither contains the other."""
    bits = _bits(span)
    return any(bits & other_bits not in (0, bits, other_bits) for other_bits in map(_bits, others))


@lru_cache(maxsize=1 << 14)
def _bits(span: Span) -> int:
    return sum((1 << end) - (1 << start) for start, end in zip(span[::2], span[1::2], strict=True))


def unmatched(items: Iterable[Hashable], others: Iterable[Hashable]) -> list[int]:
    """The positions of the items that ``others`` lacks. Each of those can match only one item."""
    free, positions = Counter(others), []
    for position, item in enumerate(items):
        free[item] -= 1
        if free[item] < 0:
            positions.append(position)
    return positions
