"""What the learners have in common, after scikit-learn's estimators."""

from abc import ABC, abstractmethod
from typing import Self

from sklearn.base import BaseEstimator

from kbest.base.arrays import Float64s, Int64s
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.reranker.scorers import Scorer

Validation = tuple[ListMatrix, CandidateCounts]


class Ranker(BaseEstimator, ABC):
    """A learner that ranks the candidates of k-best lists.

    ``X`` holds the lists, and ``y`` has the bracket counts of each of their candidates.
    """

    @abstractmethod
    def fit(self, X: ListMatrix, y: CandidateCounts, validation: Validation | None = None) -> Self:
        """Learn from lists. Settings left open are tuned on ``validation``, if it is given."""

    @abstractmethod
    def refit(self, X: ListMatrix, y: CandidateCounts) -> Self:
        """Learn from more lists with the same columns, keeping the settings that were tuned."""

    @abstractmethod
    def decision_function(self, X: ListMatrix) -> Float64s:
        """Each candidate's log probability, up to a constant for its list."""

    @abstractmethod
    def scorer(self) -> Scorer:
        """The fitted model, in the form that decoding uses."""

    def predict(self, X: ListMatrix) -> Int64s:
        """The position of the chosen candidate in each list."""
        return X.best_ranks(self.decision_function(X))

    def score(self, X: ListMatrix, y: CandidateCounts) -> float:
        """The corpus F1 of the chosen candidates."""
        return X.f1(y, self.decision_function(X))
