"""The base class of feature families. Override only the parts that a family needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.corpus import AnalysedTrees, analyse_trees
from features.analysis.dependencies import DependencyAnalyser
from features.analysis.nodes import Analyser, Analysis
from kbest.base.arrays import Float64s
from kbest.base.work.stages import Stages
from kbest.text.encoder.store import StoredVectors
from kbest.trees.tree import Tree


@dataclass(frozen=True)
class Training:
    """What a family may learn from: cleaned gold trees, with their functions, and parsed text.

    ``gold`` and ``parsed`` analyse them once for all families, with functions only if the
    candidates will have them.
    """

    trees: Sequence[Any]  # Phrase structures, unless the analyser is for dependency trees.
    score_names: Sequence[str]
    analyser: Analyser
    unlabelled: Sequence[Tree] = ()
    functions: bool = False
    vectors: StoredVectors | None = None  # The encoder's for each tree, if there is one.
    has_lists: bool = True  # Whether the weights will be learned from these trees' lists.
    stages: Stages = field(default_factory=Stages)
    jobs: int | None = 1
    seed: int = 0
    held_out: int = 0  # How many of the last trees will be tuned and scored on.

    @cached_property
    def gold(self) -> AnalysedTrees:
        if isinstance(self.analyser, DependencyAnalyser):
            return self.analyser.analyse_trees(self.trees)
        return analyse_trees(self.analyser, self.trees, self.functions)

    @cached_property
    def parsed(self) -> AnalysedTrees:
        return analyse_trees(self.analyser, self.unlabelled, self.functions)


@dataclass(frozen=True)
class NoOptions:
    pass


class Family:
    """A group of features. Threads share it, so extracting must not change it."""

    Options: ClassVar[type] = NoOptions  # A frozen dataclass, read from the configuration.
    dense_names: tuple[str, ...] = ()
    reads_vectors = False  # Whether it needs an encoder's ``analysis.candidates.vectors``.
    is_slow = False  # Whether it is worth fitting in a thread, beside others.
    is_mostly_silent = False  # The released name of `is_mostly_masked`.
    meanings: ClassVar[Mapping[str, str]] = {}  # Dense features in plain words, for explanations.

    def __init__(self, options: Any, analyser: Analyser) -> None:
        self.options = options
        self.analyser = analyser

    @property
    def is_mostly_masked(self) -> bool:
        """Whether its columns are zero on most training lists, whose trees it has learned from."""
        return self.is_mostly_silent

    def fit(self, training: Training) -> None:
        """Learn from the treebank. A new family gets either this call or `load_state`."""

    def without(self, fold: range) -> Self:
        """The family as if fitted without these training trees, leaving this one unchanged."""
        return self

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        """Hand the family's kernels to ``collector.run``."""

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        """A table of candidates by `dense_names`."""
        return np.zeros((len(analysis.candidates), 0))

    def span_marginals(self, analysis: Analysis) -> Float64s | None:
        """For each node that is a phrase, the probability that it is right, whatever the list."""
        return self.opinions(analysis) if _overrides(self, "opinions") else None

    def opinions(self, analysis: Analysis) -> Float64s | None:
        """The released name of `span_marginals`. A family may override either."""
        return self.span_marginals(analysis) if _overrides(self, "span_marginals") else None

    def symbols(self, analysis: Analysis) -> Mapping[int, str]:
        """The strings behind fields that the family makes itself, for features' names."""
        return {}

    def to_state(self) -> dict[str, Any]:
        """What `fit` has learned."""
        return {}

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take back what `to_state` gave, raising ValueError if it is inconsistent."""


def has_span_marginals(family: Family) -> bool:
    return _overrides(family, "span_marginals") or _overrides(family, "opinions")


def _overrides(family: Family, method: str) -> bool:
    return getattr(type(family), method) is not getattr(Family, method)
