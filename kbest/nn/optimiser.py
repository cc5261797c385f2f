"""Training any network with Adam, in one thread, reproducibly."""

import logging
import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float32s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.base.progress import tracked
from kbest.base.simd import LANES, aligned_zeros, load, root, splat, store
from kbest.base.work.parallel import check_cancelled
from kbest.nn.parameters import EMBEDDING_SIZE, DrawMask, Shapes
from kbest.nn.settings import PANEL

_log = logging.getLogger(__name__)

_BETA1, _BETA2 = 0.9, 0.98
_EMBEDDING_STEP_FACTOR = 4.0
# An encoder's vectors are long and wide, so with full steps their projection saturates the LSTM's
# gates and drowns the embeddings. It learns as if they were shorter by this factor.
_PROJECTION_STEP_FACTOR = 0.1
# Beside those vectors, the embeddings have less to add, and the rest is quicker to overfit.
_PRETRAINED_EMBEDDING_STEP_FACTOR, _PRETRAINED_WEIGHT_DECAY = 2.0, 0.2
_WARM_UP = 0.03
_WEIGHT_DECAY = 0.05
_LARGEST_NORM_PER_WORD = 1.0
_LEAST_BATCHES_PER_EPOCH = 100
_FULL_SIZE_WORDS = 400_000

# Computes a batch's gradients, and returns its loss and the embeddings that it uses.
Learn = Callable[[Int64s, DrawMask], tuple[float, NDArray[np.integer]]]


class Shaped(Protocol):
    """A network's dimensions, from which its parameters are allocated."""

    def shapes(self) -> Shapes:
        """The shape of every parameter but the embeddings."""


class Schedule(Protocol):
    """The settings that `train_epochs` needs."""

    @property
    def learning_rate(self) -> float: ...

    @property
    def dropout(self) -> float: ...

    @property
    def batch_words(self) -> int: ...


def epoch_factor(words: int) -> float:
    """The factor on the epochs that a small treebank needs to get anywhere."""
    return min(max(_FULL_SIZE_WORDS / max(words, 1), 1) ** 0.5, 3)


