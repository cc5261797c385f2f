"""How far a label's outcomes in one context are from its outcomes everywhere."""

import heapq
from dataclasses import dataclass

import numpy as np

from kbest.base.arrays import Float64s, Int64s
from kbest.transforms.refinement.settings import Measure

_SKEW = 0.99
_SPLIT_WEIGHT = 0.9
_POOLED_COUNT = 10


@dataclass(frozen=True)
class OutcomeCells:
    """The outcomes seen with each pair of context and focus, pair after pair.

    ``counts``, ``shares`` and ``shares_before`` have an entry for each outcome: its count in the
    context, its share of the focus everywhere, and the sum of the shares of all that sort before
    it. The others have one for each pair: its number of outcomes and the sum of their counts;
    then, for its focus in all contexts, the number of outcomes, of nodes, and of outcomes that
    occur only once.
    """

    counts: Int64s
    shares: Float64s
    shares_before: Float64s
    sizes: Int64s
    totals: Int64s
    types: Int64s
    tokens: Int64s
    singles: Int64s

    @property
    def starts(self) -> Int64s:
        return np.cumsum(self.sizes) - self.sizes


def skew_terms(here: Float64s, there: Float64s) -> Float64s:
    """The summands of the skew divergence, for shares ``here`` above zero."""
    return here * np.log2(here / (_SKEW * there + (1 - _SKEW) * here))


def score_pairs(cells: OutcomeCells, measure: Measure, min_count: int) -> tuple[Float64s, Float64s]:
    """Each pair's score, and the unweighted divergence behind it."""
    totals = np.repeat(cells.totals, cells.sizes)
    here = cells.counts / totals
    if measure in ("cs", "csr"):
        return _chi_square(cells, totals * cells.shares, pooled=measure == "csr")
    if measure == "loo":
        gain = _held_out_gain(cells, totals)
        return gain, gain / cells.totals
    if measure in ("ks", "kss"):
        gap = _largest_gaps(cells, here, totals)
        size = cells.types * cells.sizes // (cells.types + cells.sizes)
        return gap * np.sqrt(size) if measure == "kss" else gap, gap
    if measure.startswith("sd"):
        terms = skew_terms(here, cells.shares)
    else:
        terms = here * np.log2(here / cells.shares)
    divergence = np.add.reduceat(terms, cells.starts).clip(0)
    weighting = measure[2:]
    if weighting in ("p", "p1"):
        offset = 1 if weighting == "p1" else 0
        return (cells.totals - min_count) * (2**divergence - offset), divergence
    return cells.totals * divergence if weighting == "f" else divergence, divergence


def _held_out_gain(cells: OutcomeCells, totals: Int64s) -> Float64s:
    """The bits that a split saves on both its halves, if each node is predicted from the rest.

    The other measures reward a production that occurs once, although it predicts nothing.
    """

    def saved(count: Int64s, size: Int64s, overall: Int64s, tokens: Int64s) -> Float64s:
        ratio = (count - 1).clip(0) / (size - 1).clip(1) * (tokens - 1) / (overall - 1).clip(1)
        return np.log2(_SPLIT_WEIGHT * ratio + 1 - _SPLIT_WEIGHT)

    tokens = np.repeat(cells.tokens, cells.sizes)
    overall = np.rint(cells.shares * tokens).astype(np.int64)
    inside, outside = cells.counts, overall - cells.counts
    bits = inside * saved(inside, totals, overall, tokens)
    bits += outside * saved(outside, tokens - totals, overall, tokens)
    recurs = overall > 1
    # The outcomes that the context lacks all gain the same, whatever their count.
    absent = cells.tokens - cells.singles - np.add.reduceat(overall * recurs, cells.starts)
    bits_each = saved(absent, cells.tokens - cells.totals, absent, cells.tokens)
    return np.add.reduceat(bits * recurs, cells.starts) + absent * bits_each


def _largest_gaps(cells: OutcomeCells, here: Float64s, totals: Int64s) -> Float64s:
    """Each pair's Kolmogorov-Smirnov statistic: the largest gap between cumulative shares."""
    # Between two outcomes that were seen, the gap is largest at one of the ends.
    earlier = np.cumsum(cells.counts) - cells.counts
    before = (earlier - np.repeat(earlier[cells.starts], cells.sizes)) / totals
    gaps = before - cells.shares_before
    return np.maximum.reduceat(np.maximum(abs(gaps), abs(gaps + here - cells.shares)), cells.starts)


def _chi_square(cells: OutcomeCells, expected: Float64s, pooled: bool) -> tuple[Float64s, Float64s]:
    """Each pair's chi-square test: one minus its p-value (-1 for one class), and the statistic."""
    from scipy.special import chdtr  # Slow to import, and decoding never needs it.

    if pooled:
        counts, means = cells.counts.tolist(), expected.tolist()
        rows = zip(cells.starts.tolist(), np.cumsum(cells.sizes).tolist(), strict=True)
        statistic, classes = np.array([_pooled(counts[a:b], means[a:b]) for a, b in rows]).T
    else:
        # The unseen outcomes add their expectations, so they need not be listed.
        squares = np.add.reduceat(cells.counts**2 / expected, cells.starts)
        statistic, classes = (squares - cells.totals).clip(0), cells.types
    return np.where(classes > 1, chdtr(np.maximum(classes - 1, 1), statistic), -1.0), statistic


def _pooled(counts: list[int], expected: list[float]) -> tuple[float, int]:
    """Chi-square and its number of classes, once they are all large enough for the test."""

    def entry(count: int, mean: float) -> tuple[int, float, float]:
        return count, (count - mean) ** 2 / mean, mean

    classes = sorted(map(entry, counts, expected))
    while len(classes) > 1 and classes[0][0] < _POOLED_COUNT:
        rarest = heapq.heappop(classes)
        heapq.heapreplace(classes, entry(rarest[0] + classes[0][0], rarest[2] + classes[0][2]))
    classes.sort()
    classes[0] = entry(classes[0][0], classes[0][2] + max(sum(counts) - sum(expected), 0))
    while len(classes) > 1 and (
        any(mean < 1 for *_, mean in classes)
        or 5 * sum(mean < 5 for *_, mean in classes) > len(classes)
    ):
        first, second = classes[-2:]
        classes[-2:] = [entry(first[0] + second[0], first[2] + second[2])]
    return sum(term for _, term, _ in classes), len(classes)
