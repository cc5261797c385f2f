"""The reranker as a scikit-learn estimator, whose samples are k-best lists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from features.registry import FeatureSettings
from kbest.base.settings import from_table
from kbest.base.textio import FilePath
from kbest.trees.tree import Tree
from rerank.api.pipeline import Pipeline
from rerank.api.scoring import evaluate
from rerank.api.training import corpus_of
from rerank.api.trees import ListLike, TreeLike, as_list
from rerank.decoding.decoder import Decoder
from rerank.model.config import Config, load_config
from rerank.reranker.settings import RerankerSettings
from rerank.training.train import train_model


class TreeRanker(BaseEstimator):
    """``X`` has a k-best list for each sentence, and ``y`` its gold tree.

    A parameter left at ``None`` comes from ``config``. After fitting, ``pipeline_`` has the model.
    """

    def __init__(
        self,
        config: FilePath = "lists",
        *,
        families: Sequence[str] | None = None,
        learner: str | None = None,
        regulariser: float | None = None,
        decoder: str | None = None,
        random_state: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.config = config
        self.families = families
        self.learner = learner
        self.regulariser = regulariser
        self.decoder = decoder
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Iterable[ListLike], y: Iterable[TreeLike]) -> Self:
        jobs = None if self.n_jobs == -1 else self.n_jobs or 1
        self.pipeline_ = Pipeline(train_model(corpus_of(y, X), self._settings(), jobs=jobs))
        return self

    def decision_function(self, X: Iterable[ListLike]) -> list[NDArray[np.float64]]:
        """For each list, its candidates' log probabilities, up to a constant."""
        check_is_fitted(self)
        decoder = Decoder(self.pipeline_.model)
        return [decoder.scored(as_list(found))[1] for found in X]

    def predict(self, X: Iterable[ListLike]) -> list[Tree | None]:
        check_is_fitted(self)
        return [self.pipeline_.rerank(found).tree for found in X]

    def score(self, X: Iterable[ListLike], y: Iterable[TreeLike]) -> float:
        """The corpus F1 in percent, by the metric that training used."""
        check_is_fitted(self)
        model = self.pipeline_.model
        parses = map(self.pipeline_.rerank, X)
        trees = (parse.tree if len(parse.candidates) else None for parse in parses)
        functions = model.config["functions"]["optimise"]
        return evaluate(y, trees, model.profile.evaluation, functions=functions).f1

    def _settings(self) -> Config:
        config = load_config(self.config)
        regulariser = None if self.regulariser is None else float(self.regulariser)
        chosen = {"learner": self.learner, "regulariser": regulariser, "decoder": self.decoder}
        table = asdict(config.reranker) | {k: v for k, v in chosen.items() if v is not None}
        table = {key: value for key, value in table.items() if value is not None}
        families = tuple(config.features.families if self.families is None else self.families)
        return replace(
            config,
            reranker=from_table(RerankerSettings, table),
            features=FeatureSettings(families, config.features.options),
            seed=config.seed if self.random_state is None else self.random_state,
        )
