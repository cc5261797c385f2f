"""The settings under ``[generative]``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from kbest.base.errors import InputError
from kbest.base.settings import bounded

_MAX_WEIGHT = 1e6


@dataclass(frozen=True)
class GenerativeSettings:
    """``weights`` names families or single columns, such as ``sangati.tag``.

    Development lists tune the weights from there, and ``k`` unless it is given.
    """

    k: int | None = bounded(None, 1)  # How many of a list's candidates are reranked.
    weights: Mapping[str, float] = field(default_factory=dict, hash=False)
    tune_weights: bool = True

    def __post_init__(self) -> None:
        for name, weight in self.weights.items():
            if math.isnan(weight) or abs(weight) > _MAX_WEIGHT:
                raise InputError(f"the weight of {name!r} must be within ±{_MAX_WEIGHT:.0f}")
