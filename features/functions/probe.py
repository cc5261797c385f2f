"""What an encoder's vectors say about a child's function, before the random field has its say.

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
from features.functions.templates import HINT_UNIT, Phrases
from kbest.base.arrays import Int32s, Int64s
from kbest.base.work.parallel import check_cancelled
from kbest.nn.optimiser import Adam
from kbest.nn.parameters import EMBEDDING_SIZE, log_softmax
from kbest.nn.settings import PANEL
from kbest.text.encoder.encoder import Vectors

_ROLES = 3
_EPOCHS, _LEAST_STEPS, _BATCH_SENTENCES, _RATE = 2, 200, 32, 0.002
_TRUST = (
    0.7  # The field is trained on the same trees, so it cannot tell when the probe is too sure.
)


class ProbeInputs(NamedTuple):
    """The children that have a choice: their slots, rows of `Choices`, and words to read."""

    slots: NDArray[np.intp]
    rows: Int32s
    words: Int64s

    @classmethod
    def of(cls, phrases: Phrases, choices: Choices) -> ProbeInputs:
        nodes, children, kinds = phrases.nodes, phrases.children, phrases.kinds
        parents = np.repeat(np.arange(len(nodes)), nodes["end_slot"] - nodes["first_slot"])
        rows = choices.rows[np.minimum(kinds[parents], len(choices.rows) - 1), kinds[children]]
        slots = np.flatnonzero(choices.sole[rows] < 0)
        below = children[slots]
        words = nodes["content"][below], nodes["start"][below], nodes["head"][parents[slots]]
        return cls(slots, rows[slots], np.stack(words, axis=1))

    def by_tree(self, starts: NDArray[Any]) -> list[ProbeInputs]:
        """For trees side by side whose words begin at ``starts``, each counted from its own."""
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
        random, sizes = (
            np.random.default_rng(seed),
            _Sizes(vectors[0].shape[1], len(choices.allowed.T)),
        )
        weights = Adam(sizes, len(choices.allowed), random)
        probe, batches = cls(weights.parameters, choices), -(-len(trees) // _BATCH_SENTENCES)
        epochs = max(_EPOCHS, min(10, _LEAST_STEPS // batches))
        orders = (np.array_split(random.permutation(len(trees)), batches) for _ in range(epochs))
        with threadpool_limits(1):  # More BLAS threads would change the rounding.
            for step, batch in enumerate((batch for order in orders for batch in order), 1):
                check_cancelled()
                given = [vectors[number] for number in batch]
                starts = np.cumsum([0, *map(len, given)])
                own = (
                    trees[at]._replace(words=trees[at].words + s)
                    for at, s in zip(batch.tolist(), starts.tolist(), strict=False)
                )
                asked = ProbeInputs(*map(np.concatenate, zip(*own, strict=True)))
                probe.backpropagate(
                    asked, np.vstack(given), gold_by_slot[asked.slots], weights.gradients
                )
                rate = _RATE * (1 - (step - 1) / (epochs * batches))
                weights.update(rate, step, max(1, len(asked.slots)), np.unique(asked.rows))
        return cls.from_state(probe.to_state(), choices)

    def _forward(self, asked: ProbeInputs, vectors: Vectors) -> tuple[Vectors, Vectors]:
        """The hidden layer, and the functions' log probabilities."""
        views = (vectors @ self.parameters["words"]).reshape(-1, _ROLES, EMBEDDING_SIZE)
        hidden = views[asked.words, np.arange(_ROLES)].sum(axis=1)
        hidden = np.maximum(hidden + self.parameters["embeddings"][asked.rows], 0)
        allowed = self.choices.allowed[asked.rows]
        logits = hidden @ self.parameters["out"][:, : allowed.shape[1]]
        return hidden, log_softmax(np.where(allowed, logits, -np.inf))

    def backpropagate(
        self, asked: ProbeInputs, vectors: Vectors, gold: Int32s, gradients: Mapping[str, Vectors]
    ) -> float:
        """The loss over the answers that are allowed. It adds to the gradients."""
        hidden, scores = self._forward(asked, vectors)
        errors, right = np.exp(scores), (np.arange(len(gold)), gold)
        errors[right] -= 1
        is_allowed = self.choices.allowed[asked.rows, gold]
        errors[~is_allowed] = 0
        gradients["out"][:, : errors.shape[1]] += hidden.T @ errors
        errors = errors @ self.parameters["out"][:, : errors.shape[1]].T * (hidden > 0)
        np.add.at(gradients["embeddings"], asked.rows, errors)
        views = np.zeros((len(vectors), _ROLES, EMBEDDING_SIZE), np.float32)
        np.add.at(views, (asked.words, np.arange(_ROLES)), errors[:, None])
        gradients["words"][:] += vectors.T @ views.reshape(-1, _ROLES * EMBEDDING_SIZE)
        return -float(scores[right][is_allowed].sum())

    def hinted(
        self, phrases: Phrases, trees: Sequence[ProbeInputs], vectors: Sequence[Vectors]
    ) -> Phrases:
        """The phrases with the probe's score for each child and function."""
        hints = np.zeros((len(phrases.children), self.choices.allowed.shape[1]), np.int8)
        for asked, own in zip(trees, vectors, strict=True):
            scores = self._forward(asked, own)[1] * (_TRUST / HINT_UNIT)
            hints[asked.slots] = np.rint(scores).clip(-127, 0)
        return phrases._replace(hints=hints)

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
