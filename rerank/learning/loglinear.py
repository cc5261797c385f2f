"""A conditional log-linear model with a Gaussian prior, fitted by L-BFGS."""

import logging
from typing import Self

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from threadpoolctl import threadpool_limits

from rerank.evaluation.oracle import f1
from rerank.learning.dataset import Counts, ListMatrix
from rerank.learning.objective import LinearObjective, Vector
from rerank.learning.ranker import Ranker, Validation
from rerank.learning.scorers import LinearScorer

logger = logging.getLogger(__name__)

_PATH = (100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1)
_UNTUNED = 10.0
_HISTORY = 5
_WINDOW = 3  # Iterations over which the fall of the loss is averaged.
_EVENING = 0.35  # 0.5 would suit independent features, but these overlap heavily.


class LogLinearRanker(Ranker):
    """Every candidate tied for the best F1 of its list counts as correct.

    The penalty is ``regulariser / 2`` times the squared weights, with the dense features scaled
    to unit variance within lists. After fitting, ``coef_`` has a weight for each column, in the
    column's own units, and ``regulariser_`` is the strength that was used. A fit ends when an
    iteration lowers the loss by less than the share ``tolerance``.
    """

    def __init__(
        self,
        regulariser: float | None = None,
        max_iterations: int = 200,
        tolerance: float = 1e-3,
        jobs: int | None = None,
    ) -> None:
        self.regulariser = regulariser
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.jobs = jobs

    def fit(self, X: ListMatrix, y: Counts, validation: Validation | None = None) -> Self:
        self.keys_ = X.keys
        self.coef_ = np.zeros(X.width)
        self.regulariser_ = _UNTUNED if self.regulariser is None else self.regulariser
        correct = X.is_best(f1(y))
        objective = LinearObjective(X, correct, self.jobs)
        self._prior_shape = np.ones(X.width)
        dense_only = LinearObjective(X.select(np.zeros(0, np.intp)), correct, self.jobs)
        variances = dense_only.variances(np.zeros(X.dense_count)) / max(len(X), 1)
        self._prior_shape[: X.dense_count] = np.where(variances > 0, variances, 1.0)
        # The dense features alone are quick to fit, and bring the rest close to its optimum.
        self.coef_[: X.dense_count] = self._minimise(
            dense_only, self.regulariser_, self.coef_[: X.dense_count]
        )
        if self.regulariser is None and validation is not None and len(validation[0]):
            self._tune(objective, *validation)
        else:
            self.coef_ = self._minimise(objective, self.regulariser_, self.coef_)
        return self

    def refit(self, X: ListMatrix, y: Counts) -> Self:
        objective = LinearObjective(X, X.is_best(f1(y)), self.jobs)
        self.coef_ = self._minimise(objective, self.regulariser_, self.coef_)
        return self

    def decision_function(self, X: ListMatrix) -> Vector:
        return X.scores(self.coef_)

    def scorer(self) -> LinearScorer:
        dense, sparse = np.split(self.coef_, [len(self.coef_) - len(self.keys_)])
        order = np.argsort(self.keys_)
        return LinearScorer(self.keys_[order], sparse[order].astype(np.float32), dense.copy())

    def _tune(self, objective: LinearObjective, lists: ListMatrix, counts: Counts) -> None:
        """Weaken the prior step by step, each fit starting from the last."""
        held_out = LinearObjective(lists, lists.is_best(f1(counts)), self.jobs)
        weights, best_f1, last_loss = self.coef_, -np.inf, np.inf
        for regulariser in _PATH:
            weights = self._minimise(objective, regulariser, weights)
            score = lists.f1(counts, lists.scores(weights))
            loss = held_out.loss_and_gradient(weights)[0]
            logger.info("Regulariser %g: F1 %.2f, loss %.1f", regulariser, score, loss)
            if score > best_f1:
                best_f1, self.regulariser_, self.coef_ = score, regulariser, weights
            elif loss >= last_loss:  # F1 alone is too noisy to stop on.
                break
            last_loss = loss

    def _minimise(self, objective: LinearObjective, regulariser: float, start: Vector) -> Vector:
        if not len(start) or not len(objective.lists):
            return start
        precision = regulariser * self._prior_shape[: len(start)]
        # Common features curve the loss thousands of times more than rare ones. Searching in
        # units that even this out saves about half the passes.
        unit = (objective.variances(start) + precision) ** -_EVENING
        losses: list[float] = []

        def penalised(point: Vector) -> tuple[float, Vector]:
            weights = point * unit
            loss, gradient = objective.loss_and_gradient(weights)
            pull = precision * weights
            gradient += pull
            gradient *= unit
            return loss + float(pull @ weights) / 2, gradient

        def stop_when_flat(intermediate_result: OptimizeResult) -> None:
            losses.append(loss := intermediate_result.fun)
            if (
                len(losses) > _WINDOW
                and losses[-1 - _WINDOW] - loss < _WINDOW * self.tolerance * loss
            ):
                raise StopIteration

        with threadpool_limits(1):  # BLAS rounds differently for each number of threads.
            result = minimize(
                penalised,
                start / unit,
                jac=True,
                method="L-BFGS-B",
                callback=stop_when_flat,
                options={"maxiter": self.max_iterations, "maxcor": _HISTORY, "ftol": 0.0},
            )
        logger.debug("L-BFGS reached %.1f in %d passes", result.fun, result.nfev)
        return result.x * unit
