"""The reranker as a scikit-learn estimator, whose samples are k-best lists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from features.registry import FeatureSettings
from kbest.base.arrays import Float64s
from kbest.base.settings import from_table
from kbest.base.textio import FilePath
from kbest.text.sentences import Sentence
from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import Tree
from rerank.api import checks
from rerank.api.pipeline import Pipeline
from rerank.api.training import given_lists, given_trees
from rerank.api.trees import ListLike, TreeLike, as_either_tree, as_list
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.config import Config
from rerank.reranker.settings import RerankerSettings
from rerank.training.corpus import Run
from rerank.training.data import read_inputs
from rerank.training.formalisms import formalism_of
from rerank.training.plan import choose_config, plan_training
from rerank.training.sources import Sources
from rerank.training.train import train


class TreeRanker(BaseEstimator):
    """A scikit-learn estimator that learns to choose the best tree of each k-best list.

    `X` has a k-best list for each sentence, and `y` has its gold tree.

    Args:
        config: A preset's name or a TOML file.
        families: The names of the feature families, in place of the configuration's.
        learner: `"loglinear"`, `"stacked"` or `"boosted"`, in place of the configuration's.
        regulariser: The strength of the prior on the sparse features' weights. By default it is
            the configuration's, or else tuned on held-out lists.
        decoder: `"best"`, `"mbr"` or `"fusion"`. The default is `"best"`, whatever the
            configuration says, so that `predict` agrees with `decision_function`.
        random_state: The random seed, in place of the configuration's.
        n_jobs: How many workers to use: one by default, and one for each core with -1.

    Attributes:
        pipeline_: After `fit`, a pipeline with the trained model, which it can save.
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
        """Train a reranker on the k-best lists `X` and their gold trees `y`."""
        jobs = checks.workers(self.n_jobs or 1)
        seed = checks.whole("random_state", self.random_state, 0, 2**31 - 1)
        sources = Sources(given_trees(y), self.config, seed, kbest=given_lists(X))
        plan = plan_training(sources, self._overridden(choose_config(sources)))
        self.pipeline_ = Pipeline(train(plan, read_inputs(sources, plan), Run(jobs)))
        return self

    def decision_function(self, X: Iterable[ListLike]) -> list[Float64s]:
        """For each list, its candidates' log probabilities, up to a constant."""
        check_is_fitted(self)
        predictor = Predictor(self.pipeline_.model)
        return [
            predictor.rankings([Item(Sentence(candidates.words), candidates)])[0].scores
            for candidates in map(as_list, X)
        ]

    def predict(self, X: Iterable[ListLike]) -> list[Tree | DependencyTree | None]:
        """The tree that the decoder chooses from each list."""
        check_is_fitted(self)
        return [self.pipeline_.rerank(candidates).tree for candidates in X]

    def score(self, X: Iterable[ListLike], y: Iterable[TreeLike]) -> float:
        """The corpus F1 in percent, by the metric that training used."""
        check_is_fitted(self)
        model = self.pipeline_.model
        parses = map(self.pipeline_.rerank, X)
        trees = [parse.tree if parse.candidates.parsed else None for parse in parses]
        return formalism_of(model.config).evaluate(model, list(map(as_either_tree, y)), trees).f1

    def _overridden(self, config: Config) -> Config:
        """The configuration with this estimator's parameters in place of its own."""
        regulariser = (
            None if self.regulariser is None else checks.number("regulariser", self.regulariser)
        )
        decoder = self.decoder or "best"  # So that `predict` agrees with `decision_function`.
        chosen = {"learner": self.learner, "regulariser": regulariser, "decoder": decoder}
        table = asdict(config.reranker) | {k: v for k, v in chosen.items() if v is not None}
        table = {key: value for key, value in table.items() if value is not None}
        families = tuple(config.features.families if self.families is None else self.families)
        features = FeatureSettings(families, config.features.options)
        return replace(config, reranker=from_table(RerankerSettings, table), features=features)
