"""How often the tags of linked words go together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from features.bilingual.sides import LEFT_TAG, PARENT, TAG_COLUMN, LinkedPair
from features.bilingual.tables import CountTable, combine
from kbest.base.arrays import Int64s


@dataclass(frozen=True, eq=False)
class LinkedTagCounts:
    """The relative frequencies of the four tag models' events, in parsed and linked text."""

    frequencies: CountTable

    @classmethod
    def learn(cls, bitext: LinkedPair) -> LinkedTagCounts:
        source, target = bitext.source[bitext.links[:, 0]], bitext.target[bitext.links[:, 1]]
        conditions, events = tag_events(
            source[:, TAG_COLUMN], source[:, LEFT_TAG], source[:, PARENT], target
        )
        keys, examples, counts = np.unique(events, return_index=True, return_counts=True)
        totals = CountTable.of_counts(conditions).lookup(conditions.ravel()[examples])
        return cls(CountTable(keys, (counts[:, None] / totals).astype(np.float32)))

    def to_state(self) -> dict[str, Any]:
        return self.frequencies.to_state()

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> LinkedTagCounts:
        return cls(CountTable.from_state(state, 1))


def tag_events(
    tag: Int64s, left: Int64s, parent: Int64s, target_tokens: Int64s
) -> tuple[Int64s, Int64s]:
    """The keys of each model's conditions, and of its events. Links are on the last axis."""
    conditions = combine(tag, 0), combine(tag, 1), combine(tag, left, 2), combine(tag, parent, 3)
    outcomes = target_tokens[:, [TAG_COLUMN, PARENT, TAG_COLUMN, TAG_COLUMN]].T
    return np.array(conditions), np.array(list(map(combine, conditions, outcomes)))
