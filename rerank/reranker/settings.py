"""The settings under ``[reranker]``, ``[generative]`` and ``[dependencies]``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from features.registry import FeatureSettings
from kbest.base.errors import InputError
from kbest.base.settings import bounded
from rerank.reranker.decoders import DecoderName

Objective = Literal["likelihood", "expected_f1"]
Correct = Literal["tied", "first"]
Prior = Literal["gaussian", "l1"]
ModelName = Literal["sangati", "eisner-a", "eisner-b", "eisner-c", "eisner-d", "trigram", "heads"]

_MAX_WEIGHT = 1e6


@dataclass(frozen=True)
class BoostingSettings:
    """The ``[reranker.boosting]`` table."""

    trees: int = bounded(200, 1)  # At most; the number is tuned.
    leaves: int = bounded(31, 2, 512)
    learning_rate: float = bounded(0.2, 1e-4, 1.0)
    sparse_features: int = bounded(500, 0)


@dataclass(frozen=True)
class StackingSettings:
    """The ``[reranker.stacking]`` table."""

    trees: int = bounded(200, 1)  # At most; the number is tuned.
    leaves: int = bounded(15, 2, 512)
    learning_rate: float = bounded(0.1, 1e-4, 1.0)
    folds: int = bounded(3, 2, 100)


@dataclass(frozen=True)
class FilterSettings:
    """The ``[reranker.filter]`` table. ``marks`` is the largest number of constraints."""

    marks: int = bounded(0, 0, 500)  # At most. With none, there is no filter.
    fidelity: float = bounded(0.96, 0.0, 1.0)


@dataclass(frozen=True)
class RerankerSettings:
    """The ``[reranker]`` table."""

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


@dataclass(frozen=True)
class GenerativeSettings:
    """The ``[generative]`` table.

    ``weights`` names families or single columns, such as ``sangati.tag``. Development lists tune
    the weights from there, and ``k`` unless it is given.
    """

    k: int | None = bounded(None, 1)  # How many of a list's candidates are reranked.
    weights: Mapping[str, float] = field(default_factory=dict, hash=False)
    tune_weights: bool = True

    def __post_init__(self) -> None:
        for name, weight in self.weights.items():
            if math.isnan(weight) or abs(weight) > _MAX_WEIGHT:
                raise InputError(f"the weight of {name!r} must be within ±{_MAX_WEIGHT:.0f}")


@dataclass(frozen=True)
class DependencySettings(GenerativeSettings):
    """The ``[dependencies]`` table.

    With training lists all weights are learned, and only ``k`` of the inherited keys counts.
    """

    models: tuple[ModelName, ...] = ("sangati",)
    tags: Literal["auto", "coarse", "fine"] = "auto"
    closed_tags: tuple[str, ...] | None = None  # Learned unless given.
    min_count: int = bounded(1, 1)  # Rarer words go by their shape and ending.
    min_context: int = bounded(1, 1)

    def features(self, sparse: bool) -> FeatureSettings:
        """The families that these models stand for, and with training lists the sparse ones."""
        options: dict[str, dict[str, object]] = {}
        if "sangati" in self.models:
            options["sangati"] = {"min_context": self.min_context}
        if "heads" in self.models:
            options["heads"] = {}
        if others := [name.removeprefix("eisner-") for name in self.models if name not in options]:
            options["eisner"] = {"models": others, "min_context": self.min_context}
        sparse_families = ("dependencies", "arcs") if sparse else ()
        return FeatureSettings(("scores", *options, *sparse_families), options)
