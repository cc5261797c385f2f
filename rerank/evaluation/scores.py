"""The counts of each sentence, and every figure that follows from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple


class Status(StrEnum):
    """What became of a sentence. Only evalb's rules leave any out."""

    SCORED = "scored"
    FAILED = "failed"  # No parse: its gold brackets and words count as missed.
    SKIPPED = "skipped"  # No parse, and left out.
    ERROR = "error"  # Malformed or over other words, and left out.

    @property
    def is_counted(self) -> bool:
        return self in (Status.SCORED, Status.FAILED)


class MatchCounts(NamedTuple):
    """The numbers of matched, gold and predicted brackets, or of other items.

    Scores are in percent, and 100 if neither side has any.
    """

    matched: int
    gold: int
    predicted: int

    @property
    def precision(self) -> float:
        return self._share(self.matched, self.predicted)

    @property
    def recall(self) -> float:
        return self._share(self.matched, self.gold)

    @property
    def f1(self) -> float:
        return self._share(2 * self.matched, self.gold + self.predicted)

    def _share(self, part: int, whole: int) -> float:
        return _percent(part, whole) if self.gold or self.predicted else 100.0


class SentenceScore(NamedTuple):
    """One sentence's counts. ``length`` includes punctuation, ``words`` only what is scored."""

    status: Status
    length: int
    matched: int = 0
    gold: int = 0
    predicted: int = 0
    matched_spans: int = 0
    crossing: int = 0
    words: int = 0
    correct_tags: int = 0

    @property
    def brackets(self) -> MatchCounts:
        return MatchCounts(self.matched, self.gold, self.predicted)


@dataclass(frozen=True)
class ScoreSummary:
    """Figures over some sentences. Shares are in percent, and 0 if no sentence counts."""

    sentences: int
    counted: int
    failed: int
    skipped: int
    errors: int
    matched: int
    gold: int
    predicted: int
    precision: float
    recall: float
    f1: float
    unlabelled_precision: float
    unlabelled_recall: float
    unlabelled_f1: float
    exact_match: float
    average_crossing: float
    no_crossing: float
    at_most_two_crossing: float
    tagging_accuracy: float


def summarise(scores: Iterable[SentenceScore]) -> ScoreSummary:
    """The micro-averaged figures. A failed parse is neither exact nor free of crossings."""
    sentences = list(scores)
    statuses = [score.status for score in sentences]
    counted = [score for score in sentences if score.status.is_counted]
    parsed = [score for score in counted if score.status is Status.SCORED]

    def total(name: str) -> int:
        return sum(getattr(score, name) for score in counted)

    def share(flags: Iterable[bool]) -> float:
        return _percent(sum(flags), len(counted))

    labelled = MatchCounts(total("matched"), total("gold"), total("predicted"))
    unlabelled = labelled._replace(matched=total("matched_spans"))
    return ScoreSummary(
        sentences=len(sentences),
        counted=len(counted),
        failed=statuses.count(Status.FAILED),
        skipped=statuses.count(Status.SKIPPED),
        errors=statuses.count(Status.ERROR),
        matched=labelled.matched,
        gold=labelled.gold,
        predicted=labelled.predicted,
        precision=labelled.precision if parsed else 0.0,
        recall=labelled.recall if parsed else 0.0,
        f1=labelled.f1 if parsed else 0.0,
        unlabelled_precision=unlabelled.precision if parsed else 0.0,
        unlabelled_recall=unlabelled.recall if parsed else 0.0,
        unlabelled_f1=unlabelled.f1 if parsed else 0.0,
        exact_match=share(score.matched == score.gold == score.predicted for score in parsed),
        average_crossing=total("crossing") / max(len(counted), 1),
        no_crossing=share(score.crossing == 0 for score in parsed),
        at_most_two_crossing=share(score.crossing <= 2 for score in parsed),
        tagging_accuracy=_percent(total("correct_tags"), total("words")),
    )


@dataclass(frozen=True)
class Evaluation:
    """A scored corpus: each sentence in order, and the bracket counts of each label.

    Where crossing branches are scored, ``gaps`` is the same for the brackets with a gap alone.
    """

    signature: str
    cutoff_length: int
    sentences: tuple[SentenceScore, ...]
    by_label: Mapping[str, MatchCounts]
    gaps: "Evaluation | None" = None

    @cached_property
    def summary(self) -> ScoreSummary:
        return summarise(self.sentences)

    @property
    def precision(self) -> float:
        return self.summary.precision

    @property
    def recall(self) -> float:
        return self.summary.recall

    @property
    def f1(self) -> float:
        return self.summary.f1

    def of_length(self, shortest: int = 0, longest: int | None = None) -> ScoreSummary:
        """The figures for the sentences whose gold length lies within these bounds, inclusive."""
        return summarise(
            score
            for score in self.sentences
            if shortest <= score.length and (longest is None or score.length <= longest)
        )


def error_reduction(f1: float, lower: float, upper: float = 100.0) -> float | None:
    """How far, in percent, a score has come from one bound to the other; None if they meet."""
    return 100 * (f1 - lower) / (upper - lower) if upper > lower + 1e-9 else None


def _percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else 0.0
