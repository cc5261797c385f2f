"""How likely a network finds each word's head in a candidate, and its kind of attachment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from features.analysis.nodes import Analysis
from features.neural.arcs import ROOT, Arcs, find_arcs
from features.neural.family import NetworkFamily, TrainingSubset
from features.neural.heads import Attachments, Dimensions, HeadNetwork
from features.neural.lexicon import key_numbers, saved_keys
from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.settings import bounded
from kbest.nn.bilstm import saved_sizes
from kbest.nn.optimiser import Adam, epoch_factor, train_epochs
from kbest.nn.parameters import Mask, loaded
from kbest.nn.settings import NetworkSettings
from kbest.nn.vocabulary import Vocabulary, WordDropout
from kbest.trees.words import word_key

_MOST_KINDS = 255  # Of relations, and of spines. The rarer ones are all one kind.
_FLOOR = -12.0  # Of a log probability, so that one odd arc is not fatal.


class Heads(NetworkFamily):
    @dataclass(frozen=True)
    class Options(NetworkSettings):
        hidden: int = bounded(128, 32, 1024)
        epochs: float = bounded(6.0, 0.0, 1000)
        dropout: float = bounded(0.2, 0.0, 0.9)

    meanings: ClassVar[Mapping[str, str]] = {
        "heads": "how likely a network finds each word's head",
        "relations": "how likely a network finds the way in which each word attaches",
        "spines": "how likely a network finds each word's tag and the phrases that it heads",
        "expected": "how many of its words' heads a network expects to be right",
    }
    dense_names = tuple(meanings)

    def _train(self, subset: TrainingSubset) -> dict[str, Any]:
        return subset.learn({"the head network": lambda: self._learn(subset)}, self.options)[0]

    def _learn(self, subset: TrainingSubset) -> dict[str, Any]:
        gold, vectors, random = subset.training.gold, subset.vectors, np.random.default_rng(0)
        arcs = find_arcs(gold.analysis, self._for_dependencies)
        self._kinds = _commonest(arcs.relation), _commonest(arcs.spine)
        cuts, trees = np.searchsorted(arcs.parent, gold.node_offsets), []
        for number, words in zip(subset.numbers, subset.sentences, strict=True):
            own = Arcs(*(column[cuts[number] : cuts[number + 1]] for column in arcs))
            trees.append(self._attachments(own, gold.word_offsets[number], len(words)))
        keys = [list(map(word_key, words)) for words in subset.sentences]
        vocabulary = Vocabulary.train(key for words in keys for key in words)
        sentences = list(map(vocabulary.encode, keys))
        relations, spines = (len(kinds) + 1 for kinds in self._kinds)
        width = vectors[0].shape[1] if vectors else 0
        dimensions = Dimensions(self.options.hidden, self.options.layers, relations, spines, width)
        weights = Adam(dimensions, len(vocabulary), random)
        forgetting = WordDropout(sentences, random)

        def learn(numbers: Int64s, mask: Mask) -> tuple[float, Int32s]:
            rows = [forgetting.with_dropout(sentences[n]) for n in numbers]
            given = [vectors[n] for n in numbers.tolist()] if vectors else []
            network = HeadNetwork(vocabulary, dimensions, weights.parameters)
            right = [trees[n] for n in numbers]
            loss = network.backpropagate(rows, right, weights.gradients, mask, given)
            return loss, np.concatenate(rows)

        lengths = np.array(list(map(len, keys)))
        epochs = self.options.epochs * epoch_factor(int(lengths.sum()))
        train_epochs(weights, learn, lengths, self.options, epochs, random, "head network")
        self._network = HeadNetwork(vocabulary, dimensions, weights.parameters)
        return self.to_state()

    def _attachments(self, arcs: Arcs, first: int, length: int) -> Attachments:
        heads = np.where(arcs.head == ROOT, length, arcs.head - first)
        kinds = map(key_numbers, self._kinds, (arcs.relation, arcs.spine))
        return Attachments(arcs.dependent - first, heads, *kinds)

    def _scores(
        self, analysis: Analysis, words: Sequence[str], vectors: Float32s | None
    ) -> Float64s:
        arcs = find_arcs(analysis, self._for_dependencies)
        rows = self._network.vocabulary.encode(map(word_key, words))
        found = self._network.log_probabilities(
            rows, self._attachments(arcs, 0, len(words)), vectors
        )
        columns = *np.maximum(found, _FLOOR).T, np.exp(found[:, 0])
        sums = [np.bincount(arcs.parent, column, len(analysis.nodes)) for column in columns]
        return analysis.totals(np.column_stack(sums))

    def to_state(self) -> dict[str, Any]:
        return {"kinds": list(self._kinds), "network": self._network.to_state()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        relations, spines = map(saved_keys, state["kinds"])
        vocabulary, hidden, layers, width = saved_sizes(state["network"])
        dimensions = Dimensions(hidden, layers, len(relations) + 1, len(spines) + 1, width)
        parameters = loaded(state["network"]["parameters"], dimensions.shapes(), len(vocabulary))
        self._kinds, self._vector_width = (relations, spines), width
        self._network = HeadNetwork(vocabulary, dimensions, parameters)


def _commonest(keys: Int64s) -> Int64s:
    found, counts = np.unique(keys, return_counts=True)
    return np.sort(found[np.argsort(-counts, kind="stable")[:_MOST_KINDS]])
