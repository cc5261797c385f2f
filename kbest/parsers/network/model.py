"""The network's parameters, and what it says about a sentence."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.states import string_list, whole_number
from kbest.parsers.network.layers import Floats, embed, linear, lstm, panels
from kbest.parsers.network.settings import PANEL
from kbest.parsers.network.spans import WIDTH_CLASSES, add_span_scores, span_marginals, span_vectors
from kbest.parsers.network.vocabulary import Vocabulary

EMBEDDING_SIZE = 64
PROJECTED_SIZE = 256  # What is left of a pretrained encoder's vector.


class Dimensions(NamedTuple):
    hidden: int
    layers: int
    tags: int
    classes: int
    pretrained: int = 0  # The width of an encoder's vectors, if it reads any.

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Every parameter but the embeddings. A matrix ``x`` has the bias ``x.bias``."""
        size, span_size = self.hidden, self.hidden + PANEL
        first = 2 * EMBEDDING_SIZE + (PROJECTED_SIZE if self.pretrained else 0)
        matrices = {f"input{n}": (2 * size if n else first, 8 * size) for n in range(self.layers)}
        if self.pretrained:
            matrices["projection"] = self.pretrained, PROJECTED_SIZE
        matrices["boundaries"] = 2 * size, 2 * span_size
        matrices["tags"] = 2 * size, -(-self.tags // PANEL) * PANEL
        matrices["classes"] = span_size, -(-self.classes // PANEL) * PANEL
        return {
            **matrices,
            **{f"{name}.bias": shape[1:] for name, shape in matrices.items()},
            **{f"recurrent{layer}": (2, size, 4 * size) for layer in range(self.layers)},
            "widths": (WIDTH_CLASSES, span_size),
            "span": (span_size,),
        }


class Encoding(NamedTuple):
    """A batch after the recurrent layers. ``layers`` has what the backward pass needs."""

    words: Floats
    gaps: Floats
    boundaries: Floats
    layers: list[tuple[Floats, Floats, Floats, Floats]]
    pretrained: Floats | None


class Network:
    """Embeddings and a bidirectional LSTM, under scorers of tags, spans and span classes."""

    def __init__(
        self, vocabulary: Vocabulary, dimensions: Dimensions, parameters: Mapping[str, Floats]
    ) -> None:
        self.vocabulary = vocabulary
        self.dimensions = dimensions
        self.parameters = parameters
        self._panels = {
            name: panels(values)
            for name, values in parameters.items()
            if f"{name}.bias" in parameters or name.startswith("recurrent")
        }

    def apply(self, name: str, inputs: Floats) -> Floats:
        return linear(inputs, self._panels[name], self.parameters[f"{name}.bias"])

    def encode(
        self,
        rows: NDArray[np.int32],
        starts: NDArray[np.int64],
        dropout: Callable[[Floats], Floats] = lambda values: values,
        pretrained: Sequence[Floats] = (),
    ) -> Encoding:
        """``pretrained`` has an encoder's vectors for each sentence, if the network reads them."""
        vectors = np.zeros((len(rows), 2 * EMBEDDING_SIZE), np.float32)
        embed(rows, self.parameters["embeddings"], vectors, False)
        layers, given = [], None
        if self.dimensions.pretrained:
            given = np.zeros((len(rows), self.dimensions.pretrained), np.float32)
            for start, own in zip(starts[:-1], pretrained, strict=True):
                given[start + 1 : start + 1 + len(own)] = own
            given = dropout(given)
            vectors = np.hstack([vectors, self.apply("projection", given)])
        for layer in range(self.dimensions.layers):
            inputs = dropout(vectors)
            gates = self.apply(f"input{layer}", inputs)
            vectors, cells = lstm(gates, self._panels[f"recurrent{layer}"], starts)
            layers.append((inputs, gates, cells, vectors))
        words, size = dropout(vectors), self.dimensions.hidden
        gaps = np.concatenate([words[:-1, :size], words[1:, size:]], axis=1)
        return Encoding(words, gaps, self.apply("boundaries", gaps), layers, given)

    def span_vectors(self, boundaries: Floats, spans: NDArray[np.int32]) -> Floats:
        vectors = np.empty((len(spans), len(self.parameters["span"])), np.float32)
        span_vectors(boundaries, self.parameters["widths"], spans, vectors, False)
        return vectors

    def add_span_scores(self, boundaries: Floats, scores: NDArray[np.float64]) -> None:
        add_span_scores(boundaries, self.parameters["widths"], self.parameters["span"], scores)

    def to_state(self) -> dict[str, Any]:
        return {
            "vocabulary": self.vocabulary.names,
            "hidden": self.dimensions.hidden,
            "layers": self.dimensions.layers,
            "parameters": {name: v.astype(np.float16) for name, v in self.parameters.items()},
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tags: int, classes: int) -> Network:
        vocabulary = Vocabulary(string_list(state["vocabulary"]))
        parameters = {name: v.astype(np.float32) for name, v in state["parameters"].items()}
        hidden = whole_number(state["hidden"], PANEL, 1 << 16)
        layers = whole_number(state["layers"], 1, len(parameters))
        dimensions = Dimensions(
            hidden, layers, tags, classes, len(parameters.get("projection", ()))
        )
        # Sums of half-precision numbers cannot overflow in single precision.
        if hidden % PANEL or any(v.dtype != np.float16 for v in state["parameters"].values()):
            raise ValueError("the network's size or precision is impossible")
        shapes = {**dimensions.shapes(), "embeddings": (len(vocabulary), EMBEDDING_SIZE)}
        if {name: values.shape for name, values in parameters.items()} != shapes or not all(
            np.isfinite(values).all() for values in parameters.values()
        ):
            raise ValueError("the network's parameters are inconsistent")
        return cls(vocabulary, dimensions, parameters)


def log_softmax(logits: Floats) -> Floats:
    # The floor keeps the exponentials from turning denormal.
    shifted = np.maximum(logits - logits.max(axis=1, keepdims=True), -50)
    return shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))


class Reading:
    """One sentence of word keys, as the average of some networks' scores sees it.

    ``tags`` holds log probabilities by word. ``scores`` and ``marginals`` are by start and end.
    """

    def __init__(
        self, networks: Sequence[Network], words: Sequence[str], vectors: Floats | None = None
    ) -> None:
        starts, given = np.array([0, len(words) + 2]), [] if vectors is None else [vectors]
        self._encoded = [
            (n, n.encode(n.vocabulary.encode(words), starts, pretrained=given)) for n in networks
        ]
        self.scores = np.zeros((len(words) + 1, len(words) + 1))
        for network, encoding in self._encoded:
            network.add_span_scores(encoding.boundaries, self.scores)
        self.scores /= len(networks)
        self.marginals, self.log_total = span_marginals(self.scores)
        logits = [network.apply("tags", found.words[1:-1]) for network, found in self._encoded]
        self.tags = _average(logits, networks[0].dimensions.tags)

    def classes(self, spans: NDArray[np.int32]) -> Floats:
        """For each span, the log probability of each class, given that it is a bracket."""
        logits = [
            network.apply("classes", network.span_vectors(encoding.boundaries, spans))
            for network, encoding in self._encoded
        ]
        return _average(logits, self._encoded[0][0].dimensions.classes)


def _average(logits: Sequence[Floats], size: int) -> Floats:
    return log_softmax(np.stack(logits)[:, :, :size].mean(axis=0))
