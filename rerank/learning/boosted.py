"""Gradient-boosted trees, grown by LightGBM."""

import logging
from collections.abc import Iterable
from typing import Any, Self

import lightgbm
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rerank.evaluation.oracle import f1
from rerank.learning.blocks import Block
from rerank.learning.dataset import Counts, ListMatrix
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.objective import LinearObjective, Vector, list_loss
from rerank.learning.ranker import Ranker, Validation
from rerank.learning.scorers import Forest, ForestScorer

logger = logging.getLogger(__name__)

_PATIENCE = 50
_LOG_EVERY = 50
# Sums of multiples of this are exact, so it does not matter how threads divide them up.
_GRAIN = 2.0**-20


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

    def fit(self, X: ListMatrix, y: Counts, validation: Validation | None = None) -> Self:
        self.features_ = self._useful_features(X, y)
        self.keys_, self.dense_count_ = X.keys[self.features_], X.dense_count
        self._grow(X, y, self.trees, validation if validation and len(validation[0]) else None)
        return self

    def refit(self, X: ListMatrix, y: Counts) -> Self:
        self._grow(X, y, self.trees_ or self.trees, None)
        return self

    def decision_function(self, X: ListMatrix) -> Vector:
        if self.booster_ is None or not len(X):
            return np.zeros(X.list_offsets[-1])
        return np.asarray(self.booster_.predict(self._rows(X), num_threads=self.jobs or 0))

    def scorer(self) -> ForestScorer:
        trees = self.booster_.dump_model()["tree_info"] if self.booster_ else []
        forest = _flatten(tree["tree_structure"] for tree in trees)
        return ForestScorer(self.keys_, self.dense_count_, forest)

    def _useful_features(self, X: ListMatrix, y: Counts) -> NDArray[np.intp]:
        """The sparse features that move a rough linear model's scores most, in key order."""
        linear = LogLinearRanker(regulariser=30.0, tolerance=5e-3, jobs=self.jobs).fit(X, y)
        variances = LinearObjective(X, X.is_best(f1(y)), self.jobs).variances(linear.coef_)
        effect = (linear.coef_**2 * variances)[X.dense_count :]
        chosen = np.argsort(-effect, kind="stable")[: self.sparse_features]
        return chosen[np.argsort(X.keys[chosen])]

    def _rows(self, lists: ListMatrix) -> sparse.csr_matrix:
        blocks = lists.select(self.features_).blocks
        return sparse.vstack([_expand(block, len(self.features_)) for block in blocks], "csr")

    def _grow(self, X: ListMatrix, y: Counts, trees: int, validation: Validation | None) -> None:
        self.booster_: lightgbm.Booster | None = None
        self.trees_ = 0
        if not len(X) or not X.dense_count + len(self.features_):
            return
        parameters = self._parameters()
        data = lightgbm.Dataset(self._rows(X), params=parameters).construct()
        if not any(data.feature_num_bin(column) > 1 for column in range(data.num_feature())):
            return
        offsets, correct = X.list_offsets.astype(np.uint32), X.is_best(f1(y))

        def derivatives(scores: Vector, _: lightgbm.Dataset) -> tuple[Vector, Vector]:
            _loss, slopes, probabilities = list_loss(scores, offsets, correct)
            curvatures = probabilities * (1 - probabilities)
            return np.rint(slopes / _GRAIN) * _GRAIN, np.ceil(curvatures / _GRAIN) * _GRAIN

        booster = lightgbm.Booster(parameters, data)
        if validation:
            lists, counts = validation
            booster.add_valid(data.create_valid(self._rows(lists), params=parameters), "validation")

        def measure(scores: Vector, _: lightgbm.Dataset) -> tuple[str, float, bool]:
            return "F1", lists.f1(counts, scores), True

        best_f1 = -np.inf
        for count in range(1, trees + 1):
            if booster.update(fobj=derivatives) or count > self.trees_ + _PATIENCE:
                break
            score = booster.eval_valid(measure)[0][2] if validation else count
            if score > best_f1:
                best_f1, self.trees_ = score, count
            if count % _LOG_EVERY == 0:
                logger.info("%d trees%s", count, f": F1 {score:.2f}" if validation else "")
        if self.trees_:  # A copy of the best trees, which holds on to no training data.
            self.booster_ = lightgbm.Booster(model_str=booster.model_to_string(self.trees_))

    def _parameters(self) -> dict[str, Any]:
        return {
            "objective": "none",
            "num_leaves": self.leaves,
            "learning_rate": self.learning_rate,
            "lambda_l2": 50.0,
            "min_data_in_leaf": 5,
            "max_bin": 63,
            "use_missing": False,
            "deterministic": True,
            "force_row_wise": True,
            "seed": self.seed % 2**31,
            "num_threads": self.jobs or 0,
            "verbosity": -1,
        }


def _expand(block: Block, sparse_count: int) -> sparse.csr_matrix:
    """Multiply a block's patterns out into one row for each candidate."""
    patterns = len(block.cell_offsets) - 1
    cells = sparse.csc_matrix(
        (block.values, block.rows, block.cell_offsets), (len(block.dense), patterns)
    )
    members = sparse.csr_matrix(
        (np.ones(len(block.features), np.float32), block.features, block.feature_offsets),
        (patterns, sparse_count),
    )
    return sparse.hstack([sparse.csr_matrix(block.dense), cells.tocsr() @ members], "csr")


def _flatten(trees: Iterable[dict[str, Any]]) -> Forest:
    """Turn LightGBM's nested description of its trees into arrays."""
    splits: list[dict[str, Any]] = []
    leaves: list[float] = []

    def number(node: dict[str, Any]) -> int:
        if "leaf_value" in node:
            leaves.append(node["leaf_value"])
            return -len(leaves)
        splits.append(node)
        return len(splits) - 1

    roots: list[int] = []
    left: list[int] = []
    right: list[int] = []
    for tree in trees:
        roots.append(number(tree))
        while len(left) < len(splits):
            split = splits[len(left)]
            left.append(number(split["left_child"]))
            right.append(number(split["right_child"]))
    return Forest(
        np.array(roots, np.int32),
        np.array([split["split_feature"] for split in splits], np.int32),
        np.array([split["threshold"] for split in splits], np.float64),
        np.array(left, np.int32),
        np.array(right, np.int32),
        np.array(leaves, np.float64),
    )
