"""Growing trees with LightGBM on a listwise loss."""

import logging
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.learning.targets import Goal
from rerank.reranker.scorers import TreeEnsemble

try:
    import lightgbm
except OSError as error:  # Its wheels do not bring OpenMP along.
    raise InputError(
        f"LightGBM cannot start ({str(error).splitlines()[0][:120]}). It needs OpenMP: "
        "'brew install libomp' on macOS, or the package libgomp1 on Linux. "
        "The learner 'loglinear' does without it"
    ) from None

logger = logging.getLogger(__name__)
lightgbm.register_logger(logger, info_method_name="debug", warning_method_name="debug")

_PATIENCE = 50
_LOG_EVERY = 50
# Sums of multiples of this are exact, so it does not matter how threads divide them up.
_GRAIN = 2.0**-20


class TreeData(NamedTuple):
    """Lists, with the table that the trees see and the scores that they add to."""

    lists: ListMatrix
    counts: CandidateCounts
    rows: Any
    base: Float64s | float = 0.0


@dataclass(frozen=True)
class Grower:
    """Grows boosted trees with these settings."""

    leaves: int
    learning_rate: float
    seed: int
    jobs: int | None
    goal: Goal

    def grow(
        self, training: TreeData, trees: int, validation: TreeData | None
    ) -> lightgbm.Booster | None:
        """Up to ``trees`` trees: as many as give the best F1 in ``validation``, perhaps none."""
        parameters = self._parameters()
        data = lightgbm.Dataset(training.rows, params=parameters).construct()
        if not any(data.feature_num_bin(column) > 1 for column in range(data.num_feature())):
            return None
        offsets = training.lists.list_offsets.astype(np.uint32)
        targets = self.goal.targets(training.lists, training.counts)

        def derivatives(scores: Float64s, _: lightgbm.Dataset) -> tuple[Float64s, Float64s]:
            _loss, gradients, probabilities = targets.loss(scores + training.base, offsets)
            curvatures = probabilities * (1 - probabilities)
            return np.rint(gradients / _GRAIN) * _GRAIN, np.ceil(curvatures / _GRAIN) * _GRAIN

        def measure(scores: Float64s, _: object) -> tuple[str, float, bool]:
            assert validation
            return "F1", validation.lists.f1(validation.counts, scores + validation.base), True

        booster, best_f1, best_count = lightgbm.Booster(parameters, data), 0.0, 0
        if validation:
            booster.add_valid(data.create_valid(validation.rows, params=parameters), "validation")
            best_f1 = measure(np.zeros(len(validation.counts)), None)[1]
        for count in range(1, trees + 1):
            if booster.update(fobj=derivatives) or count > best_count + _PATIENCE:
                break
            score = booster.eval_valid(measure)[0][2] if validation else count
            if score > best_f1:
                best_f1, best_count = score, count
            if count % _LOG_EVERY == 0:
                logger.info("%d trees%s", count, f": F1 {score:.2f}" if validation else "")
        logger.info("Keeping %d trees", best_count)
        if not best_count:
            return None
        # A copy of the best trees, which holds on to no training data.
        return lightgbm.Booster(model_str=booster.model_to_string(best_count))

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


def to_forest(booster: lightgbm.Booster | None) -> TreeEnsemble:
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
    for tree in booster.dump_model()["tree_info"] if booster else []:
        roots.append(number(tree["tree_structure"]))
        while len(left) < len(splits):
            split = splits[len(left)]
            left.append(number(split["left_child"]))
            right.append(number(split["right_child"]))
    return TreeEnsemble(
        np.array(roots, np.int32),
        np.array([split["split_feature"] for split in splits], np.int32),
        np.array([split["threshold"] for split in splits], np.float64),
        np.array(left, np.int32),
        np.array(right, np.int32),
        np.array(leaves, np.float64),
    )
