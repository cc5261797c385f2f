"""Whether two systems differ by more than chance: paired approximate randomisation."""

from dataclasses import dataclass

import numpy as np

from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from rerank.evaluation.scores import Evaluation, MatchCounts, error_reduction

_CELLS_AT_A_TIME = 1 << 21


@dataclass(frozen=True)
class SystemComparison:
    """A system's F1 against a baseline's, with a p-value, on the sentences that count for both."""

    sentences: int
    f1: float
    baseline_f1: float
    difference: float
    error_reduction: float | None
    better: int
    worse: int
    shuffles: int
    p_value: float


def compare(
    system: Evaluation, baseline: Evaluation, shuffles: int = 10_000, seed: int = 0
) -> SystemComparison:
    """Test the difference in F1 by paired approximate randomisation, two-sided.

    Each shuffle swaps each sentence's two results at random. The p-value counts the shuffles
    whose gap in F1 is as wide as the real one.
    """
    if system.signature != baseline.signature or len(system.sentences) != len(baseline.sentences):
        raise InputError("two systems compare only on the same sentences and settings")
    pairs = [
        (system_score.brackets, baseline_score.brackets)
        for system_score, baseline_score in zip(system.sentences, baseline.sentences, strict=True)
        if system_score.status.is_counted and baseline_score.status.is_counted
    ]
    if not pairs:
        raise InputError("no sentence counts for both systems")
    counts = np.array(pairs, np.float64)
    system_total, baseline_total = counts.sum(axis=0)
    gains = counts[:, 1] - counts[:, 0]
    gains = gains[gains.any(axis=1)]
    f1, baseline_f1 = (MatchCounts(*total.tolist()).f1 for total in (system_total, baseline_total))
    random = np.random.default_rng(seed)
    batch = max(1, _CELLS_AT_A_TIME // max(len(gains), 1))
    as_extreme = 0
    for done in range(0, shuffles, batch):
        moved = (random.random((min(batch, shuffles - done), len(gains))) < 0.5) @ gains
        gaps = np.abs(_f1(system_total + moved) - _f1(baseline_total - moved))
        as_extreme += int((gaps >= abs(f1 - baseline_f1) - 1e-9).sum())
    return SystemComparison(
        sentences=len(pairs),
        f1=f1,
        baseline_f1=baseline_f1,
        difference=f1 - baseline_f1,
        error_reduction=error_reduction(f1, baseline_f1),
        better=sum(system_score.f1 > baseline_score.f1 for system_score, baseline_score in pairs),
        worse=sum(system_score.f1 < baseline_score.f1 for system_score, baseline_score in pairs),
        shuffles=shuffles,
        p_value=(as_extreme + 1) / (shuffles + 1),
    )


def _f1(totals: Float64s) -> Float64s:
    brackets = totals[:, 1] + totals[:, 2]
    return np.where(brackets > 0, 200 * totals[:, 0] / np.maximum(brackets, 1), 100.0)
