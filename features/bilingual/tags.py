"""How surprising the translation's tags are, given a candidate's (Fraser et al. 2013)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.bilingual.projection import BilingualFamily, Projection
from features.bilingual.sides import LEFT_TAG, PARENT, TAG_COLUMN, Linked
from features.bilingual.tables import Keys, Table, combine
from features.sites import Numbers

_MOST_SURPRISE = 5.0
_MODELS = ("tag", "parent", "tag_given_left", "tag_given_parent")


@dataclass(frozen=True, eq=False)
class TagCounts:
    """The relative frequency of each event of the four models, in parsed and linked text."""

    frequencies: Table

    @classmethod
    def learn(cls, bitext: Linked) -> TagCounts:
        ours, theirs = bitext.source[bitext.links[:, 0]], bitext.target[bitext.links[:, 1]]
        conditions, events = _events(
            ours[:, TAG_COLUMN], ours[:, LEFT_TAG], ours[:, PARENT], theirs
        )
        keys, examples, counts = np.unique(events, return_index=True, return_counts=True)
        totals = Table.of_counts(conditions).lookup(conditions.ravel()[examples])
        return cls(Table(keys, (counts[:, None] / totals).astype(np.float32)))

    def to_state(self) -> dict[str, Any]:
        return self.frequencies.to_state()

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> TagCounts:
        return cls(Table.from_state(state, 1))


class TagModels(BilingualFamily):
    dense_names = _MODELS

    def compare(self, projection: Projection) -> NDArray[Any]:
        source, (ours, theirs) = projection.source, projection.links.T
        left = source.tags[:, ours - 1] * (ours > 0)
        others = projection.target.tokens[theirs]
        _, events = _events(source.tags[:, ours], left, source.parents[:, ours], others)
        frequencies = projection.tag_counts.frequencies.lookup(events)[..., 0]
        surprise = -np.log(np.maximum(frequencies, math.exp(-_MOST_SURPRISE)), dtype=np.float64)
        # A word with several links takes the geometric mean of their probabilities.
        return (surprise / np.bincount(theirs)[theirs]).sum(axis=-1).T


def _events(tag: Numbers, left: Numbers, parent: Numbers, others: Numbers) -> tuple[Keys, Keys]:
    """The keys of each model's condition, and of that with its outcome. Links are the last axis."""
    conditions = combine(tag, 0), combine(tag, 1), combine(tag, left, 2), combine(tag, parent, 3)
    outcomes = others[:, [TAG_COLUMN, PARENT, TAG_COLUMN, TAG_COLUMN]].T
    return np.array(conditions), np.array(list(map(combine, conditions, outcomes)))
