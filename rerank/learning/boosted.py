"""Gradient-boosted trees, grown by LightGBM."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from kbest.base.arrays import Float64s
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.learning.gradient_boosting import Grower, TreeData, to_forest
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.objective import LinearObjective
from rerank.learning.ranker import Ranker, Validation
from rerank.learning.targets import Goal
from rerank.reranker.scorers import ForestScorer


class BoostedRanker(Ranker):
    """Trees over the dense features and the most useful sparse ones, with a listwise loss.

    With validation lists, ``trees`` is an upper limit. After fitting, ``booster_`` is LightGBM's
    model, or ``None`` if there was nothing to learn, and ``trees_`` is the number of its trees.
    """

    def __init__(
        self,
        trees: int = 200,
        leaves: int = 31,
        learning_rate: float = 0.2,
        sparse_features: int = 500,
        seed: int = 0,
        jobs: int | None = None,
    ) -> None:
        self.trees = trees
        self.leaves = leaves
        self.learning_rate = learning_rate
        self.sparse_features = sparse_features
        self.seed = seed
        self.jobs = jobs

    def fit(self, X: ListMatrix, y: CandidateCounts, validation: Validation | None = None) -> Self:
        self.features_ = self._useful_features(X, y)
        self.keys_, self.dense_count_ = X.keys[self.features_], X.dense_count
        self._grow(X, y, self.trees, validation if validation and len(validation[0]) else None)
        return self

    def refit(self, X: ListMatrix, y: CandidateCounts) -> Self:
        self._grow(X, y, self.trees_ or self.trees, None)
        return self

    def decision_function(self, X: ListMatrix) -> Float64s:
        check_is_fitted(self)
        if self.booster_ is None or not len(X):
            return np.zeros(X.list_offsets[-1])
        return np.asarray(self.booster_.predict(self._rows(X), num_threads=self.jobs or 0))

    def scorer(self) -> ForestScorer:
        return ForestScorer(self.keys_, self.dense_count_, to_forest(self.booster_))

    def _useful_features(self, X: ListMatrix, y: CandidateCounts) -> NDArray[np.intp]:
        """The sparse features that move a rough linear model's scores most, in key order."""
        linear = LogLinearRanker(regulariser=30.0, tolerance=5e-3, jobs=self.jobs).fit(X, y)
        variances = LinearObjective(X, Goal().targets(X, y), self.jobs).variances(linear.coef_)
        effect = (linear.coef_**2 * variances)[X.dense_count :]
        chosen = np.argsort(-effect, kind="stable")[: self.sparse_features]
        return chosen[np.argsort(X.keys[chosen])]

    def _rows(self, lists: ListMatrix) -> sparse.csr_matrix:
        return sparse.hstack([sparse.csr_matrix(lists.dense()), lists.table(self.features_)], "csr")

    def _grow(
        self, X: ListMatrix, y: CandidateCounts, trees: int, validation: Validation | None
    ) -> None:
        self.booster_ = None
        if len(X) and X.dense_count + len(self.features_):
            held_out = TreeData(*validation, self._rows(validation[0])) if validation else None
            grower = Grower(self.leaves, self.learning_rate, self.seed, self.jobs, Goal())
            self.booster_ = grower.grow(TreeData(X, y, self._rows(X)), trees, held_out)
        self.trees_: int = self.booster_.num_trees() if self.booster_ else 0
