"""Span scores, and a conditional random field over binary bracketings of a sentence.

A span's hidden vector is relu(left boundary + right boundary + width). ``boundaries`` has a row
for each gap between words: the vector for starting there, then the one for ending there.
"""

import math

import numpy as np

from kbest.base.arrays import Float32s, Float64s, Int32s
from kbest.base.jit import kernel, vector_kernel
from kbest.base.simd import LANES, load, maximum, splat, store, total

WIDTH_CLASSES = 16
_SCORE_LIMIT = 40.0


@kernel
def _width_class(width: int) -> int:
    return width - 1 if width <= 8 else min(WIDTH_CLASSES - 1, 5 + int(math.sqrt(width)))


@kernel
def add_span_scores(
    boundaries: Float32s, widths: Float32s, weights: Float32s, scores: Float64s
) -> None:
    """Add to ``scores[start, end]``. Single words are in every bracketing and get nothing."""
    size = len(weights)
    for width in range(2, len(scores)):
        width_at = _width_class(width) * size
        for start in range(len(scores) - width):
            left, right, score = 2 * start * size, (2 * (start + width) + 1) * size, splat(0)
            for lane in range(0, size, LANES):
                hidden = load(boundaries, left + lane) + load(boundaries, right + lane)
                score += maximum(hidden + load(widths, width_at + lane), splat(0)) * load(
                    weights, lane
                )
            scores[start, start + width] += total(score)


@kernel
def span_vectors(
    boundaries: Float32s, widths: Float32s, spans: Int32s, vectors: Float32s, backwards: bool
) -> None:
    """Fill in the spans' hidden vectors.

    ``backwards`` takes the gradients before the relu from ``vectors``, and adds them to
    ``boundaries`` and ``widths``.
    """
    size = widths.shape[1]
    for span in range(len(spans)):
        start, end = spans[span, 0], spans[span, 1]
        left, right, width_at = (
            2 * start * size,
            (2 * end + 1) * size,
            _width_class(end - start) * size,
        )
        for lane in range(0, size, LANES):
            first, second = load(boundaries, left + lane), load(boundaries, right + lane)
            third, at = load(widths, width_at + lane), span * size + lane
            if backwards:
                store(boundaries, left + lane, first + load(vectors, at))
                store(boundaries, right + lane, second + load(vectors, at))
                store(widths, width_at + lane, third + load(vectors, at))
            else:
                store(vectors, at, maximum(first + second + third, splat(0)))


def span_marginals(scores: Float64s) -> tuple[Float64s, float]:
    """The probability of each span by start and end, and the log of the partition function."""
    work = np.zeros((5, *scores.shape))
    log_total = _marginals(scores, work)
    return work[4], log_total


@vector_kernel
def _marginals(scores: Float64s, work: Float64s) -> float:
    """Run inside-outside, leave the marginals in ``work[4]``, and return the log partition."""
    # Each span's inside value is divided by that of the prefix up to its end and multiplied by
    # that of the prefix up to its start. This cancels across a split, and keeps values in range.
    inside, by_end, sums, outside, marginals = work[0], work[1], work[2], work[3], work[4]
    length, log_total = len(scores) - 1, 0.0
    for end in range(1, length + 1):
        by_end[end, end - 1] = 1.0
        for start in range(end - 2, -1, -1):
            lefts, rights, value = inside[start, start + 1 :], by_end[end, start + 1 :], 0.0
            for split in range(end - start - 1):
                value += lefts[split] * rights[split]
            sums[start, end] = value
            score = min(max(scores[start, end], -_SCORE_LIMIT), _SCORE_LIMIT)
            by_end[end, start] = value * math.exp(score)
        prefix = by_end[end, 0]
        log_total += math.log(prefix)
        for start in range(end):
            inside[start, end] = by_end[end, start] = by_end[end, start] / prefix
            sums[start, end] /= prefix
    outside[0, length] = 1.0
    for width in range(length, 0, -1):
        for start in range(length - width + 1):
            end = start + width
            marginals[start, end] = outside[start, end] * inside[start, end]
            if width > 1 and marginals[start, end] > 1e-12:
                share = marginals[start, end] / sums[start, end]
                for split in range(start + 1, end):
                    outside[start, split] += share * by_end[end, split]
                    outside[split, end] += share * inside[start, split]
    return log_total
