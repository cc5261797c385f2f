"""The probability of any parser's phrases and tags under a span network like our first stage's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from features.analysis.nodes import TAG, Analysis
from features.neural.family import NetworkFamily, TrainingSubset
from kbest.base.arrays import Float32s, Float64s
from kbest.base.settings import bounded
from kbest.nn.settings import NetworkSettings
from kbest.parsers.grammar.derivations import derive
from kbest.parsers.grammar.rules import PHRASE, RuleTable
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import Network, run_networks
from kbest.parsers.network.training import train_network
from kbest.trees.labels import ROOT, category
from kbest.trees.words import word_key

_FLOOR = 1e-4  # Of a probability, so that one phrase that the network rules out is not fatal.


class SpanNetwork(NetworkFamily):
    """The ``network`` family, whose span marginals fusion can use too."""

    @dataclass(frozen=True)
    class Options(NetworkSettings):
        epochs: float = bounded(4.0, 0.0, 1000)

    meanings: ClassVar[Mapping[str, str]] = {
        "phrases": "how many of its phrases a network expects to be right",
        "log_phrases": "how likely a network finds its phrases",
        "log_spans": "how likely a network finds its phrases' edges",
        "phrase_count": "how many phrases it has",
        "tags": "how likely a network finds its tags",
    }
    dense_names = tuple(meanings)

    def _train(self, subset: TrainingSubset) -> dict[str, Any]:
        def train() -> dict[str, Any]:
            gold, bare = subset.training.trees, self.analyser.profile.bare
            trees = derive(bare(gold[at]) for at in subset.numbers)
            random = np.random.default_rng(subset.training.seed)
            network = train_network(trees, self.options, random, "span network", subset.vectors)
            return {"table": trees.table.to_state(), "network": network.to_state()}

        return subset.learn({"the span network": train}, self.options)[0]

    def _scores(
        self, analysis: Analysis, words: Sequence[str], vectors: Float32s | None
    ) -> Float64s:
        return analysis.totals(self._by_node(analysis, words, vectors))

    def span_marginals(self, analysis: Analysis) -> Float64s | None:
        sentence = self._network_input(analysis)
        return None if sentence is None else self._by_node(analysis, *sentence)[:, 0]

    def _by_node(
        self, analysis: Analysis, words: Sequence[str], vectors: Float32s | None
    ) -> Float64s:
        """A table of nodes by `dense_names`, which the features and the marginals share."""
        if self not in analysis.memo:
            analysis.memo[self] = self._run_network(analysis, words, vectors)
        return analysis.memo[self]

    def _run_network(
        self, analysis: Analysis, words: Sequence[str], vectors: Float32s | None
    ) -> Float64s:
        candidates, nodes = analysis.candidates, analysis.nodes
        values = np.zeros((len(nodes), len(self.dense_names)))
        (output,) = run_networks([self._network], [list(map(word_key, words))], [vectors])
        names = list(map(category, candidates.labels))
        label, tag = (
            np.array([numbers.get(name, -1) for name in names])[candidates.label]
            for numbers in (self._labels, self._tags)
        )
        is_tag = nodes["classes"] & TAG > 0
        is_phrase = ~is_tag & (label != self._labels[ROOT])
        spans = np.stack([candidates.start, candidates.end], axis=1)[is_phrase]
        spans, which = np.unique(spans, axis=0, return_inverse=True)
        probabilities: Any = (
            np.exp(output.classes(np.ascontiguousarray(spans, np.int32))) @ self._class_has_label
        )
        probabilities = (probabilities * output.marginals[spans[:, 0], spans[:, 1], None])[
            which.ravel()
        ]
        probability = probabilities[np.arange(len(probabilities)), label[is_phrase]]
        logs = np.log(probability + _FLOOR), np.log(probabilities[:, -2] + _FLOOR)
        values[is_phrase, :4] = np.stack([probability, *logs, np.ones_like(probability)], axis=1)
        tags = np.maximum(output.tags[candidates.start, tag], np.log(_FLOOR))
        values[is_tag, 4] = np.where(tag < 0, np.log(_FLOOR), tags)[is_tag]
        return values

    def to_state(self) -> dict[str, Any]:
        return {"table": self._table.to_state(), "network": self._network.to_state()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        table = self._table = RuleTable.from_state(state["table"])
        classes = SpanClasses(table)
        self._network = Network.from_state(state["network"], len(table.tags), len(classes))
        self._vector_width = self._network.dimensions.pretrained
        self._labels = {label: number for number, label in enumerate(table.labels)}
        self._tags = {tag: number for number, tag in enumerate(table.tags)}
        # Whether a class has each label, then whether it has any, and last an unknown label.
        self._class_has_label = np.zeros((len(classes), len(table.labels) + 2), np.float32)
        for rule in np.flatnonzero(classes.of_rule >= 0):
            for symbol in (table.symbols[at] for at in table.rules[rule][1:]):
                if symbol.kind == PHRASE:
                    self._class_has_label[
                        classes.of_rule[rule], [self._labels[symbol.label], -2]
                    ] = 1
