"""The network's parameters, and what it says about a sentence."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.parsers.network.layers import Floats
from kbest.parsers.network.parameters import Shapes, loaded, log_softmax, whole_panels
from kbest.parsers.network.reader import Read, Reader, reader_shapes, saved_sizes
from kbest.parsers.network.settings import PANEL
from kbest.parsers.network.spans import WIDTH_CLASSES, add_span_scores, span_marginals, span_vectors


class Dimensions(NamedTuple):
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
        shapes = reader_shapes(size, self.layers, self.pretrained, above)
        return shapes | {"widths": (WIDTH_CLASSES, span_size), "span": (span_size,)}


class Encoding(NamedTuple):
    """A batch after the recurrent layers."""

    read: Read
    gaps: Floats
    boundaries: Floats

    @property
    def words(self) -> Floats:
        return self.read.words


class Network(Reader):
    """Scorers of tags, spans and span classes."""

    dimensions: Dimensions

    def encode(
        self,
        rows: NDArray[np.int32],
        starts: NDArray[np.int64],
        dropout: Callable[[Floats], Floats] = lambda values: values,
        pretrained: Sequence[Floats] = (),
    ) -> Encoding:
        read, size = self.read(rows, starts, dropout, pretrained), self.dimensions.hidden
        gaps = np.concatenate([read.words[:-1, :size], read.words[1:, size:]], axis=1)
        return Encoding(read, gaps, self.apply("boundaries", gaps))

    def span_vectors(self, boundaries: Floats, spans: NDArray[np.int32]) -> Floats:
        vectors = np.empty((len(spans), len(self.parameters["span"])), np.float32)
        span_vectors(boundaries, self.parameters["widths"], spans, vectors, False)
        return vectors

    def add_span_scores(self, boundaries: Floats, scores: NDArray[np.float64]) -> None:
        add_span_scores(boundaries, self.parameters["widths"], self.parameters["span"], scores)

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tags: int, classes: int) -> Network:
        vocabulary, hidden, layers, pretrained = saved_sizes(state)
        dimensions = Dimensions(hidden, layers, tags, classes, pretrained)
        parameters = loaded(state["parameters"], dimensions.shapes(), len(vocabulary))
        return cls(vocabulary, dimensions, parameters)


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
