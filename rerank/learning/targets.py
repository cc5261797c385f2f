"""Training targets, which say how good each candidate is, and the loss that follows from them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Bools, Float64s, Int64s
from kbest.base.jit import kernel
from rerank.evaluation.oracle import f1
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.reranker.settings import Correct, Objective


class Targets(NamedTuple):
    """The training targets of some lists, with a row for each candidate.

    ``handicap`` is added to its score in training, and minus infinity leaves it out. The loss is
    the expected ``risk`` if there is one, else the negative log probability of the ``correct``.
    """

    correct: Bools
    handicap: Float64s
    risk: Float64s | None = None

    def rows(self, start: int, end: int) -> Targets:
        risk = None if self.risk is None else self.risk[start:end]
        return Targets(self.correct[start:end], self.handicap[start:end], risk)

    def without(self, start: int, end: int) -> Targets:
        """The same, with nothing to learn from the lists in these rows."""
        hidden = np.zeros(len(self.correct), np.bool_)
        hidden[start:end] = True
        return self.hiding(hidden)

    def hiding(self, hidden: Bools) -> Targets:
        """The same, with nothing to learn from the ``hidden`` rows, which make up whole lists."""
        risk = None if self.risk is None else np.where(hidden, 0.0, self.risk)
        return Targets(self.correct | hidden, self.handicap, risk)

    def loss(
        self, scores: Float64s, list_offsets: NDArray[np.uint32]
    ) -> tuple[float, Float64s, Float64s]:
        """The loss summed over lists, its derivative by each score, and the probabilities."""
        gradients, probabilities = np.empty(len(scores)), np.empty(len(scores))
        loss = _log_loss(
            scores + self.handicap, list_offsets, self.correct, gradients, probabilities
        )
        if self.risk is None:
            return loss, gradients, probabilities
        expected = np.add.reduceat(probabilities * self.risk, list_offsets[:-1])
        gradients = probabilities * (self.risk - np.repeat(expected, np.diff(list_offsets)))
        return float(expected.sum()), gradients, probabilities


@dataclass(frozen=True)
class Goal:
    """How bracket counts become `Targets`. The fields are those of the reranker's settings."""

    objective: Objective = "likelihood"
    correct: Correct = "tied"
    margin: float = 0.0
    cost: float = 0.0

    def targets(self, lists: ListMatrix, counts: CandidateCounts) -> Targets:
        quality, starts = f1(counts), lists.list_offsets[:-1]
        oracles = starts + lists.best_ranks(quality)
        shortfall = np.repeat(quality[oracles], np.diff(lists.list_offsets)) - quality
        correct = shortfall == 0
        if self.correct == "first":
            correct = np.zeros(len(quality), np.bool_)
            correct[oracles] = True
        # Counted in brackets, as a long sentence moves the corpus F1 more than a short one.
        risk = shortfall / 100 * np.maximum(counts[:, 1], 1)
        handicap = np.where(~correct & (shortfall <= self.margin), -np.inf, self.cost * risk)
        return Targets(correct, handicap, risk if self.objective == "expected_f1" else None)


def discriminative_counts(lists: ListMatrix, targets: Targets) -> Int64s:
    """In how many lists each sparse feature has another mean in correct than in wrong rows."""
    starts, sizes = lists.list_offsets[:-1], np.diff(lists.list_offsets)
    right = targets.correct.astype(np.float64)
    wrong = np.isfinite(targets.handicap) - right
    # The means' difference times both group sizes, so that counts are compared exactly.
    contrast = right * np.repeat(np.add.reduceat(wrong, starts), sizes)
    contrast -= wrong * np.repeat(np.add.reduceat(right, starts), sizes)
    counts = np.zeros(len(lists.keys), np.int64)
    for block, (start, end) in zip(lists.blocks, lists.block_rows, strict=True):
        sums = np.append(0, np.cumsum(contrast[start:end][block.rows] * block.values))
        discriminates = np.diff(sums[block.cell_offsets]) != 0
        np.add.at(
            counts, block.features[np.repeat(discriminates, np.diff(block.feature_offsets))], 1
        )
    return counts


@kernel
def _log_loss(
    scores: Float64s,
    list_offsets: NDArray[np.uint32],
    correct: Bools,
    gradients: Float64s,
    probabilities: Float64s,
) -> float:
    """The negative log probability of the correct candidates. Fills the last two arrays too."""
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
            gradients[row] = math.exp(scores[row] - top_correct) if correct[row] else 0.0
            mass += probabilities[row]
            correct_mass += gradients[row]
        loss += top - top_correct + math.log(mass / correct_mass)
        for row in range(start, end):
            probabilities[row] /= mass
            gradients[row] = probabilities[row] - gradients[row] / correct_mass
    return loss
