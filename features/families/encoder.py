"""How likely a network over a pretrained encoder finds a candidate's phrases and tags.

It is the first stage's kind of network, for lists that some other parser made.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self
from zlib import crc32

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from features.analysis.nodes import TAG, Analysis
from features.family import Family, Training
from kbest.base.errors import InputError
from kbest.base.settings import bounded
from kbest.base.work.parallel import ordered_map
from kbest.parsers.grammar.derivations import derive
from kbest.parsers.grammar.rules import PHRASE, RuleTable
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import Network, Reading
from kbest.parsers.network.settings import NetworkSettings
from kbest.parsers.network.training import train_network
from kbest.parsers.parser import MAX_LENGTH
from kbest.text.encoder.store import StoredVectors
from kbest.trees.labels import ROOT, category
from kbest.trees.packing import fingerprint
from kbest.trees.words import word_key

_FLOOR = 1e-4  # Of a probability, so that one phrase that the network rules out is not fatal.


@dataclass(frozen=True)
class EncoderOptions(NetworkSettings):
    epochs: float = bounded(3.0, 0.0, 1000)


def half_of(words: Sequence[str]) -> int:
    """By its words alone, so that a repeated sentence is never in both."""
    return crc32(" ".join(words).encode("utf-8", "surrogatepass")) % 2


class EncoderSpans(Family):
    """Each of two networks learns from half of the trees, so every training list has one that
    has not seen it. New sentences get the mean of both.
    """

    Options = EncoderOptions
    dense_names = ("phrases", "log_phrases", "log_spans", "phrase_count", "tags")
    reads_vectors = True
    _is_for_training = False

    def fit(self, training: Training) -> None:
        if (vectors := training.vectors) is None:
            raise InputError("the family 'encoder' needs --encoder, or an [encoder] table")
        kept = [at for at, (words, _) in enumerate(vectors.rows) if 0 < len(words) <= MAX_LENGTH]
        halves = [half_of(vectors.rows[at][0]) for at in kept]
        kept, first = [kept[at] for at in np.argsort(halves, kind="stable")], halves.count(0)
        trees = derive(training.analyser.profile.bare(training.trees[at]) for at in kept)
        own = StoredVectors(vectors.store, [vectors.rows[at] for at in kept])

        def train(unseen: range) -> dict[str, Any]:
            unseen = unseen if len(unseen) < len(kept) else range(0)
            name = f"span network {1 + bool(unseen.start)}"
            random = np.random.default_rng(unseen.start)
            seen = trees.without(unseen), self.options, random, name, own.without(unseen)
            return train_network(*seen).to_state()

        def train_both() -> dict[str, Any]:
            with threadpool_limits(1):  # More BLAS threads would change the rounding.
                unseen = range(first), range(first, len(kept))
                networks = list(ordered_map(train, unseen, vectors.store.jobs))
            return {"table": trees.table.to_state(), "networks": networks}

        inputs = fingerprint(training.trees), training.analyser.profile, self.options
        self.load_state(vectors.store.stage("the span networks", inputs, train_both))

    def without(self, fold: range) -> Self:
        family = copy(self)
        family._is_for_training = bool(fold)
        return family

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        candidates, nodes = analysis.candidates, analysis.nodes
        values = np.zeros((len(nodes), len(self.dense_names)))
        if len(candidates.words) > MAX_LENGTH:
            return analysis.totals(values)
        if np.shape(vectors := np.asarray(candidates.vectors))[1:] != (self._width,):
            raise InputError("the family 'encoder' needs the vectors of the model's encoder")
        networks = self._networks
        if self._is_for_training:
            networks = [networks[half_of(candidates.words)]]
        reading = Reading(networks, [word_key(word) for word in candidates.words], vectors)
        names = list(map(category, candidates.labels))
        label, tag = (
            np.array([numbers.get(name, -1) for name in names])[candidates.label]
            for numbers in (self._labels, self._tags)
        )
        is_tag = nodes["classes"] & TAG > 0
        is_phrase = ~is_tag & (label != self._labels[ROOT])
        spans = np.stack([candidates.start, candidates.end], axis=1)[is_phrase]
        spans, which = np.unique(spans, axis=0, return_inverse=True)
        shares = np.exp(reading.classes(np.ascontiguousarray(spans, np.int32))) @ self._holds
        shares = (shares * reading.marginals[spans[:, 0], spans[:, 1], None])[which.ravel()]
        chance = shares[np.arange(len(shares)), label[is_phrase]]
        logs = np.log(chance + _FLOOR), np.log(shares[:, -2] + _FLOOR)
        values[is_phrase, :4] = np.stack([chance, *logs, np.ones_like(chance)], axis=1)
        tags = np.maximum(reading.tags[candidates.start, tag], np.log(_FLOOR))
        values[is_tag, 4] = np.where(tag < 0, np.log(_FLOOR), tags)[is_tag]
        return analysis.totals(values)

    def to_state(self) -> dict[str, Any]:
        networks = [network.to_state() for network in self._networks]
        return {"table": self._table.to_state(), "networks": networks}

    def load_state(self, state: Mapping[str, Any]) -> None:
        table = self._table = RuleTable.from_state(state["table"])
        classes = SpanClasses(table)
        first, second = self._networks = [
            Network.from_state(each, len(table.tags), len(classes)) for each in state["networks"]
        ]
        self._width = first.dimensions.pretrained
        if not 0 < self._width == second.dimensions.pretrained:
            raise ValueError("the span networks read no encoder's vectors")
        self._labels = {label: number for number, label in enumerate(table.labels)}
        self._tags = {tag: number for number, tag in enumerate(table.tags)}
        # Whether a class has each label, then whether it has any, and last an unknown label.
        self._holds = np.zeros((len(classes), len(table.labels) + 2), np.float32)
        for rule in np.flatnonzero(classes.of_rule >= 0):
            for symbol in (table.symbols[at] for at in table.rules[rule][1:]):
                if symbol.kind == PHRASE:
                    self._holds[classes.of_rule[rule], [self._labels[symbol.label], -2]] = 1
