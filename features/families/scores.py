"""The first stage's named scores of each candidate, and its rank, as dense features."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.nodes import Analysis
from features.family import Family, Training
from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from kbest.base.states import string_list

# How far below the list's worst finite score an impossible candidate is put.
_IMPOSSIBLE_MARGIN = 10.0


class Scores(Family):
    """Each score less the list's best, the log of the rank, and whether the rank is first."""

    def fit(self, training: Training) -> None:
        self._use(training.score_names)

    def _use(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self.dense_names = (*names, "log_rank", "is_first")

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        scores = analysis.candidates.scores
        table = np.zeros((len(analysis.candidates), len(self.dense_names)))
        for column, name in enumerate(self._names):
            if name not in scores:
                raise InputError(
                    f"the model needs the score {name!r}, but this list has "
                    f"{', '.join(map(repr, scores)) or 'no scores'}; "
                    "use lists of the kind that it was trained on"
                )
            table[:, column] = scores[name]
        if np.isfinite(table).all():
            table -= table.max(axis=0)
        else:
            table = np.apply_along_axis(_below_best, 0, table)
        table[:, -2] = np.log(np.arange(1, len(table) + 1))
        table[0, -1] = 1
        return table

    def to_state(self) -> dict[str, Any]:
        return {"names": self._names}

    def load_state(self, state: Mapping[str, Any]) -> None:
        self._use(string_list(state["names"]))


def _below_best(values: Float64s) -> Float64s:
    """Scores less the best finite one, with finite values in place of the others."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return np.zeros(len(values))
    if len(finite) < len(values):
        floor = finite.min() - _IMPOSSIBLE_MARGIN
        values = np.nan_to_num(values, nan=floor, neginf=floor, posinf=finite.max())
    return values - finite.max()
