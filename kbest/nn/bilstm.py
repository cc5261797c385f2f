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
from kbest.nn.vocabulary import EmbeddingVocabulary

PROJECTED_SIZE = 256  # What is left of a pretrained encoder's vector.


def bilstm_shapes(hidden: int, layers: int, pretrained: int, above: Shapes) -> Shapes:
    """The shapes of a BiLSTM's parameters and of the matrices ``above`` it, without embeddings.

    A matrix ``x`` has the bias ``x.bias``.
    """
    input_size = 2 * EMBEDDING_SIZE + (PROJECTED_SIZE if pretrained else 0)
    matrices: Shapes = {
        f"input{n}": (2 * hidden if n else input_size, 8 * hidden) for n in range(layers)
    }
    if pretrained:
        matrices["projection"] = pretrained, PROJECTED_SIZE
    recurrent = {f"recurrent{layer}": (2, hidden, 4 * hidden) for layer in range(layers)}
    return with_biases(matrices | above) | recurrent


def saved_sizes(state: Mapping[str, Any]) -> tuple[EmbeddingVocabulary, int, int, int]:
    """A saved BiLSTM's vocabulary, hidden size, layers and width of pretrained vectors."""
    hidden, parameters = whole_number(state["hidden"], PANEL, 1 << 16), state["parameters"]
    if hidden % PANEL:
        raise ValueError("the network's size is impossible")
    layers = whole_number(state["layers"], 1, len(parameters))
    vocabulary = EmbeddingVocabulary(string_list(state["vocabulary"]))
    return vocabulary, hidden, layers, len(parameters.get("projection", ()))


class BiLstmStates(NamedTuple):
    """The top layer's output for each row, in ``words``, and what the backward pass needs.

    Each of ``layers`` has a layer's inputs, gates, cells and outputs.
    """

    words: Float32s
    layers: list[tuple[Float32s, Float32s, Float32s, Float32s]]
    pretrained: Float32s | None


class BiLstm:
    """Embeddings, a stacked bidirectional LSTM, and named linear layers above it.

    ``dimensions`` has its ``hidden`` size, its ``layers`` and the ``pretrained`` width.
    """

    def __init__(
        self, vocabulary: EmbeddingVocabulary, dimensions: Any, parameters: Mapping[str, Float32s]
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
        """The output of the linear layer ``name``."""
        return linear(inputs, self._panels[name], self.parameters[f"{name}.bias"])

    def read(
        self,
        rows: Int32s,
        starts: Int64s,
        dropout: Callable[[Float32s], Float32s] = lambda values: values,
        pretrained: Sequence[Float32s] = (),
    ) -> BiLstmStates:
        """The forward pass over a batch of sentences.

        ``pretrained`` has an encoder's vectors for each sentence, if the network reads them.
        """
        vectors = np.zeros((len(rows), 2 * EMBEDDING_SIZE), np.float32)
        embed(rows, self.parameters["embeddings"], vectors, False)
        layers, pretrained_rows = [], None
        if self.dimensions.pretrained:
            pretrained_rows = np.zeros((len(rows), self.dimensions.pretrained), np.float32)
            for start, sentence in zip(starts[:-1], pretrained, strict=True):
                pretrained_rows[start + 1 : start + 1 + len(sentence)] = sentence
            vectors = np.hstack([vectors, self.apply("projection", pretrained_rows)])
        for layer in range(self.dimensions.layers):
            inputs = dropout(vectors)
            gates = self.apply(f"input{layer}", inputs)
            vectors, cells = lstm(gates, self._panels[f"recurrent{layer}"], starts)
            layers.append((inputs, gates, cells, vectors))
        return BiLstmStates(dropout(vectors), layers, pretrained_rows)

    def read_backwards(
        self, rows: Int32s, starts: Int64s, states: BiLstmStates, d_states: Float32s, tape: Tape
    ) -> None:
        """The backward pass. ``d_states`` is the gradient of ``states.words``."""
        size, gradients = self.dimensions.hidden, tape.gradients
        for layer in reversed(range(len(states.layers))):
            inputs, gates, cells, outputs = states.layers[layer]
            d_states *= tape.masks.pop()
            lstm_backwards(gates, cells, self.parameters[f"recurrent{layer}"], starts, d_states)
            rightwards, leftwards = gradients[f"recurrent{layer}"]
            multiply(outputs[:-1, :size].T, gates[1:, : 4 * size], rightwards)
            multiply(outputs[1:, size:].T, gates[:-1, 4 * size :], leftwards)
            d_states = tape.back_through(f"input{layer}", inputs, gates)
        d_states, d_projected = np.hsplit(d_states * tape.masks.pop(), [2 * EMBEDDING_SIZE])
        embed(rows, gradients["embeddings"], np.ascontiguousarray(d_states), True)
        if states.pretrained is not None:
            multiply(states.pretrained.T, d_projected, gradients["projection"])
            d_projected.sum(axis=0, out=gradients["projection.bias"])

    def classify(
        self, name: str, inputs: Float32s, gold: NDArray[np.integer], tape: Tape
    ) -> tuple[float, Float32s]:
        """The loss of the softmax layer ``name``, and the gradient of its inputs."""
        gradients, count = self.apply(name, inputs), getattr(self.dimensions, name)
        log_probs = log_softmax(gradients[:, :count])
        gold_cells = (np.arange(len(inputs)), gold)
        gradients[:, :count], gradients[:, count:] = np.exp(np.maximum(log_probs, -25)), 0
        gradients[gold_cells] -= 1
        return -float(log_probs[gold_cells].sum()), tape.back_through(name, inputs, gradients)

    def to_state(self) -> dict[str, Any]:
        return {
            "vocabulary": self.vocabulary.names,
            "hidden": self.dimensions.hidden,
            "layers": self.dimensions.layers,
            "parameters": half_precision(self.parameters),
        }
