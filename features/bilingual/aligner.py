"""A word aligner for new sentence pairs, estimated from the links that another aligner made.

A hidden Markov model runs in each direction, and a link stands where the two agree.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.bilingual.sides import FORM, ONSET, STEM, TAG_COLUMN, LinkedPair, Links
from features.bilingual.tables import CountTable, combine
from kbest.base.arrays import Int64s

Values = NDArray[Any]

MAX_WORDS = 1000  # Time grows with the cube of the length.
_VIEWS = slice(TAG_COLUMN, FORM + 1)  # Each backs off to the one before.
_TOKENS, _LINKED, _LINKS, _PARTNERS = range(4)  # What is counted for each view of a word.
_LONGEST_JUMP = 10
_COGNATE_ODDS = 30.0
_THRESHOLD = 0.4
_SHARPNESS = 12.0  # The log odds of a link, for each unit of an encoder's cosine.
_LINK_RATE = 0.8  # The share of words that have a link, where no counts tell.


@dataclass(frozen=True, eq=False)
class Aligner:
    """An HMM word aligner: counts of linked pairs, of each side's words, and of jumps.

    ``jumps`` has a row for moves in the sentence, and one for moves in the translation.
    """

    pairs: CountTable
    source: CountTable
    target: CountTable
    jumps: Values

    @classmethod
    def learn(cls, bitext: LinkedPair) -> Aligner:
        source, target, links = bitext
        linked = source[links[:, 0], _VIEWS], target[links[:, 1], _VIEWS]
        pairs = combine(*linked)
        distinct = np.unique(pairs, return_index=True)[1]
        words = [
            CountTable.of_counts(
                tokens[:, _VIEWS], tokens[np.unique(places), _VIEWS], ends, ends.ravel()[distinct]
            )
            for tokens, places, ends in zip((source, target), links.T, linked, strict=True)
        ]
        jumps = np.array([_count_jumps(*links.T), _count_jumps(*links.T[::-1])])
        return cls(CountTable.of_counts(pairs), words[0], words[1], jumps)

    def align(self, source: Int64s, target: Int64s) -> Links:
        """The links between two sentences' `Side.tokens`."""
        if max(len(source), len(target)) > MAX_WORDS:
            return np.zeros((0, 2), np.int64)
        forward, backward = self._by_counts(source, target)
        return np.argwhere(np.sqrt(forward * backward.T) > _THRESHOLD).astype(np.int64)

    def strengths(self, source: Int64s, target: Int64s, similarity: Values | None) -> Values:
        """For each pair of words, the mean of the two directions' posteriors of a link.

        An encoder's ``similarity`` of the words takes the place of their counts, if it is given.
        """
        if max(len(source), len(target)) > MAX_WORDS:
            return np.zeros((len(source), len(target)))
        if similarity is None:
            forward, backward = self._by_counts(source, target)
        else:
            odds = np.exp(_SHARPNESS * similarity) * _LINK_RATE**2
            forward, backward = (
                forward_backward(
                    table.T,
                    np.full(table.shape[1], 1 - _LINK_RATE),
                    _transitions(jumps, len(table)),
                ).T
                for table, jumps in zip((odds, odds.T), self.jumps, strict=True)
            )
        return (forward + backward.T) / 2

    def _by_counts(self, source: Int64s, target: Int64s) -> tuple[Values, Values]:
        """The `_posteriors` of the translation's words, and those of the sentence's."""
        joint = self.pairs.lookup(combine(source[:, None, _VIEWS], target[:, _VIEWS]))[..., 0]
        source_counts, target_counts = (
            self.source.lookup(source[:, _VIEWS]),
            self.target.lookup(target[:, _VIEWS]),
        )
        cognates = source[:, None, ONSET] == target[:, ONSET]
        forward = self._posteriors(joint, source_counts, target_counts, cognates, self.jumps[0])
        backward = self._posteriors(
            joint.swapaxes(0, 1), target_counts, source_counts, cognates.T, self.jumps[1]
        )
        return forward, backward

    @staticmethod
    def _posteriors(
        joint: Values, given: Values, emitted: Values, cognates: Values, jumps: Values
    ) -> Values:
        """For each given and emitted word, the probability that the second comes from the first."""
        # The odds are P(emitted | given) / P(emitted), with Witten-Bell smoothing.
        odds, share = np.ones(cognates.shape), (emitted[..., _LINKS] + 0.5) / (jumps.sum() + 1)
        for view in (TAG_COLUMN, STEM, FORM):
            backoff_weight = given[:, None, view, _PARTNERS] + 1
            odds = joint[..., view] / share[:, view] + backoff_weight * odds
            odds /= given[:, None, view, _LINKS] + backoff_weight
            if view == TAG_COLUMN:
                odds[cognates] *= _COGNATE_ODDS
        linked = _link_rates(emitted)
        odds *= _link_rates(given)[:, None] * linked
        return forward_backward(odds.T, 1 - linked, _transitions(jumps, len(given))).T

    def to_state(self) -> dict[str, Any]:
        tables = {"pairs": self.pairs, "source": self.source, "target": self.target}
        return {name: table.to_state() for name, table in tables.items()} | {"jumps": self.jumps}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Aligner:
        jumps = np.asarray(state["jumps"], np.int64)
        if jumps.shape != (2, 2 * _LONGEST_JUMP + 1) or (jumps < 0).any():
            raise ValueError("the aligner's jumps are inconsistent")
        source, target = (CountTable.from_state(state[name], 4) for name in ("source", "target"))
        return cls(CountTable.from_state(state["pairs"], 1), source, target, jumps)


def _count_jumps(places: Int64s, order: Int64s) -> Int64s:
    """A histogram of the moves between linked ``places``, taken in the other side's ``order``."""
    moves = np.diff(places[np.lexsort((places, order))]).clip(-_LONGEST_JUMP, _LONGEST_JUMP)
    return np.bincount(moves + _LONGEST_JUMP, minlength=2 * _LONGEST_JUMP + 1)


def _link_rates(words: Values) -> Values:
    """Each word's smoothed probability of having a link."""
    rate = np.full(len(words), 0.7)
    for view in (TAG_COLUMN, STEM, FORM):
        rate = (words[:, view, _LINKED] + 2 * rate) / (words[:, view, _TOKENS] + 2)
    return rate.clip(0.01, 0.99)


def _transitions(jumps: Values, length: int) -> Values:
    """The probabilities of jumping to each word, from the sentence's start and from each word."""
    weights = jumps + 1.0
    weights[[0, -1]] /= _LONGEST_JUMP  # These stand for all longer jumps too.
    moves = np.arange(length) - np.arange(-1, length)[:, None]
    table = weights[moves.clip(-_LONGEST_JUMP, _LONGEST_JUMP) + _LONGEST_JUMP]
    return table / table.sum(axis=1, keepdims=True)


def forward_backward(odds: Values, unlinked: Values, transitions: Values) -> Values:
    """The posterior of each step's link. A step without a link stays where the last one was."""
    forward = np.zeros(len(transitions))
    forward[0] = 1
    posteriors, scales = np.empty(odds.shape), np.empty(len(odds))
    for step in range(len(odds)):
        posteriors[step] = forward @ transitions * odds[step]
        forward *= unlinked[step]
        forward[1:] += posteriors[step]
        scales[step] = forward.sum()
        forward /= scales[step]
    backward = np.ones(len(transitions))
    for step in reversed(range(len(odds))):
        backward /= scales[step]
        posteriors[step] *= backward[1:]
        backward = transitions @ (odds[step] * backward[1:]) + unlinked[step] * backward
    return posteriors
