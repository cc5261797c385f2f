"""The settings under ``[reranker]``."""

from dataclasses import dataclass
from typing import Literal

from kbest.base.settings import bounded
from rerank.reranker.decoders import DecoderName

Objective = Literal["likelihood", "expected_f1"]
Correct = Literal["tied", "first"]
Prior = Literal["gaussian", "l1"]


@dataclass(frozen=True)
class BoostingSettings:
    trees: int = bounded(200, 1)  # At most; the number is tuned.
    leaves: int = bounded(31, 2, 512)
    learning_rate: float = bounded(0.2, 1e-4, 1.0)
    sparse_features: int = bounded(500, 0)


@dataclass(frozen=True)
class StackingSettings:
    trees: int = bounded(200, 1)  # At most; the number is tuned.
    leaves: int = bounded(15, 2, 512)
    learning_rate: float = bounded(0.1, 1e-4, 1.0)
    folds: int = bounded(3, 2, 100)


@dataclass(frozen=True)
class FilterSettings:
    marks: int = bounded(0, 0, 500)  # At most. Without marks there is no filter.
    fidelity: float = bounded(0.96, 0.0, 1.0)


@dataclass(frozen=True)
class RerankerSettings:
    learner: Literal["loglinear", "boosted", "stacked"] = "loglinear"
    decoder: DecoderName = "best"
    cutoff: int = bounded(5, 1)  # The number of lists in which a sparse feature must vary.
    discriminative: bool = False  # Whether it must also tell right from wrong in them.
    objective: Objective = "likelihood"
    correct: Correct = "tied"
    margin: float = bounded(0.0, 0.0, 100.0)
    cost: float = bounded(0.0, 0.0, 100.0)
    prior: Prior = "gaussian"
    regulariser: float | None = bounded(None, 1e-6, 1e9)  # Tuned unless given.
    dense_regulariser: float = bounded(1.0, 1e-6, 1e9)
    graft: int = bounded(5000, 1)
    held_out: float = bounded(0.1, 0.0, 0.5)  # The share that stands in for development data.
    feature_folds: int = bounded(10, 2)  # For the features that are estimated from gold trees.
    boosting: BoostingSettings = BoostingSettings()
    stacking: StackingSettings = StackingSettings()
    filter: FilterSettings = FilterSettings()
