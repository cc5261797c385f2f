"""The span network, and its scores for the tags, spans and span classes of sentences."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.nn.bilstm import BiLstm, BiLstmStates, bilstm_shapes, saved_sizes
from kbest.nn.parameters import Shapes, load_parameters, log_softmax, whole_panels
from kbest.nn.settings import PANEL
from kbest.parsers.network.spans import WIDTH_CLASSES, add_span_scores, span_marginals, span_vectors


class SpanDimensions(NamedTuple):
    """The sizes of a span network's layers."""

    hidden: int
    layers: int
    tags: int
    classes: int
    pretrained: int = 0  # The width of an encoder's vectors, if it reads any.

    def shapes(self) -> Shapes:
        size, span_size = self.hidden, self.hidden + PANEL
        above: Shapes = {
            "boundaries": (2 * size, 2 * span_size),
            "tags": (2 * size, whole_panels(self.tags)),
            "classes": (span_size, whole_panels(self.classes)),
        }
        shapes = bilstm_shapes(size, self.layers, self.pretrained, above)
        return shapes | {"widths": (WIDTH_CLASSES, span_size), "span": (span_size,)}


class Encoding(NamedTuple):
    """A batch after the BiLSTM: its states, those around each gap, and the boundary vectors."""

    read: BiLstmStates
    gaps: Float32s
    boundaries: Float32s

    @property
    def words(self) -> Float32s:
        return self.read.words


class Network(BiLstm):
    """A BiLSTM with output layers for tags, spans and span classes."""

    dimensions: SpanDimensions

    def encode(
        self,
        rows: Int32s,
        starts: Int64s,
        dropout: Callable[[Float32s], Float32s] = lambda values: values,
        pretrained: Sequence[Float32s] = (),
    ) -> Encoding:
        read, size = self.read(rows, starts, dropout, pretrained), self.dimensions.hidden
        gaps = np.concatenate([read.words[:-1, :size], read.words[1:, size:]], axis=1)
        return Encoding(read, gaps, self.apply("boundaries", gaps))

    def span_vectors(self, boundaries: Float32s, spans: Int32s) -> Float32s:
        vectors = np.empty((len(spans), len(self.parameters["span"])), np.float32)
        span_vectors(boundaries, self.parameters["widths"], spans, vectors, False)
        return vectors

    def add_span_scores(self, boundaries: Float32s, scores: Float64s) -> None:
        add_span_scores(boundaries, self.parameters["widths"], self.parameters["span"], scores)

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tags: int, classes: int) -> Network:
        vocabulary, hidden, layers, pretrained = saved_sizes(state)
        dimensions = SpanDimensions(hidden, layers, tags, classes, pretrained)
        parameters = load_parameters(state["parameters"], dimensions.shapes(), len(vocabulary))
        return cls(vocabulary, dimensions, parameters)


class ClassifiedSpans(NamedTuple):
    """Spans by end and then from the narrowest, and the log probabilities of their classes."""

    spans: Int32s
    classes: Float32s


class NetworkOutput:
    """One sentence's scores, averaged over some networks. Get it from `run_networks`.

    ``tags`` holds log probabilities by word. ``scores`` and ``marginals`` are by start and end.
    """

    def __init__(self, chunk: _Chunk, first: int, tags: Float32s) -> None:
        self.chunk, self.first, self.tags = chunk, first, tags
        self.scores = np.zeros((len(tags) + 1, len(tags) + 1))
        for network, boundaries in chunk:
            network.add_span_scores(boundaries[first:], self.scores)
        if len(chunk) > 1:
            self.scores /= len(chunk)
        self.marginals, self.log_total = span_marginals(self.scores)

    def classes(self, spans: Int32s) -> Float32s:
        """For each span, the log probability of each class, given that it is a bracket."""
        return _classes(self.chunk, spans + np.int32(self.first))


_Chunk = Sequence[tuple[Network, Float32s]]  # Each network, with the boundaries of all sentences.


def run_networks(
    networks: Sequence[Network],
    sentences: Sequence[Sequence[str]],
    vectors: Sequence[Float32s | None],
) -> list[NetworkOutput]:
    """The output for each sentence of word keys. They run as a batch, which changes no result."""
    order = sorted(range(len(sentences)), key=lambda number: -len(sentences[number]))
    starts = np.cumsum([0, *(len(sentences[number]) + 2 for number in order)])
    ordered_vectors = (vectors[number] for number in order)
    given = [matrix for matrix in ordered_vectors if matrix is not None]
    chunk, logits = [], []
    for network in networks:
        rows = network.vocabulary.encode_many(sentences[number] for number in order)
        encoding = network.encode(rows, starts, pretrained=given)
        chunk.append((network, encoding.boundaries))
        logits.append(network.apply("tags", encoding.words))
    tags = _average(logits, networks[0].dimensions.tags)
    outputs = {
        number: NetworkOutput(chunk, first, tags[first + 1 : end - 1])
        for number, (first, end) in zip(order, pairwise(starts.tolist()), strict=True)
    }
    return [outputs[number] for number in range(len(sentences))]


def classify(outputs: Sequence[NetworkOutput], spans: Sequence[Int32s]) -> list[ClassifiedSpans]:
    """`NetworkOutput.classes` for several sentences from one call of `run_networks`."""
    sizes = list(map(len, spans))
    firsts = np.array([output.first for output in outputs], np.int32).repeat(sizes)
    table = _classes(outputs[0].chunk, np.concatenate(spans) + firsts[:, None])
    ends = accumulate(sizes)
    return [
        ClassifiedSpans(part, table[end - len(part) : end])
        for part, end in zip(spans, ends, strict=True)
    ]


def _classes(chunk: _Chunk, spans: Int32s) -> Float32s:
    logits = [n.apply("classes", n.span_vectors(boundaries, spans)) for n, boundaries in chunk]
    return _average(logits, chunk[0][0].dimensions.classes)


def _average(logits: Sequence[Float32s], size: int) -> Float32s:
    return log_softmax((logits[0] if len(logits) == 1 else np.mean(logits, axis=0))[:, :size])
