"""A network's output given the constraints, so that pruning keeps what is likely under them."""

import numpy as np

from kbest.base.arrays import Float32s, Int32s
from kbest.parsers.masks import CROSSING, SpanMask, favouring
from kbest.parsers.network.model import NetworkOutput
from kbest.parsers.network.spans import span_marginals


class ConstrainedOutput(NetworkOutput):
    """The output with its marginals and classes conditioned on a mask.

    A span's score takes up the share of its classes that is allowed. So the sum of the two stays
    what it was, and a tree scores as it does without constraints.
    """

    def __init__(
        self, output: NetworkOutput, mask: SpanMask, class_rules: Int32s, penalty: float
    ) -> None:
        self.__dict__.update(vars(output))
        self._rows, self._penalty = mask.rows, penalty
        self._allowed = mask.scores[:, mask.chains[class_rules]] == 0
        self._shares = np.zeros_like(output.scores)
        is_crossing = mask.rows == CROSSING
        is_limited = ~self._allowed.all(axis=1)[mask.rows] & ~is_crossing
        named = np.argwhere(np.triu(is_limited, 1)).astype(np.int32)
        if len(named):
            shares = np.logaddexp.reduce(self.classes(named), axis=1)
            self._shares[tuple(named.T)] = np.where(shares > -np.inf, shares, 0)
        self.scores = output.scores + self._shares
        self.marginals, _ = span_marginals(np.where(is_crossing, -np.inf, self.scores))
        self.marginals[is_crossing] = 0

    def classes(self, spans: Int32s) -> Float32s:
        rows, shares = self._rows[tuple(spans.T)], self._shares[tuple(spans.T)]
        scores = favouring(super().classes(spans), self._allowed[rows], self._penalty)
        scores[rows == CROSSING] = -np.inf
        return (scores - shares[:, None]).astype(np.float32)
