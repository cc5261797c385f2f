"""A conditional log-linear model."""

import logging
from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from kbest.base.arrays import Bools, Float64s
from kbest.base.work.parallel import fold_ranges
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.learning.objective import LinearObjective
from rerank.learning.ranker import Ranker, Validation
from rerank.learning.solver import Solver
from rerank.learning.targets import Goal, Targets
from rerank.reranker.scorers import LinearScorer
from rerank.reranker.settings import Prior

logger = logging.getLogger(__name__)

_PATHS = {
    "gaussian": (300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1),
    "l1": (8.0, 4.0, 2.0, 1.0, 0.5, 0.25),
}
_UNTUNED = {"gaussian": 10.0, "l1": 2.0}
_FEWEST_TO_RECALIBRATE = 200  # Lists. On fewer, the balance would be noise.


class LogLinearRanker(Ranker):
    """A weighted sum of the features, fitted by L-BFGS to the targets that ``goal`` sets.

    ``regulariser`` is the strength of the sparse features' prior. The dense features, scaled to
    unit variance within lists, have a Gaussian prior of their own, around ``dense_mean``. After
    fitting, ``coef_`` has a weight for each column, in the column's own units, and
    ``regulariser_`` is the strength that was used. A fit ends when an iteration lowers the loss by
    less than the share ``tolerance``.
    """

    def __init__(
        self,
        regulariser: float | None = None,
        dense_regulariser: float = 1.0,
        prior: Prior = "gaussian",
        graft: int = 5000,
        goal: Goal = Goal(),  # noqa: B008 (it is frozen)
        max_iterations: int = 200,
        tolerance: float = 1e-3,
        jobs: int | None = None,
        dense_mean: Float64s | float = 0.0,
    ) -> None:
        self.regulariser = regulariser
        self.dense_regulariser = dense_regulariser
        self.prior = prior
        self.graft = graft
        self.goal = goal
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.jobs = jobs
        self.dense_mean = dense_mean

    def fit(self, X: ListMatrix, y: CandidateCounts, validation: Validation | None = None) -> Self:
        self.keys_ = X.keys
        self.regulariser_ = self.regulariser or _UNTUNED[self.prior]
        solver = Solver.for_lists(X, self.dense_regulariser, self.max_iterations, self.tolerance)
        self._solver = replace(solver, dense_mean=self.dense_mean)
        objective = LinearObjective(X, self.goal.targets(X, y), self.jobs)
        self.coef_ = self._start(X, objective.targets)
        if self.regulariser is None and validation is not None and len(validation[0]):
            self._tune(objective, *validation)
        else:
            self.coef_ = self._minimise(objective, self.regulariser_, self.coef_)
        return self

    def refit(self, X: ListMatrix, y: CandidateCounts) -> Self:
        objective = LinearObjective(X, self.goal.targets(X, y), self.jobs)
        self.coef_ = self._minimise(objective, self.regulariser_, self.coef_)
        return self

    def recalibrate(self, X: ListMatrix, y: CandidateCounts, columns: Bools) -> Self:
        """Refit the dense ``columns``, which only some lists have, against all other features.

        Sparse features look better than they are on the lists that they were fitted to, and
        crowd those columns out. So the balance is struck with a model that has not seen the lists.
        """
        values, sizes = X.select_dense(np.flatnonzero(columns)).dense(), np.diff(X.list_offsets)
        has_them = np.logical_or.reduceat(values.any(axis=1), X.list_offsets[:-1])
        if min(has_them.sum(), (~has_them).sum()) < _FEWEST_TO_RECALIBRATE:
            return self
        targets, rows = self.goal.targets(X, y), has_them.repeat(sizes)
        others = LinearObjective(X, targets.hiding(rows), self.jobs)
        held_out_weights = self._minimise(others, self.regulariser_, self._start(X, others.targets))
        held_out_weights[np.flatnonzero(columns)] = 0
        lists = X.with_columns(np.column_stack([X.scores(held_out_weights), values]))
        solver = Solver.for_lists(lists, self.dense_regulariser, self.max_iterations, 0.0)
        objective = LinearObjective(lists, targets.hiding(~rows), self.jobs)
        balance = solver.gaussian(objective, 0.0, np.zeros(lists.dense_count))
        if balance[0] > 0:
            self.coef_ = balance[0] * self.coef_
            self.coef_[np.flatnonzero(columns)] = balance[1:]
        logger.info("Beside the networks, the other features count %.2f times", balance[0])
        return self

    reweigh = recalibrate  # Its name in version 0.1.

    def held_out_scores(self, X: ListMatrix, y: CandidateCounts, folds: int) -> Float64s:
        """Score each fold of the lists by a model like this one, fitted on the other folds."""
        targets, scores = self.goal.targets(X, y), np.zeros(len(y))
        for fold in fold_ranges(len(X), folds):
            start, end = X.list_offsets[[fold.start, fold.stop]]
            others = LinearObjective(X, targets.without(start, end), self.jobs)
            # Starting from `coef_` would be quicker, but it has seen the fold.
            weights = self._minimise(others, self.regulariser_, self._start(X, others.targets))
            scores[start:end] = X.scores(weights)[start:end]
        return scores

    def decision_function(self, X: ListMatrix) -> Float64s:
        check_is_fitted(self)
        return X.scores(self.coef_)

    def loss(self, X: ListMatrix, y: CandidateCounts) -> float:
        """The training loss on these lists, without the prior."""
        return self._loss(X, self.goal.targets(X, y), X.scores(self.coef_))

    def scorer(self) -> LinearScorer:
        dense, sparse = np.split(self.coef_, [len(self.coef_) - len(self.keys_)])
        used = np.flatnonzero(sparse)
        order = used[np.argsort(self.keys_[used])]
        return LinearScorer(self.keys_[order], sparse[order].astype(np.float32), dense.copy())

    def _start(self, X: ListMatrix, targets: Targets) -> Float64s:
        """Starting weights, from the dense features alone: quick to fit, and near the optimum."""
        dense = LinearObjective(X.dense_only(), targets._replace(risk=None), self.jobs)
        weights = self._solver.gaussian(dense, 0.0, np.zeros(X.dense_count))
        return np.append(weights, np.zeros(len(X.keys)))

    def _tune(self, objective: LinearObjective, lists: ListMatrix, counts: CandidateCounts) -> None:
        """Choose the regulariser: weaken the prior step by step, each fit starting at the last."""
        targets = self.goal.targets(lists, counts)
        weights, best_f1, last_loss = self.coef_, -np.inf, np.inf
        for regulariser in _PATHS[self.prior]:
            weights = self._minimise(objective, regulariser, weights)
            scores = lists.scores(weights)
            score, loss = lists.f1(counts, scores), self._loss(lists, targets, scores)
            logger.info("Regulariser %g: F1 %.2f, loss %.1f", regulariser, score, loss)
            if score > best_f1:
                best_f1, self.regulariser_, self.coef_ = score, regulariser, weights
            elif loss >= last_loss:  # F1 alone is too noisy to stop on.
                break
            last_loss = loss

    @staticmethod
    def _loss(lists: ListMatrix, targets: Targets, scores: Float64s) -> float:
        return targets.loss(scores, lists.list_offsets.astype(np.uint32))[0]

    def _minimise(
        self, objective: LinearObjective, regulariser: float, start: Float64s
    ) -> Float64s:
        if self.prior == "l1":
            return self._solver.graft(objective, regulariser, start, self.graft)
        return self._solver.gaussian(objective, regulariser, start)
