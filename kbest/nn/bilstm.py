"""Embeddings and a bidirectional LSTM: the lower part of every network that reads a sentence."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float32s, Int32s, Int64s
from kbest.base.states import string_list, whole_number
from kbest.nn.layers import embed, linear, lstm, lstm_backwards, multiply, panels
from kbest.nn.parameters import (
    EMBEDDING_SIZE,
    Shapes,
    Tape,
    half_precision,
    log_softmax,
    with_biases,
)
from kbest.nn.settings import PANEL
from kbest.nn.vocabulary import Vocabulary

PROJECTED_SIZE = 256  # What is left of a pretrained encoder's vector.


def bilstm_shapes(hidden: int, layers: int, pretrained: int, above: Shapes) -> Shapes:
    """With the matrices ``above`` it, and without embeddings. ``x`` has the bias ``x.bias``."""
    first = 2 * EMBEDDING_SIZE + (PROJECTED_SIZE if pretrained else 0)
    matrices: Shapes = {
        f"input{n}": (2 * hidden if n else first, 8 * hidden) for n in range(layers)
    }
    if pretrained:
        matrices["projection"] = pretrained, PROJECTED_SIZE
    recurrent = {f"recurrent{layer}": (2, hidden, 4 * hidden) for layer in range(layers)}
    return with_biases(matrices | above) | recurrent


def saved_sizes(state: Mapping[str, Any]) -> tuple[Vocabulary, int, int, int]:
    """A saved reader's vocabulary, hidden size, layers and width of pretrained vectors."""
    hidden, parameters = whole_number(state["hidden"], PANEL, 1 << 16), state["parameters"]
    if hidden % PANEL:
        raise ValueError("the network's size is impossible")
    layers = whole_number(state["layers"], 1, len(parameters))
    vocabulary = Vocabulary(string_list(state["vocabulary"]))
    return vocabulary, hidden, layers, len(parameters.get("projection", ()))


class BiLstmStates(NamedTuple):
    """Each row's last state, and what the backward pass needs."""

    words: Float32s
    layers: list[tuple[Float32s, Float32s, Float32s, Float32s]]
    pretrained: Float32s | None


class BiLstm:
    """``dimensions`` has its ``hidden`` size, its ``layers`` and the ``pretrained`` width."""

    def __init__(
        self, vocabulary: Vocabulary, dimensions: Any, parameters: Mapping[str, Float32s]
    ) -> None:
        self.vocabulary = vocabulary
        self.dimensions = dimensions
        self.parameters = parameters
        self._panels = {
            name: panels(values)
            for name, values in parameters.items()
            if f"{name}.bias" in parameters or name.startswith("recurrent")
        }

    def apply(self, name: str, inputs: Float32s) -> Float32s:
        return linear(inputs, self._panels[name], self.parameters[f"{name}.bias"])

    def read(
        self,
        rows: Int32s,
        starts: Int64s,
        dropout: Callable[[Float32s], Float32s] = lambda values: values,
        pretrained: Sequence[Float32s] = (),
    ) -> BiLstmStates:
        """``pretrained`` has an encoder's vectors for each sentence, if the network reads them."""
        vectors = np.zeros((len(rows), 2 * EMBEDDING_SIZE), np.float32)
        embed(rows, self.parameters["embeddings"], vectors, False)
        layers, given = [], None
        if self.dimensions.pretrained:
            given = np.zeros((len(rows), self.dimensions.pretrained), np.float32)
            for start, own in zip(starts[:-1], pretrained, strict=True):
                given[start + 1 : start + 1 + len(own)] = own
            vectors = np.hstack([vectors, self.apply("projection", given)])
        for layer in range(self.dimensions.layers):
            inputs = dropout(vectors)
            gates = self.apply(f"input{layer}", inputs)
            vectors, cells = lstm(gates, self._panels[f"recurrent{layer}"], starts)
            layers.append((inputs, gates, cells, vectors))
        return BiLstmStates(dropout(vectors), layers, given)

    def read_backwards(
        self,
        rows: Int32s,
        starts: Int64s,
        read: BiLstmStates,
        errors: Float32s,
        tape: Tape,
    ) -> None:
        """Take the gradient of ``read.words`` down to the embeddings."""
        size, gradients = self.dimensions.hidden, tape.gradients
        for layer in reversed(range(len(read.layers))):
            inputs, gates, cells, outputs = read.layers[layer]
            errors *= tape.masks.pop()
            lstm_backwards(gates, cells, self.parameters[f"recurrent{layer}"], starts, errors)
            rightwards, leftwards = gradients[f"recurrent{layer}"]
            multiply(outputs[:-1, :size].T, gates[1:, : 4 * size], rightwards)
            multiply(outputs[1:, size:].T, gates[:-1, 4 * size :], leftwards)
            errors = tape.back_through(f"input{layer}", inputs, gates)
        errors, projected = np.hsplit(errors * tape.masks.pop(), [2 * EMBEDDING_SIZE])
        embed(rows, gradients["embeddings"], np.ascontiguousarray(errors), True)
        if read.pretrained is not None:
            multiply(read.pretrained.T, projected, gradients["projection"])
            projected.sum(axis=0, out=gradients["projection.bias"])

    def classify(
        self, name: str, inputs: Float32s, truth: NDArray[np.integer], tape: Tape
    ) -> tuple[float, Float32s]:
        """The loss of the softmax layer ``name``, and the gradient of its inputs."""
        errors, count = self.apply(name, inputs), getattr(self.dimensions, name)
        scores, right = log_softmax(errors[:, :count]), (np.arange(len(inputs)), truth)
        errors[:, :count], errors[:, count:] = np.exp(np.maximum(scores, -25)), 0
        errors[right] -= 1
        return -float(scores[right].sum()), tape.back_through(name, inputs, errors)

    def to_state(self) -> dict[str, Any]:
        return {
            "vocabulary": self.vocabulary.names,
            "hidden": self.dimensions.hidden,
            "layers": self.dimensions.layers,
            "parameters": half_precision(self.parameters),
        }
