"""A classifier of functions from an encoder's vectors, whose scores are added to the CRF's.

One hidden layer reads the child's content word, its first word and its parent's head word.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from features.functions.inventory import Choices
from features.functions.templates import PROBE_UNIT, Phrases
from kbest.base.arrays import Int32s, Int64s
from kbest.base.work.parallel import check_cancelled
from kbest.nn.optimiser import Adam
from kbest.nn.parameters import EMBEDDING_SIZE, log_softmax
from kbest.nn.settings import PANEL
from kbest.text.encoder.encoder import Vectors

_ROLES = 3  # The child's content word, its first word, and its parent's head word.
_EPOCHS, _LEAST_STEPS, _BATCH_SENTENCES, _RATE = 2, 200, 32, 0.002
# The CRF is trained on the same trees, so it cannot tell when the probe is overconfident.
_SCORE_SCALE = 0.7


class ProbeInputs(NamedTuple):
    """The children that have a choice: their slots, rows of `Choices`, and words to read."""

    slots: NDArray[np.intp]
    rows: Int32s
    words: Int64s

    @classmethod
    def of(cls, phrases: Phrases, choices: Choices) -> ProbeInputs:
        nodes, children, categories = phrases.nodes, phrases.children, phrases.categories
        parents = np.repeat(np.arange(len(nodes)), nodes["end_slot"] - nodes["first_slot"])
        rows = choices.rows[
            np.minimum(categories[parents], len(choices.rows) - 1), categories[children]
        ]
        slots = np.flatnonzero(choices.sole[rows] < 0)
        below = children[slots]
        words = nodes["content"][below], nodes["start"][below], nodes["head"][parents[slots]]
        return cls(slots, rows[slots], np.stack(words, axis=1))

    def by_tree(self, starts: NDArray[Any]) -> list[ProbeInputs]:
        """Split by tree, given each tree's first word, with positions relative to that word."""
        owners = np.searchsorted(starts, self.words[:, 0], "right") - 1
        cuts = np.searchsorted(owners, np.arange(1, len(starts)))
        columns = self.slots, self.rows, self.words - starts[owners, None]
        return list(map(ProbeInputs, *(np.split(column, cuts) for column in columns)))


class _Sizes(NamedTuple):
    width: int
    functions: int

    def shapes(self) -> dict[str, tuple[int, ...]]:
        outputs = -(-self.functions // PANEL) * PANEL
        return {"words": (self.width, _ROLES * EMBEDDING_SIZE), "out": (EMBEDDING_SIZE, outputs)}


@dataclass(frozen=True, eq=False)
class Probe:
    """A feed-forward network that scores the allowed functions of each child."""

    parameters: Mapping[str, Vectors]
    choices: Choices

    @classmethod
    def train(
        cls,
        trees: Sequence[ProbeInputs],
        vectors: Sequence[Vectors],
        gold_by_slot: Int32s,
        choices: Choices,
        seed: int,
    ) -> Probe:
        random = np.random.default_rng(seed)
        sizes = _Sizes(vectors[0].shape[1], choices.allowed.shape[1])
        optimiser = Adam(sizes, len(choices.allowed), random)
        probe, batches = cls(optimiser.parameters, choices), -(-len(trees) // _BATCH_SENTENCES)
        epochs = max(_EPOCHS, min(10, _LEAST_STEPS // batches))
        orders = (np.array_split(random.permutation(len(trees)), batches) for _ in range(epochs))
        with threadpool_limits(1):  # More BLAS threads would change the rounding.
            for step, batch in enumerate((batch for order in orders for batch in order), 1):
                check_cancelled()
                batch_vectors = [vectors[number] for number in batch]
                starts = np.cumsum([0, *map(len, batch_vectors)])
                shifted = (
                    trees[at]._replace(words=trees[at].words + start)
                    for at, start in zip(batch.tolist(), starts.tolist(), strict=False)
                )
                inputs = ProbeInputs(*map(np.concatenate, zip(*shifted, strict=True)))
                probe.backpropagate(
                    inputs,
                    np.vstack(batch_vectors),
                    gold_by_slot[inputs.slots],
                    optimiser.gradients,
                )
                rate = _RATE * (1 - (step - 1) / (epochs * batches))
                optimiser.update(rate, step, max(1, len(inputs.slots)), np.unique(inputs.rows))
        return cls.from_state(probe.to_state(), choices)

    def _forward(self, inputs: ProbeInputs, vectors: Vectors) -> tuple[Vectors, Vectors]:
        """The hidden layer, and the functions' log probabilities."""
        views = (vectors @ self.parameters["words"]).reshape(-1, _ROLES, EMBEDDING_SIZE)
        hidden = views[inputs.words, np.arange(_ROLES)].sum(axis=1)
        hidden = np.maximum(hidden + self.parameters["embeddings"][inputs.rows], 0)
        allowed = self.choices.allowed[inputs.rows]
        logits = hidden @ self.parameters["out"][:, : allowed.shape[1]]
        return hidden, log_softmax(np.where(allowed, logits, -np.inf))

    def backpropagate(
        self, inputs: ProbeInputs, vectors: Vectors, gold: Int32s, gradients: Mapping[str, Vectors]
    ) -> float:
        """Add to ``gradients``, and return the loss over the gold functions that are allowed."""
        hidden, scores = self._forward(inputs, vectors)
        gradient, gold_cells = np.exp(scores), (np.arange(len(gold)), gold)
        gradient[gold_cells] -= 1
        is_allowed = self.choices.allowed[inputs.rows, gold]
        gradient[~is_allowed] = 0
        gradients["out"][:, : gradient.shape[1]] += hidden.T @ gradient
        gradient = gradient @ self.parameters["out"][:, : gradient.shape[1]].T * (hidden > 0)
        np.add.at(gradients["embeddings"], inputs.rows, gradient)
        views = np.zeros((len(vectors), _ROLES, EMBEDDING_SIZE), np.float32)
        np.add.at(views, (inputs.words, np.arange(_ROLES)), gradient[:, None])
        gradients["words"][:] += vectors.T @ views.reshape(-1, _ROLES * EMBEDDING_SIZE)
        return -float(scores[gold_cells][is_allowed].sum())

    def with_scores(
        self, phrases: Phrases, trees: Sequence[ProbeInputs], vectors: Sequence[Vectors]
    ) -> Phrases:
        """The phrases with the probe's score for each child and function."""
        probe_scores = np.zeros((len(phrases.children), self.choices.allowed.shape[1]), np.int8)
        for inputs, tree_vectors in zip(trees, vectors, strict=True):
            scores = self._forward(inputs, tree_vectors)[1] * (_SCORE_SCALE / PROBE_UNIT)
            probe_scores[inputs.slots] = np.rint(scores).clip(-127, 0)
        return phrases._replace(probe_scores=probe_scores)

    def to_state(self) -> dict[str, Any]:
        return {name: values.astype(np.float16) for name, values in self.parameters.items()}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], choices: Choices) -> Probe:
        parameters = {name: v.astype(np.float16).astype(np.float32) for name, v in state.items()}
        rows, functions = choices.allowed.shape
        shapes = _Sizes(len(parameters["words"]), functions).shapes()
        shapes["embeddings"] = rows, EMBEDDING_SIZE
        if {name: values.shape for name, values in parameters.items()} != shapes or not all(
            np.isfinite(values).all() for values in parameters.values()
        ):
            raise ValueError("the function labeller's probe is inconsistent")
        return cls(parameters, choices)
