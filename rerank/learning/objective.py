"""The loss of a linear model, summed over the training lists."""

from collections.abc import Callable

import numpy as np

from kbest.base.arrays import Float64s
from kbest.base.work.parallel import fold_ranges, ordered_map
from rerank.learning.blocks import ListBlock
from rerank.learning.dataset import ListMatrix
from rerank.learning.targets import Targets

# Partial sums are grouped the same way for any number of threads, so they round the same way.
_CHUNKS = 8


class LinearObjective:
    """The loss as a function of a linear model's weights, without a prior."""

    def __init__(self, lists: ListMatrix, targets: Targets, jobs: int | None) -> None:
        self.lists = lists
        self.targets = targets
        self.jobs = jobs
        parts = zip(lists.blocks, (targets.rows(*rows) for rows in lists.block_rows), strict=True)
        self._parts = [
            (block, block_targets)
            for block, block_targets in parts
            if not block_targets.correct.all()
        ]

    def loss_and_gradient(self, weights: Float64s) -> tuple[float, Float64s]:
        return self._sum(
            weights,
            lambda block, score_gradients, _, total: block.add_gradient(score_gradients, total),
        )

    def variances(self, weights: Float64s) -> Float64s:
        """Each feature's variance under the model, summed over lists: about the curvature."""
        return self._sum(
            weights,
            lambda block, _, probabilities, total: block.add_variances(probabilities, total),
        )[1]

    def _sum(
        self, weights: Float64s, add: Callable[[ListBlock, Float64s, Float64s, Float64s], None]
    ) -> tuple[float, Float64s]:
        """The loss, and the vector that ``add`` accumulates, summed over the blocks in parallel."""

        def sum_chunk(numbers: range) -> tuple[float, Float64s]:
            chunk_loss, vector = 0.0, np.zeros(self.lists.width)
            for block, targets in self._parts[numbers.start : numbers.stop]:
                loss, score_gradients, probabilities = targets.loss(
                    block.scores(weights), block.list_offsets
                )
                add(block, score_gradients, probabilities, vector)
                chunk_loss += loss
            return chunk_loss, vector

        chunks = ordered_map(sum_chunk, fold_ranges(len(self._parts), _CHUNKS), self.jobs)
        loss, total = next(chunks)
        for chunk_loss, vector in chunks:
            loss += chunk_loss
            total += vector
        return loss, total
