"""The ``[parser.pcfg.options.refine]`` table."""

from dataclasses import dataclass
from typing import Literal

from kbest.base.settings import bounded

Measure = Literal["sdp", "sdp1", "sdf", "sd", "klp", "klf", "kl", "ks", "kss", "cs", "csr", "loo"]
Context = Literal["parent", "ancestor", "descendant", "edge"]
Words = Literal["none", "closed", "all", "presplit"]
Merge = Literal["none", "sd", "sdp"]

MAX_DEPTH = 4
THRESHOLDS: dict[Measure, float] = {
    "sdp": 350.0,
    "sdp1": 350.0,
    "sdf": 350.0,
    "sd": 1.0,
    "klp": 350.0,
    "klf": 350.0,
    "kl": 1.0,
    "ks": 0.5,
    "kss": 1.073,
    "cs": 0.9,
    "csr": 0.9,
    "loo": 20.0,
}


@dataclass(frozen=True)
class RefinementSettings:
    """How Treebank Refinement scores contexts, and when it stops splitting."""

    measure: Measure = "loo"
    threshold: float | None = bounded(None, 0)  # None takes the measure's own.
    min_count: int = bounded(10, 1)
    min_divergence: float = bounded(0.0, 0)
    max_splits: int = bounded(80, 0, 10_000)
    contexts: tuple[Context, ...] = ("parent",)
    depth: int = bounded(2, 1, MAX_DEPTH)  # The most nodes in an ancestor or descendant path.
    words: Words = "closed"
    history: bool = False
    merge: Merge = "none"

    @property
    def lowest_score(self) -> float:
        return THRESHOLDS[self.measure] if self.threshold is None else self.threshold
