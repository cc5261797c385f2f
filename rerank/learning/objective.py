"""The conditional likelihood of the correct candidates, which both learners maximise."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from kbest.jit import kernel
from kbest.parallel import fold_ranges, ordered_map
from rerank.learning.dataset import ListMatrix

# Partial sums are grouped the same way for any number of threads, so they round the same way.
_CHUNKS = 8

Vector = NDArray[np.float64]


def list_loss(
    scores: Vector, list_offsets: NDArray[np.uint32], correct: NDArray[np.bool_]
) -> tuple[float, Vector, Vector]:
    """The negative log probability of each list's correct candidates, summed.

    Also gives its derivative by each score, and each candidate's probability.
    """
    slopes, probabilities = np.empty(len(scores)), np.empty(len(scores))
    return _list_loss(scores, list_offsets, correct, slopes, probabilities), slopes, probabilities


class LinearObjective:
    """The loss as a function of a linear model's weights, without a prior."""

    def __init__(self, lists: ListMatrix, correct: NDArray[np.bool_], jobs: int | None) -> None:
        self.lists = lists
        self.jobs = jobs
        self._correct = np.split(correct, np.cumsum([len(b.dense) for b in lists.blocks])[:-1])

    def loss_and_gradient(self, weights: Vector) -> tuple[float, Vector]:
        def add(number: int, gradient: Vector) -> float:
            loss, slopes, _ = self._block_loss(number, weights)
            self.lists.blocks[number].add_gradient(slopes, gradient)
            return loss

        return self._sum_over_blocks(add)

    def variances(self, weights: Vector) -> Vector:
        """Each feature's variance under the model, summed over lists: about the curvature."""

        def add(number: int, total: Vector) -> float:
            loss, _, probabilities = self._block_loss(number, weights)
            self.lists.blocks[number].add_variances(probabilities, total)
            return loss

        return self._sum_over_blocks(add)[1]

    def _block_loss(self, number: int, weights: Vector) -> tuple[float, Vector, Vector]:
        block = self.lists.blocks[number]
        return list_loss(block.scores(weights), block.list_offsets, self._correct[number])

    def _sum_over_blocks(self, add: Callable[[int, Vector], float]) -> tuple[float, Vector]:
        def sum_chunk(numbers: range) -> tuple[float, Vector]:
            vector = np.zeros(self.lists.width)
            return sum(add(number, vector) for number in numbers), vector

        chunks = ordered_map(sum_chunk, fold_ranges(len(self.lists.blocks), _CHUNKS), self.jobs)
        loss, total = next(chunks)
        for chunk_loss, vector in chunks:
            loss += chunk_loss
            total += vector
        return loss, total


@kernel
def _list_loss(
    scores: Vector,
    list_offsets: NDArray[np.uint32],
    correct: NDArray[np.bool_],
    slopes: Vector,
    probabilities: Vector,
) -> float:
    loss = 0.0
    for i in range(len(list_offsets) - 1):
        start, end = list_offsets[i], list_offsets[i + 1]
        top = top_correct = -math.inf
        for row in range(start, end):
            top = max(top, scores[row])
            if correct[row]:
                top_correct = max(top_correct, scores[row])
        mass = correct_mass = 0.0
        for row in range(start, end):
            probabilities[row] = math.exp(scores[row] - top)
            slopes[row] = math.exp(scores[row] - top_correct) if correct[row] else 0.0
            mass += probabilities[row]
            correct_mass += slopes[row]
        loss += top - top_correct + math.log(mass / correct_mass)
        for row in range(start, end):
            probabilities[row] /= mass
            slopes[row] = probabilities[row] - slopes[row] / correct_mass
    return loss
