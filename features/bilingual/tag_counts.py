"""How often the tags of linked words go together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from features.bilingual.sides import LEFT_TAG, PARENT, TAG_COLUMN, Linked
from features.bilingual.tables import Table, combine
from kbest.base.arrays import Int64s


@dataclass(frozen=True, eq=False)
class TagCounts:
    """The relative frequency of each event of the four models, in parsed and linked text."""

    frequencies: Table

    @classmethod
    def learn(cls, bitext: Linked) -> TagCounts:
        ours, theirs = bitext.source[bitext.links[:, 0]], bitext.target[bitext.links[:, 1]]
        conditions, events = tag_events(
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


def tag_events(tag: Int64s, left: Int64s, parent: Int64s, others: Int64s) -> tuple[Int64s, Int64s]:
    """The keys of each model's condition, and of that with its outcome. Links are the last axis."""
    conditions = combine(tag, 0), combine(tag, 1), combine(tag, left, 2), combine(tag, parent, 3)
    outcomes = others[:, [TAG_COLUMN, PARENT, TAG_COLUMN, TAG_COLUMN]].T
    return np.array(conditions), np.array(list(map(combine, conditions, outcomes)))
