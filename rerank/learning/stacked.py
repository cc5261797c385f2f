"""Boosted trees that correct a log-linear model."""

from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from kbest.base.arrays import Float64s
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.learning.gradient_boosting import Grower, TreeData, to_forest
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.ranker import Ranker, Validation
from rerank.reranker.scorers import StackedScorer, stacked_rows


class StackedRanker(Ranker):
    """Adds trees over the linear model's scores and the dense features to those scores.

    A linear model is too sure of the lists that it was fitted on, so the trees learn from
    held-out scores. With validation lists, ``trees`` is an upper limit, and none are kept unless
    they raise the F1. After fitting, ``linear_`` is the linear model and ``trees_`` their number.
    """

    def __init__(
        self,
        linear: LogLinearRanker,
        trees: int = 200,
        leaves: int = 15,
        learning_rate: float = 0.1,
        folds: int = 3,
        seed: int = 0,
        jobs: int | None = None,
    ) -> None:
        self.linear = linear
        self.trees = trees
        self.leaves = leaves
        self.learning_rate = learning_rate
        self.folds = folds
        self.seed = seed
        self.jobs = jobs

    def fit(self, X: ListMatrix, y: CandidateCounts, validation: Validation | None = None) -> Self:
        self.linear_: LogLinearRanker = clone(self.linear).fit(X, y, validation)
        self.booster_ = None
        if len(X):
            held_out = None
            if validation and len(validation[0]):
                held_out = _data(*validation, self.linear_.decision_function(validation[0]))
            training = _data(X, y, self.linear_.held_out_scores(X, y, self.folds))
            goal = replace(self.linear.goal, objective="likelihood")
            grower = Grower(self.leaves, self.learning_rate, self.seed, self.jobs, goal)
            self.booster_ = grower.grow(training, self.trees, held_out)
        self.trees_ = self.booster_.num_trees() if self.booster_ else 0
        return self

    def refit(self, X: ListMatrix, y: CandidateCounts) -> Self:
        """Only the linear model learns again, as new held-out scores would cost far more."""
        self.linear_.refit(X, y)
        return self

    def decision_function(self, X: ListMatrix) -> Float64s:
        check_is_fitted(self)
        scores = self.linear_.decision_function(X)
        if self.booster_ is None or not len(X):
            return scores
        rows = stacked_rows(X.dense(), scores, X.list_offsets)
        return scores + np.asarray(self.booster_.predict(rows, num_threads=self.jobs or 0))

    def scorer(self) -> StackedScorer:
        return StackedScorer(self.linear_.scorer(), to_forest(self.booster_))


def _data(lists: ListMatrix, counts: CandidateCounts, scores: Float64s) -> TreeData:
    return TreeData(lists, counts, stacked_rows(lists.dense(), scores, lists.list_offsets), scores)
