"""A log-linear classifier over hashed features, whose templates walk a `NodeTable`.

An example is a row of *roles*, which are nodes or plain values. A template is fields between
spaces. A field names a role, then perhaps links and a column: ``left.head.word``.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from features.analysis.keys import join
from features.empty.nodes import COLUMNS, LINKS
from kbest.base.arrays import Bools, Float32s, Int64s
from kbest.base.jit import kernel
from kbest.base.states import string_list

MAX_CLASSES = 256

_EPOCHS = 6
_RATE = 0.1
_DAMPING = 0.1  # AdaGrad's first sum of squares.
_NEGLIGIBLE = 0.01  # Smaller gradients are skipped, which keeps the weights sparse.
_REVISIT_RATE = 0.15  # The chance that an epoch visits a choice whose last gradient was negligible.
_DROPOUT = 0.25
_UNIT = 1 / 24  # Weights are saved as multiples of this.
_WEIGHTS_PER_CHOICE = 256
_NEXT_FIELD, _NEXT_TEMPLATE = -1, -2


class Roles(NamedTuple):
    """The names of an example's columns: first those that hold nodes, then the others."""

    nodes: tuple[str, ...]
    values: tuple[str, ...] = ()


class Examples(NamedTuple):
    """A table's columns, a row of roles for each example, and the classes that each may have."""

    columns: Int64s
    rows: Int64s
    allowed: Bools


class Classifier:
    """Feature templates with their weights. A class's weight lies at an offset from the hash."""

    def __init__(self, roles: Roles, templates: Sequence[str], weights: np.ndarray) -> None:
        self._templates = list(templates)
        self._steps = np.array([s for text in templates for s in _steps(text, roles)], np.int64)
        self._weights = weights

    @classmethod
    def train(
        cls,
        roles: Roles,
        templates: Sequence[str],
        examples: Examples,
        gold: Int64s,
        *,
        size: int,
        seed: int,
        offsets: Int64s | None = None,
    ) -> Classifier:
        """Learn at most ``size`` weights, by AdaGrad with feature dropout.

        ``gold`` has each row's class. With ``offsets``, the rows between two of them compete
        in one choice, and the losers' class is -1.
        """
        offsets = np.arange(len(gold) + 1) if offsets is None else offsets
        size = min(size, _WEIGHTS_PER_CHOICE * len(offsets)) + MAX_CLASSES
        weights, squares = np.zeros(size, np.float32), np.full(size, _DAMPING, np.float32)
        steps = cls(roles, templates, weights)._steps
        random, active = np.random.default_rng(seed), np.ones(len(offsets) - 1, np.bool_)
        for epoch in range(_EPOCHS):
            visited = active | (random.random(len(active)) < _REVISIT_RATE)
            order = random.permutation(visited.nonzero()[0])
            _run_epoch(examples, steps, offsets, gold, order, epoch, active, weights, squares)
        return cls(roles, templates, np.rint(weights / _UNIT).clip(-127, 127).astype(np.int8))

    def scores(self, examples: Examples) -> Float32s:
        """The score of each row and class, which is minus infinity where it is not allowed."""
        return _scores(examples, self._steps, self._weights)

    def to_state(self) -> dict[str, Any]:
        return {"templates": self._templates, "weights": self._weights}

    @classmethod
    def from_state(cls, roles: Roles, state: Mapping[str, Any]) -> Classifier:
        weights = np.array(state["weights"], np.int8)
        if weights.ndim != 1 or len(weights) <= MAX_CLASSES:
            raise ValueError("the restorer of empty elements has too few weights")
        return cls(roles, string_list(state["templates"]), weights)


def _steps(template: str, roles: Roles) -> list[int]:
    """A template as the kernels follow it: for each field, a role and then columns."""
    steps: list[int] = []
    for field in template.split():
        role, *names = field.split(".")
        is_walk = role in roles.nodes and names and set(names[:-1]) <= set(LINKS)
        if not (names[-1] in COLUMNS if is_walk else role in roles.values and not names):
            raise ValueError(f"a template of empty elements has the unknown field {field!r:.60}")
        steps += (*roles.nodes, *roles.values).index(role), *map(COLUMNS.__getitem__, names)
        steps.append(_NEXT_FIELD)
    return [*steps, _NEXT_TEMPLATE]


@kernel
def _find_features(columns: Int64s, row: Int64s, steps: Int64s, size: int, out: Int64s) -> int:
    """Write the place of each feature's first weight to ``out``, and return how many there are."""
    count = key = value = 0
    is_role = True
    for step in steps:
        if step >= 0:
            value = row[step] if is_role else columns[value, step]
        elif step == _NEXT_FIELD:
            key = join(key, value)
        else:
            out[count] = (join(key, count) >> 8 & 0xFFFFFFFF) * (size - MAX_CLASSES) >> 32
            count, key = count + 1, 0
        is_role = step < 0
    return count


@kernel
def _scores(examples: Examples, steps: Int64s, weights: np.ndarray) -> Float32s:
    columns, rows, allowed = examples
    scores, places = np.full(allowed.shape, -np.inf, np.float32), np.empty_like(steps)
    for row in range(len(rows)):
        count = _find_features(columns, rows[row], steps, len(weights), places)
        for label in range(allowed.shape[1]):
            if allowed[row, label]:
                total = 0
                for feature in range(count):
                    total += weights[places[feature] + label]
                scores[row, label] = total * _UNIT
    return scores


@kernel
def _run_epoch(
    examples: Examples,
    steps: Int64s,
    offsets: Int64s,
    gold: Int64s,
    order: Int64s,
    epoch: int,
    active: Bools,
    weights: Float32s,
    squares: Float32s,
) -> None:
    """Take one step on each choice in ``order``, and note in ``active`` if it had a gradient."""
    columns, rows, allowed = examples
    widest, classes, rate = 0, allowed.shape[1], _RATE * (1 - epoch / _EPOCHS)
    for choice in order:
        widest = max(widest, offsets[choice + 1] - offsets[choice])
    places, counts = np.empty((widest, len(steps)), np.int64), np.empty(widest, np.int64)
    odds = np.empty((widest, classes))
    for choice in order:
        first, width, total = offsets[choice], offsets[choice + 1] - offsets[choice], 0.0
        for at in range(width):
            found = _find_features(columns, rows[first + at], steps, len(weights), places[at])
            counts[at] = 0
            for feature in range(found):
                if join(epoch, choice, feature) >> 8 & 255 >= 256 * _DROPOUT:
                    places[at, counts[at]] = places[at, feature]
                    counts[at] += 1
            for label in range(classes):
                odds[at, label] = 0.0
                if allowed[first + at, label]:
                    score = 0.0
                    for feature in range(counts[at]):
                        score += weights[places[at, feature] + label]
                    odds[at, label] = math.exp(score / (1 - _DROPOUT))
                    total += odds[at, label]
        active[choice] = False
        for at in range(width):
            for label in range(classes):
                derivative = odds[at, label] / total - (label == gold[first + at])
                if abs(derivative) > _NEGLIGIBLE:
                    active[choice] = True
                    for feature in range(counts[at]):
                        place = places[at, feature] + label
                        squares[place] += derivative * derivative
                        weights[place] -= rate * derivative / math.sqrt(squares[place])
