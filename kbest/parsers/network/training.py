"""Training the network with Adam, in one thread, reproducibly."""

import logging
import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from kbest.base.jit import kernel
from kbest.base.simd import LANES, aligned_zeros, load, root, splat, store
from kbest.base.work.parallel import check_cancelled
from kbest.parsers.grammar.derivations import Derivations
from kbest.parsers.grammar.edges import RULE
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.gradient import Example, backpropagate
from kbest.parsers.network.layers import Floats
from kbest.parsers.network.model import EMBEDDING_SIZE, Dimensions, Network
from kbest.parsers.network.settings import PANEL, NetworkSettings
from kbest.parsers.network.vocabulary import UNKNOWN, Vocabulary
from kbest.parsers.parser import MAX_LENGTH

_log = logging.getLogger(__name__)

_MOMENTUM, _MEMORY = 0.9, 0.98
_EMBEDDING_SPEED = 4.0
_WARM_UP = 0.03
_WEIGHT_DECAY = 0.05
_LARGEST_NORM_PER_WORD = 1.0
# A word seen c times is read as unknown with probability _FORGETTING / (_FORGETTING + c).
_FORGETTING = 1.0
_LEAST_BATCHES_PER_EPOCH = 100
_FULL_SIZE_WORDS = 400_000


def train_network(
    derivations: Derivations,
    settings: NetworkSettings,
    random: np.random.Generator,
    name: str = "network",
    vectors: Sequence[Floats] | None = None,
) -> Network:
    """``vectors`` are a pretrained encoder's, for each tree."""
    vocabulary = Vocabulary.train(derivations.words())
    classes = SpanClasses(derivations.table)
    examples = make_examples(derivations, vocabulary, classes)
    tags = len(derivations.table.tags)
    width = vectors[0].shape[1] if vectors else 0
    dimensions = Dimensions(settings.hidden, settings.layers, tags, len(classes), width)
    weights = Weights(dimensions, len(vocabulary), random)

    word_count = sum(len(example.tags) for example in examples)
    counts = np.bincount([row for e in examples for row in e.rows[:, 0].tolist()])
    forgetting = _FORGETTING / (_FORGETTING + counts)
    # A small treebank needs smaller batches and more passes to get anywhere.
    batch_words = min(settings.batch_words, word_count // _LEAST_BATCHES_PER_EPOCH + 50)
    epochs = settings.epochs * min(max(_FULL_SIZE_WORDS / max(word_count, 1), 1) ** 0.5, 3)
    per_epoch = math.ceil(word_count / batch_words)
    steps = math.ceil(epochs * per_epoch)
    masks = _Masks(settings.dropout, random)
    loss = 0.0
    for step, batch in enumerate(islice(_batches(examples, per_epoch, random), steps), 1):
        check_cancelled()
        batch = [_forget(example, forgetting, random) for example in batch]
        network = Network(vocabulary, dimensions, weights.parameters)
        pretrained = [vectors[example.number] for example in batch] if vectors else []
        loss += backpropagate(network, batch, weights.gradients, masks.draw, pretrained)
        schedule = min(step / (_WARM_UP * steps), (steps + 1 - step) / steps * 1.5, 1)
        used = np.unique(np.concatenate([example.rows for example in batch]))
        weights.update(settings.learning_rate * schedule, step, batch_words, used)
        if step % per_epoch == 0 and word_count > _FULL_SIZE_WORDS / 10:
            progress = step // per_epoch, epochs, loss / word_count
            _log.info("%s: epoch %d of %.3g, loss %.3f a word", name.capitalize(), *progress)
            loss = 0.0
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


def _batches(
    examples: Sequence[Example], per_epoch: int, random: np.random.Generator
) -> Iterator[list[Example]]:
    """Endless epochs. Sentences of roughly one length go together, which keeps steps wide."""
    lengths = np.array([len(example.tags) for example in examples])
    while len(examples):
        order = np.argsort(lengths * random.lognormal(0, 0.5, len(lengths)))
        cuts = np.searchsorted(
            np.cumsum(lengths[order]), np.linspace(0, lengths.sum(), per_epoch + 1)
        )
        groups = np.split(order, cuts[1:-1])
        for group in random.permutation(len(groups)):
            if len(members := groups[group]):
                yield [examples[i] for i in members[np.argsort(-lengths[members], kind="stable")]]


def _forget(example: Example, chances: NDArray[np.float64], random: np.random.Generator) -> Example:
    rows = example.rows.copy()
    rows[random.random(len(rows)) < chances[rows[:, 0]], 0] = UNKNOWN
    return example._replace(rows=rows)


class _Masks:
    """Dropout factors, cut from one random pool, since drawing them anew is slow."""

    def __init__(self, rate: float, random: np.random.Generator) -> None:
        self._rate, self._random = rate, random
        self._pool = np.zeros(0, np.float32)

    def draw(self, values: Floats) -> Floats:
        if len(self._pool) < 2 * values.size:
            kept = self._random.random(4 * values.size) >= self._rate
            self._pool = kept.astype(np.float32) / np.float32(1 - self._rate)
        start = self._random.integers(len(self._pool) - values.size)
        return self._pool[start : start + values.size].reshape(values.shape)


class Weights:
    """Parameters and gradients by name, as views of the two tables that Adam updates by row."""

    def __init__(self, dimensions: Dimensions, words: int, random: np.random.Generator) -> None:
        shapes = dimensions.shapes()
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        # Each table stacks values, gradients and Adam's two averages.
        self._dense = aligned_zeros(4, ends[-1] // PANEL, PANEL)
        self._embeddings = aligned_zeros(4, words, EMBEDDING_SIZE)
        self.parameters, self.gradients = (
            {
                name: part.reshape(shapes[name])
                for name, part in zip(shapes, np.split(dense.ravel(), ends[:-1]), strict=True)
            }
            | {"embeddings": embeddings}
            for dense, embeddings in zip(self._dense[:2], self._embeddings, strict=False)
        )
        for name, values in self.parameters.items():
            if name.startswith("input") and name.endswith(".bias"):
                values.reshape(2, 4, -1)[:, 1] = 1  # Cells start out remembering.
            elif name in ("embeddings", "widths", "span"):
                values[:] = random.normal(0, 0.1, values.shape)
            elif values.ndim > 1:
                values[:] = random.normal(0, values.shape[-2] ** -0.5, values.shape)

    def update(self, rate: float, step: int, words: int, used: NDArray[np.int32]) -> None:
        """Apply and clear the gradients. Of the embeddings, only the rows ``used`` change."""
        scale = 1 / max(words, float(np.linalg.norm(self._dense[1])) / _LARGEST_NORM_PER_WORD)
        speed = rate * math.sqrt(1 - _MEMORY**step) / (1 - _MOMENTUM**step)
        everything = np.arange(self._dense.shape[1], dtype=np.int32)
        _adam(self._dense, everything, scale, speed, 1 - rate * _WEIGHT_DECAY)
        _adam(self._embeddings, used, scale, speed * _EMBEDDING_SPEED, 1.0)


@kernel
def _adam(table: Floats, rows: NDArray[np.int32], scale: float, speed: float, decay: float) -> None:
    values, gradients, means, squares = table[0], table[1], table[2], table[3]
    for row in rows:
        for at in range(row * table.shape[2], (row + 1) * table.shape[2], LANES):
            # The small addition keeps idle averages from decaying into denormals.
            gradient = load(gradients, at) * splat(scale) + splat(1e-15)
            mean = splat(_MOMENTUM) * load(means, at) + splat(1 - _MOMENTUM) * gradient
            square = splat(_MEMORY) * load(squares, at) + splat(1 - _MEMORY) * gradient * gradient
            change = splat(speed) * mean / (root(square) + splat(1e-8))
            store(values, at, splat(decay) * load(values, at) - change)
            store(gradients, at, splat(0))
            store(means, at, mean)
            store(squares, at, square)
