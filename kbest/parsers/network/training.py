"""Training the first stage's network."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kbest.base.arrays import Float32s, Int32s, Int64s
from kbest.nn.optimiser import Adam, epoch_factor, train_epochs
from kbest.nn.parameters import DrawMask
from kbest.nn.settings import NetworkSettings
from kbest.nn.vocabulary import EmbeddingVocabulary, WordDropout
from kbest.parsers.grammar.derivations import Derivations
from kbest.parsers.grammar.rules import RULE
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.gradient import SpanExample, backpropagate
from kbest.parsers.network.model import Network, SpanDimensions
from kbest.parsers.parser import MAX_LENGTH


def train_network(
    derivations: Derivations,
    settings: NetworkSettings,
    random: np.random.Generator,
    name: str = "network",
    vectors: Sequence[Float32s] | None = None,
    *,
    start: Network | None = None,
    most_entries: int | None = None,
) -> Network:
    """Train a span network on binarised trees, and on a pretrained encoder's ``vectors`` for each.

    Training may ``start`` from a network that has the same sizes and the same rule table.
    """
    vocabulary = EmbeddingVocabulary.train(derivations.words(), most_entries)
    vocabulary = start.vocabulary.extended_with(vocabulary) if start else vocabulary
    classes = SpanClasses(derivations.table)
    examples = make_examples(derivations, vocabulary, classes)
    tags = len(derivations.table.tags)
    width = vectors[0].shape[1] if vectors else 0
    dimensions = SpanDimensions(settings.hidden, settings.layers, tags, len(classes), width)
    optimiser = Adam(dimensions, len(vocabulary), random)
    for part, values in start.parameters.items() if start else ():
        optimiser.parameters[part][: len(values)] = values
    word_dropout = WordDropout([example.rows for example in examples], random)

    def learn(numbers: Int64s, mask: DrawMask) -> tuple[float, Int32s]:
        batch = [
            examples[n]._replace(rows=word_dropout.with_dropout(examples[n].rows)) for n in numbers
        ]
        network = Network(vocabulary, dimensions, optimiser.parameters)
        pretrained = [vectors[example.number] for example in batch] if vectors else []
        loss = backpropagate(network, batch, optimiser.gradients, mask, pretrained)
        return loss, np.concatenate([example.rows for example in batch])

    lengths = np.array([len(example.tags) for example in examples], np.int64)
    epochs = settings.epochs * epoch_factor(int(lengths.sum()))
    train_epochs(optimiser, learn, lengths, settings, epochs, random, name)
    return Network(vocabulary, dimensions, optimiser.parameters)


def make_examples(
    derivations: Derivations, vocabulary: EmbeddingVocabulary, classes: SpanClasses
) -> list[SpanExample]:
    """A training example for each tree of at most ``MAX_LENGTH`` words."""
    examples = []
    for number, rows in enumerate(pairwise(derivations.offsets)):
        words = derivations.sentences[number]
        if len(words) <= MAX_LENGTH:
            rules = derivations.edges[slice(*rows), RULE]
            class_of = classes.of_rule[rules]
            spans = derivations.spans[slice(*rows)][class_of >= 0]
            tags = rules[rules < len(derivations.table.tags)]
            examples.append(
                SpanExample(vocabulary.encode(words), tags, spans, class_of[class_of >= 0], number)
            )
    return examples
