"""A biaffine network's log probabilities of a candidate's heads, relations and spines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from features.analysis.nodes import Analysis
from features.neural.arcs import ROOT, ArcTable, find_arcs
from features.neural.family import NetworkFamily, TrainingSubset
from features.neural.heads import HeadDimensions, HeadNetwork, SentenceArcs
from features.neural.lexicon import key_numbers, saved_keys
from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.settings import bounded
from kbest.nn.bilstm import saved_sizes
from kbest.nn.optimiser import Adam, epoch_factor, train_epochs
from kbest.nn.parameters import DrawMask, load_parameters
from kbest.nn.settings import NetworkSettings
from kbest.nn.vocabulary import EmbeddingVocabulary, WordDropout
from kbest.trees.words import word_key

_MAX_CLASSES = 255  # Of relations, and of spines. All rarer ones share one class.
_FLOOR = -12.0  # Of a log probability, so that one odd arc is not fatal.


class Heads(NetworkFamily):
    """Trains a `HeadNetwork`, and sums its scores over each candidate's arcs."""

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
        gold, vectors = subset.training.gold, subset.vectors
        random = np.random.default_rng(subset.training.seed)
        arcs = find_arcs(gold.analysis, self._for_dependencies)
        self._class_keys = _commonest(arcs.relation), _commonest(arcs.spine)
        cuts, trees = np.searchsorted(arcs.parent, gold.node_offsets), []
        for number, words in zip(subset.numbers, subset.sentences, strict=True):
            tree_arcs = ArcTable(*(column[cuts[number] : cuts[number + 1]] for column in arcs))
            trees.append(self._attachments(tree_arcs, gold.word_offsets[number], len(words)))
        keys = [list(map(word_key, words)) for words in subset.sentences]
        vocabulary = EmbeddingVocabulary.train(key for words in keys for key in words)
        sentences = list(map(vocabulary.encode, keys))
        relations, spines = (len(known) + 1 for known in self._class_keys)
        width = vectors[0].shape[1] if vectors else 0
        dimensions = HeadDimensions(
            self.options.hidden, self.options.layers, relations, spines, width
        )
        optimiser = Adam(dimensions, len(vocabulary), random)
        word_dropout = WordDropout(sentences, random)

        def learn(numbers: Int64s, mask: DrawMask) -> tuple[float, Int32s]:
            rows = [word_dropout.with_dropout(sentences[n]) for n in numbers]
            pretrained = [vectors[n] for n in numbers.tolist()] if vectors else []
            network = HeadNetwork(vocabulary, dimensions, optimiser.parameters)
            gold_arcs = [trees[n] for n in numbers]
            loss = network.backpropagate(rows, gold_arcs, optimiser.gradients, mask, pretrained)
            return loss, np.concatenate(rows)

        lengths = np.array(list(map(len, keys)))
        epochs = self.options.epochs * epoch_factor(int(lengths.sum()))
        train_epochs(optimiser, learn, lengths, self.options, epochs, random, "head network")
        self._network = HeadNetwork(vocabulary, dimensions, optimiser.parameters)
        return self.to_state()

    def _attachments(self, arcs: ArcTable, first: int, length: int) -> SentenceArcs:
        """The arcs of a sentence that starts at word ``first``, in the network's numbers."""
        heads = np.where(arcs.head == ROOT, length, arcs.head - first)
        classes = map(key_numbers, self._class_keys, (arcs.relation, arcs.spine))
        return SentenceArcs(arcs.dependent - first, heads, *classes)

    def _scores(
        self, analysis: Analysis, words: Sequence[str], vectors: Float32s | None
    ) -> Float64s:
        arcs = find_arcs(analysis, self._for_dependencies)
        rows = self._network.vocabulary.encode(map(word_key, words))
        log_probabilities = self._network.log_probabilities(
            rows, self._attachments(arcs, 0, len(words)), vectors
        )
        columns = *np.maximum(log_probabilities, _FLOOR).T, np.exp(log_probabilities[:, 0])
        sums = [np.bincount(arcs.parent, column, len(analysis.nodes)) for column in columns]
        return analysis.totals(np.column_stack(sums))

    def to_state(self) -> dict[str, Any]:
        return {"kinds": list(self._class_keys), "network": self._network.to_state()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        relations, spines = map(saved_keys, state["kinds"])
        vocabulary, hidden, layers, width = saved_sizes(state["network"])
        dimensions = HeadDimensions(hidden, layers, len(relations) + 1, len(spines) + 1, width)
        parameters = load_parameters(
            state["network"]["parameters"], dimensions.shapes(), len(vocabulary)
        )
        self._class_keys, self._vector_width = (relations, spines), width
        self._network = HeadNetwork(vocabulary, dimensions, parameters)


def _commonest(keys: Int64s) -> Int64s:
    distinct, counts = np.unique(keys, return_counts=True)
    return np.sort(distinct[np.argsort(-counts, kind="stable")[:_MAX_CLASSES]])
