"""Whether two systems differ by more than chance: paired approximate randomisation."""

from dataclasses import dataclass

import numpy as np

from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from rerank.evaluation.scores import Counts, Evaluation, error_reduction

_CELLS_AT_A_TIME = 1 << 21


@dataclass(frozen=True)
class Comparison:
    """A system beside a baseline, over the sentences that count for both."""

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
) -> Comparison:
    """Swap each sentence's two results at random, and count gaps in F1 as wide as the real one."""
    if system.signature != baseline.signature or len(system.sentences) != len(baseline.sentences):
        raise InputError("two systems compare only on the same sentences and settings")
    pairs = [
        (ours.brackets, theirs.brackets)
        for ours, theirs in zip(system.sentences, baseline.sentences, strict=True)
        if ours.status.is_counted and theirs.status.is_counted
    ]
    if not pairs:
        raise InputError("no sentence counts for both systems")
    counts = np.array(pairs, np.float64)
    our_total, their_total = counts.sum(axis=0)
    gains = counts[:, 1] - counts[:, 0]
    gains = gains[gains.any(axis=1)]
    f1, baseline_f1 = (Counts(*total.tolist()).f1 for total in (our_total, their_total))
    random = np.random.default_rng(seed)
    batch = max(1, _CELLS_AT_A_TIME // max(len(gains), 1))
    reached = 0
    for done in range(0, shuffles, batch):
        moved = (random.random((min(batch, shuffles - done), len(gains))) < 0.5) @ gains
        gaps = np.abs(_f1(our_total + moved) - _f1(their_total - moved))
        reached += int((gaps >= abs(f1 - baseline_f1) - 1e-9).sum())
    return Comparison(
        sentences=len(pairs),
        f1=f1,
        baseline_f1=baseline_f1,
        difference=f1 - baseline_f1,
        error_reduction=error_reduction(f1, baseline_f1),
        better=sum(ours.f1 > theirs.f1 for ours, theirs in pairs),
        worse=sum(ours.f1 < theirs.f1 for ours, theirs in pairs),
        shuffles=shuffles,
        p_value=(reached + 1) / (shuffles + 1),
    )


def _f1(totals: Float64s) -> Float64s:
    brackets = totals[:, 1] + totals[:, 2]
    return np.where(brackets > 0, 200 * totals[:, 0] / np.maximum(brackets, 1), 100.0)
