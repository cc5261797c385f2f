"""A family made of a user's plain function of a tree."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from features.analysis.collector import Collector
from features.analysis.keys import symbol
from features.analysis.nodes import Analysis
from features.family import Family, Training
from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from kbest.trees.tree import Tree, with_root


class TreeFunction(Family):
    """Numbers become dense features, and named counts sparse ones."""

    name: str
    function: Callable[[Tree], Any]

    @classmethod
    def of(cls, name: str, function: Callable[[Tree], Any]) -> type[Family]:
        return type(cls.__name__, (cls,), {"name": name, "function": staticmethod(function)})

    def fit(self, training: Training) -> None:
        tree = next(tree for tree in training.trees if tree.words())
        self.dense_names = self._read(self._call(with_root(self.analyser.profile.bare(tree))))[0]

    def dense(self, analysis: Analysis) -> Float64s:
        return np.array([numbers for _, numbers in self._results(analysis)])

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        if self.dense_names:
            return
        results = self._results(analysis)
        rows: dict[Any, Float64s] = defaultdict(lambda: np.zeros(len(results)))
        for rank, (counts, numbers) in enumerate(results):
            for name, number in zip(counts, numbers.tolist(), strict=True):
                rows[_shown(name)][rank] += number
        if texts := [f"{self.name}: {name}" for name in rows]:
            names = {symbol(text) % 2**64: text for text in texts}
            collector.add(names, np.array(list(rows.values())))

    def to_state(self) -> dict[str, Any]:
        return {"dense_names": list(self.dense_names)}

    def load_state(self, state: Mapping[str, Any]) -> None:
        self.dense_names = tuple(map(str, state["dense_names"]))

    def _results(self, analysis: Analysis) -> list[tuple[Any, Float64s]]:
        """What the function returns for each candidate, and the numbers in that."""
        if TreeFunction not in analysis.memo:
            analysis.memo[TreeFunction] = analysis.candidates.trees()
        results = []
        for result in map(self._call, analysis.memo[TreeFunction]):
            names, numbers = self._read(result)
            if names != self.dense_names:
                expected = f"the values {self.dense_names}" if self.dense_names else "named counts"
                raise self._error(f"returned {result!r:.60}, but in training it gave {expected}")
            results.append((result, numbers))
        return results

    def _call(self, tree: Tree) -> Any:
        try:
            return self.function(tree)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            raise self._error(f"must take one tree: {error}") from None

    def _read(self, result: Any) -> tuple[tuple[str, ...], Float64s]:
        """A result's dense names, which named counts lack, and its numbers."""
        is_named = isinstance(result, Mapping)
        try:
            numbers = np.array(list(result.values()) if is_named else result, ndmin=1)
            is_valid = numbers.ndim == 1 and numbers.dtype.kind in "biuf"
        except ValueError:  # Its items have different shapes.
            is_valid = False
        if not (is_valid and np.isfinite(numbers).all() and (is_named or len(numbers))):
            raise self._error(
                f"returned {result!r:.60}, and not a finite number, or a tuple or dict of them"
            )
        positions = ("value",) if len(numbers) == 1 else tuple(map(str, range(len(numbers))))
        return () if is_named else getattr(result, "_fields", positions), numbers.astype(np.float64)

    def _error(self, cause: str) -> InputError:
        code = getattr(self.function, "__code__", None)
        place = (code.co_filename, code.co_firstlineno) if code else (None, None)
        return InputError(f"the feature family {self.name!r} {cause}", *place)


def _shown(name: object) -> str:
    return " ".join(map(_shown, name)) if isinstance(name, tuple) else str(name)