def train_epochs(
    optimiser: "Adam",
    learn: Learn,
    lengths: Int64s,
    settings: Schedule,
    epochs: float,
    random: np.random.Generator,
    name: str,
) -> None:
    """Train on minibatches of sentences with these lengths, each batch longest first.

    The learning rate warms up, stays level, and then decays linearly.
    """
    word_count = int(lengths.sum())
    batch_words = min(settings.batch_words, word_count // _LEAST_BATCHES_PER_EPOCH + 50)
    per_epoch = math.ceil(word_count / batch_words)
    steps = math.ceil(epochs * per_epoch)
    masks = _DropoutMasks(settings.dropout, random)
    loss = 0.0
    batches = islice(_batches(lengths, per_epoch, random), steps)
    for step, batch in enumerate(tracked(batches, name.capitalize(), steps, "steps"), 1):
        check_cancelled()
        batch_loss, rows = learn(batch, masks.draw)
        loss += batch_loss
        schedule = min(step / (_WARM_UP * steps), (steps + 1 - step) / steps * 1.5, 1)
        used = np.unique(rows).astype(np.int32)
        optimiser.update(settings.learning_rate * schedule, step, batch_words, used)
        if step % per_epoch == 0 and word_count > _FULL_SIZE_WORDS / 10:
            progress = step // per_epoch, epochs, loss / word_count
            _log.info("%s: epoch %d of %.3g, loss %.3f a word", name.capitalize(), *progress)
            loss = 0.0


def _batches(lengths: Int64s, per_epoch: int, random: np.random.Generator) -> Iterator[Int64s]:
    """Yield batches for ever. Sentences of about one length go together, which keeps steps wide."""
    while len(lengths):
        order = np.argsort(lengths * random.lognormal(0, 0.5, len(lengths)))
        cuts = np.searchsorted(
            np.cumsum(lengths[order]), np.linspace(0, lengths.sum(), per_epoch + 1)
        )
        groups = np.split(order, cuts[1:-1])
        for group in random.permutation(len(groups)):
            if len(members := groups[group]):
                yield members[np.argsort(-lengths[members], kind="stable")]


class _DropoutMasks:
    """Dropout masks, cut from one random pool, since drawing them anew is slow."""

    def __init__(self, rate: float, random: np.random.Generator) -> None:
        self._rate, self._random = rate, random
        self._pool = np.zeros(0, np.float32)

    def draw(self, values: Float32s) -> Float32s:
        if len(self._pool) < 2 * values.size:
            kept = self._random.random(4 * values.size) >= self._rate
            self._pool = kept.astype(np.float32) / np.float32(1 - self._rate)
        start = self._random.integers(len(self._pool) - values.size)
        return self._pool[start : start + values.size].reshape(values.shape)


class Adam:
    """A network's initialised parameters, their gradients, and Adam with decoupled weight decay.

    ``parameters`` and ``gradients`` are views, by name, of two tables that are updated by row.
    """

    def __init__(self, dimensions: Shaped, words: int, random: np.random.Generator) -> None:
        shapes = dimensions.shapes()
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        # Each table stacks values, gradients and Adam's two moments.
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
                values.reshape(2, 4, -1)[:, 1] = 1  # The forget gates start out open.
            elif name in ("embeddings", "widths", "span"):
                values[:] = random.normal(0, 0.1, values.shape)
            elif values.ndim > 1:
                values[:] = random.normal(0, values.shape[-2] ** -0.5, values.shape)
        sizes = np.diff(ends, prepend=0)
        is_projection = np.repeat([name == "projection" for name in shapes], sizes)[::PANEL]
        self._projection_rows, self._other_rows = (
            np.flatnonzero(m).astype(np.int32) for m in (is_projection, ~is_projection)
        )
        self._dense[0, self._projection_rows] *= _PROJECTION_STEP_FACTOR

    def update(self, learning_rate: float, step: int, words: int, used: Int32s) -> None:
        """Apply and clear the gradients. Of the embeddings, only the rows ``used`` change."""
        embedding_factor, weight_decay = _EMBEDDING_STEP_FACTOR, _WEIGHT_DECAY
        if len(self._projection_rows):
            embedding_factor = _PRETRAINED_EMBEDDING_STEP_FACTOR
            weight_decay = _PRETRAINED_WEIGHT_DECAY
            self.gradients["projection"] *= _PROJECTION_STEP_FACTOR
        scale = 1 / max(words, float(np.linalg.norm(self._dense[1])) / _LARGEST_NORM_PER_WORD)
        step_size = learning_rate * math.sqrt(1 - _BETA2**step) / (1 - _BETA1**step)
        decay = 1 - learning_rate * weight_decay
        _adam(self._dense, self._other_rows, scale, step_size, decay)
        _adam(self._dense, self._projection_rows, scale, step_size * _PROJECTION_STEP_FACTOR, decay)
        _adam(self._embeddings, used, scale, step_size * embedding_factor, 1.0)


@kernel
def _adam(table: Float32s, rows: Int32s, scale: float, step_size: float, decay: float) -> None:
    """One Adam step on these rows of a table, which also clears their gradients."""
    values, gradients, first_moments, second_moments = table[0], table[1], table[2], table[3]
    for row in rows:
        for at in range(row * table.shape[2], (row + 1) * table.shape[2], LANES):
            # The small addition keeps idle moments from decaying into denormals.
            gradient = load(gradients, at) * splat(scale) + splat(1e-15)
            mean = splat(_BETA1) * load(first_moments, at) + splat(1 - _BETA1) * gradient
            square = (
                splat(_BETA2) * load(second_moments, at) + splat(1 - _BETA2) * gradient * gradient
            )
            change = splat(step_size) * mean / (root(square) + splat(1e-8))
            store(values, at, splat(decay) * load(values, at) - change)
            store(gradients, at, splat(0))
            store(first_moments, at, mean)
            store(second_moments, at, square)
