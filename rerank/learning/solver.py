"""Minimising a linear model's loss under a Gaussian prior, or under l1 by grafting."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize
from threadpoolctl import threadpool_limits

from kbest.base.arrays import Float64s
from rerank.learning.dataset import ListMatrix
from rerank.learning.objective import LinearObjective

logger = logging.getLogger(__name__)

_HISTORY = 5
_WINDOW = 3  # Iterations over which the fall of the loss is averaged.
_PRECONDITIONING_POWER = 0.35  # 0.5 would suit independent features, but these overlap heavily.
_DENSE_STEP = 3.0
_DAMPING = 0.01  # Keeps the search from rushing along dense features that repeat each other.


@dataclass(frozen=True)
class Solver:
    """Minimises a linear model's penalised loss by L-BFGS.

    It holds the dense features' prior, and a change of basis that makes them uncorrelated.
    """

    dense_precision: Float64s
    whitening: Float64s
    max_iterations: int
    tolerance: float
    dense_mean: Float64s | float = 0.0

    @classmethod
    def for_lists(
        cls, lists: ListMatrix, dense_regulariser: float, max_iterations: int, tolerance: float
    ) -> "Solver":
        covariance = np.zeros((lists.dense_count, lists.dense_count))
        with threadpool_limits(1):
            for block in lists.blocks:
                covariance += block.dense_covariance() / len(lists)
            variances = np.where(covariance.diagonal() > 0, covariance.diagonal(), 1.0)
            correlation = covariance / np.sqrt(np.outer(variances, variances))
            np.fill_diagonal(correlation, 1 + _DAMPING)
            values, vectors = np.linalg.eigh(correlation)
            whitening = vectors / np.sqrt(values) @ vectors.T
        return cls(dense_regulariser * variances, whitening, max_iterations, tolerance)

    def gaussian(self, objective: LinearObjective, strength: float, start: Float64s) -> Float64s:
        """Minimise the loss plus ``strength / 2`` times the squared sparse weights."""
        return self._minimise(objective, start, strength, None)[1]

    def graft(
        self, objective: LinearObjective, strength: float, start: Float64s, batch: int
    ) -> Float64s:
        """Minimise the loss plus ``strength`` times the absolute sparse weights.

        Each round admits the ``batch`` zero weights whose slopes pass ``strength`` furthest, and
        then fits the weights in use, which may fall to zero but not change sign.
        """
        lists, weights, last_loss = objective.lists, start.copy(), np.inf
        dense, sparse = np.arange(lists.dense_count), weights[lists.dense_count :]
        for _ in range(self.max_iterations):
            slopes = objective.loss_and_gradient(weights)[1][lists.dense_count :]
            steepness = np.where(sparse == 0, np.abs(slopes), 0)
            admitted = np.argsort(-steepness, kind="stable")[:batch]
            active = np.union1d(np.flatnonzero(sparse), admitted[steepness[admitted] > strength])
            signs = np.sign(np.where(sparse == 0, -slopes, sparse))[active]
            columns = np.concatenate([dense, lists.dense_count + active])
            smaller = LinearObjective(lists.select(active), objective.targets, objective.jobs)
            loss, weights[columns] = self._minimise(smaller, weights[columns], 0, strength * signs)
            logger.debug("Grafting: %d weights, loss %.1f", np.count_nonzero(sparse), loss)
            if last_loss - loss <= _WINDOW * self.tolerance * loss:
                break
            last_loss = loss
        return weights

    def _minimise(
        self, objective: LinearObjective, start: Float64s, ridge: float, lasso: Float64s | None
    ) -> tuple[float, Float64s]:
        """The least penalised loss, and its weights.

        ``lasso`` has the l1 penalty's slope for each sparse weight, which keeps that sign.
        """
        if not len(start) or not len(objective.lists):
            return 0.0, start
        split = objective.lists.dense_count
        precision = np.append(self.dense_precision, np.full(len(start) - split, ridge))
        mean = np.zeros(len(start))
        mean[:split] = self.dense_mean
        # Common features curve the loss thousands of times more than rare ones. Searching in
        # units that even this out saves about half the passes.
        curvature = objective.variances(start) + precision
        unit = np.maximum(curvature, 1.0) ** -_PRECONDITIONING_POWER
        # Dense features come in any scale, so theirs is evened out fully.
        unit[:split] = _DENSE_STEP / np.sqrt(curvature[:split])
        losses: list[float] = []

        def weights_at(point: Float64s) -> Float64s:
            weights = point * unit
            weights[:split] = self.whitening @ point[:split] * unit[:split]
            return weights

        def penalised(point: Float64s) -> tuple[float, Float64s]:
            weights = weights_at(point)
            loss, gradient = objective.loss_and_gradient(weights)
            prior_gradient = precision * (weights - mean)
            loss += float(prior_gradient @ (weights - mean)) / 2
            gradient += prior_gradient
            if lasso is not None:
                loss += float(lasso @ weights[split:])
                gradient[split:] += lasso
            gradient *= unit
            gradient[:split] = self.whitening @ gradient[:split]
            return loss, gradient

        def stop_when_flat(intermediate_result: OptimizeResult) -> None:
            loss = intermediate_result.fun
            losses.append(loss)
            if (
                len(losses) > _WINDOW
                and losses[-1 - _WINDOW] - loss < _WINDOW * self.tolerance * loss
            ):
                raise StopIteration

        bounds = None
        if lasso is not None:
            signs = np.append(np.zeros(split), lasso)
            bounds = Bounds(np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf))
        with threadpool_limits(1):  # BLAS rounds differently for each number of threads.
            point = start / unit
            point[:split] = np.linalg.solve(self.whitening, point[:split])
            result = minimize(
                penalised,
                point,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                callback=stop_when_flat,
                options={"maxiter": self.max_iterations, "maxcor": _HISTORY, "ftol": 0.0},
            )
            logger.debug("L-BFGS reached %.1f in %d passes", result.fun, result.nfev)
            return result.fun, weights_at(result.x)
