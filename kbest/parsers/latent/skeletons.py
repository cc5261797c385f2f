"""Whole bracketings, for a sentence whose likely spans do not fit together.

If the network cannot tell thousands of spans apart, as in a word repeated 200 times, a threshold
leaves either no parse or too large a forest.
"""

from collections.abc import Iterator

import numpy as np

from kbest.base.arrays import Float64s


def skeletons(marginals: Float64s) -> Iterator[Float64s]:
    """Fallback bracketings, as tables by start and end with ones for the spans to allow.

    First comes a likely one, and then the two that branch only one way, as lists do.
    """
    length = len(marginals) - 1
    likely, waiting = np.zeros_like(marginals), [(0, length)]
    while waiting:
        start, end = waiting.pop()
        likely[start, end] = 1
        if end - start > 1:
            inner = slice(start + 1, end)
            split = start + 1 + int((marginals[start, inner] * marginals[inner, end]).argmax())
            waiting += (start, split), (split, end)
    yield likely
    for spine in np.s_[:length, length], np.s_[0, 1:]:
        branching = np.eye(length + 1, k=1)
        branching[spine] = 1
        yield branching
