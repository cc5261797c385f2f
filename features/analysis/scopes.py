"""Checking that a kernel looks no further below a node than it declares."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from features.analysis.collector import ValueCollector
from features.analysis.nodes import Analysis
from features.analysis.sites import Scope
from kbest.base.arrays import Float64s
from kbest.base.errors import InputError


class ScopeChecker(NamedTuple):
    """A collector that compares each kernel's counts with those from visiting every subtree."""

    analysis: Analysis
    family: str

    def run(self, templates: Callable[..., None], scope: Scope, *extra: Any) -> None:
        right, needed = self._counts(templates, Scope.SUBTREE, extra), Scope(scope)
        while needed < Scope.SUBTREE and self._counts(templates, needed, extra) != right:
            needed = Scope(needed + 1)
        if needed != scope:
            raise InputError(
                f"a kernel of the feature family {self.family!r} looks deeper than "
                f"Scope.{Scope(scope).name}, so its counts are wrong; it needs at least "
                f"Scope.{needed.name}"
            )

    def add(self, names: Mapping[int, str], table: Float64s) -> None:
        """Values for whole candidates have no scope."""

    def _counts(self, templates: Callable[..., None], scope: Scope, extra: Any) -> dict[int, bytes]:
        """Each key's counts by candidate, relative to the first's."""
        collector = ValueCollector(self.analysis)
        collector.run(templates, scope, *extra)
        features = collector.features(np.zeros((0, 0), np.float32))
        table = np.zeros((len(features.offsets) - 1, len(self.analysis.candidates)), np.int64)
        for row, (start, end) in zip(table, pairwise(features.offsets), strict=True):
            row[features.candidates[start:end]] = features.values[start:end]
        rows = (table - table[:, :1])[features.pattern]
        return dict(zip(features.keys.tolist(), map(np.ndarray.tobytes, rows), strict=True))
