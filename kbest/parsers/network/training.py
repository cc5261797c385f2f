"""Training the first stage's network."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from kbest.parsers.grammar.derivations import Derivations
from kbest.parsers.grammar.edges import RULE
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.descent import Numbers, Weights, descend, more_passes
from kbest.parsers.network.gradient import Example, backpropagate
from kbest.parsers.network.layers import Floats
from kbest.parsers.network.model import Dimensions, Network
from kbest.parsers.network.parameters import Mask
from kbest.parsers.network.settings import NetworkSettings
from kbest.parsers.network.vocabulary import Forgetting, Vocabulary
from kbest.parsers.parser import MAX_LENGTH


def train_network(
    derivations: Derivations,
    settings: NetworkSettings,
    random: np.random.Generator,
    name: str = "network",
    vectors: Sequence[Floats] | None = None,
    *,
    start: Network | None = None,
    most_entries: int | None = None,
) -> Network:
    """``vectors`` are a pretrained encoder's, for each tree.

    Learning may ``start`` from a network that has the same sizes and the same rule table.
    """
    vocabulary = Vocabulary.train(derivations.words(), most_entries)
    vocabulary = start.vocabulary.beside(vocabulary) if start else vocabulary
    classes = SpanClasses(derivations.table)
    examples = make_examples(derivations, vocabulary, classes)
    tags = len(derivations.table.tags)
    width = vectors[0].shape[1] if vectors else 0
    dimensions = Dimensions(settings.hidden, settings.layers, tags, len(classes), width)
    weights = Weights(dimensions, len(vocabulary), random)
    for part, values in start.parameters.items() if start else ():
        weights.parameters[part][: len(values)] = values
    forgetting = Forgetting([example.rows for example in examples], random)

    def learn(numbers: Numbers, mask: Mask) -> tuple[float, NDArray[np.int32]]:
        batch = [examples[n]._replace(rows=forgetting.blurred(examples[n].rows)) for n in numbers]
        network = Network(vocabulary, dimensions, weights.parameters)
        pretrained = [vectors[example.number] for example in batch] if vectors else []
        loss = backpropagate(network, batch, weights.gradients, mask, pretrained)
        return loss, np.concatenate([example.rows for example in batch])

    lengths = np.array([len(example.tags) for example in examples], np.int64)
    epochs = settings.epochs * more_passes(int(lengths.sum()))
    descend(weights, learn, lengths, settings, epochs, random, name)
    return Network(vocabulary, dimensions, weights.parameters)


def make_examples(
    derivations: Derivations, vocabulary: Vocabulary, classes: SpanClasses
) -> list[Example]:
    examples = []
    for number, rows in enumerate(pairwise(derivations.offsets)):
        words = derivations.sentences[number]
        if len(words) <= MAX_LENGTH:
            rules = derivations.edges[slice(*rows), RULE]
            found = classes.of_rule[rules]
            spans = derivations.spans[slice(*rows)][found >= 0]
            tags = rules[rules < len(derivations.table.tags)]
            examples.append(
                Example(vocabulary.encode(words), tags, spans, found[found >= 0], number)
            )
    return examples
