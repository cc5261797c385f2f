"""The ``[parser.dop]`` table, and the options of the ``dop`` family."""

from dataclasses import dataclass, field
from typing import Literal

from kbest.base.settings import bounded


@dataclass(frozen=True)
class FragmentSettings:
    """Which fragments are extracted, and how their probabilities are estimated."""

    vertical: int = bounded(2, 1, 3)
    horizontal: int = bounded(1, 0, 2)
    rare_count: int = bounded(4, 0)  # Words seen no more often become their signatures.
    min_count: int = bounded(2, 2, 10**9)
    estimate: Literal["rfe", "ewe", "em"] = "rfe"
    em_passes: int = bounded(2, 1, 100)
    back_off: float = bounded(1.0, 1e-12, 1e3)


@dataclass(frozen=True)
class DopSearchSettings:
    """The objective by which trees rank, and the size of the search."""

    objective: Literal["derivation", "parse", "constituents", "rule-sum"] = "constituents"
    error_cost: float = bounded(1.15, 0.0, 100.0)  # For "constituents".
    derivations: int = bounded(1000, 1, 10_000)  # For "derivation" and "parse".
    margin: float = bounded(10.0, 0.0, 100.0)


@dataclass(frozen=True)
class DopSettings:
    """The settings of the Double-DOP first stage."""

    latent_rounds: int = bounded(0, 0, 7)
    threshold: float = bounded(1e-4, 0, 1)
    fragments: FragmentSettings = field(default_factory=FragmentSettings)
    search: DopSearchSettings = field(default_factory=DopSearchSettings)
