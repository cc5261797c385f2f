"""The network's loss on a batch of gold trees, and its gradient."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Int32s, Int64s
from kbest.nn.parameters import DrawMask, Tape
from kbest.parsers.network.model import Network
from kbest.parsers.network.spans import span_marginals, span_vectors

# Spans with a smaller gradient, nearly all of them, are left out of the backward pass.
_LEAST_GRADIENT = 1e-3


class SpanExample(NamedTuple):
    """An encoded sentence with its tags, and the spans and classes of its binarised tree."""

    rows: Int32s
    tags: Int32s
    spans: Int32s
    classes: Int32s
    number: int = 0  # Its place in the treebank.


def backpropagate(
    network: Network,
    batch: Sequence[SpanExample],
    gradients: Mapping[str, Float32s],
    mask: DrawMask = np.ones_like,
    pretrained: Sequence[Float32s] = (),
) -> float:
    """The negative log likelihood of a batch, which must be sorted longest first.

    Adds to the gradient of the embeddings and overwrites the others. ``mask`` draws the dropout
    factors for an array.
    """
    parameters, size = network.parameters, network.dimensions.hidden
    tape = Tape(parameters, gradients, mask)

    def classify(name: str, inputs: Float32s, targets: list[Int32s]) -> tuple[float, Float32s]:
        return network.classify(name, inputs, np.concatenate(targets), tape)

    rows = np.concatenate([example.rows for example in batch])
    starts = np.cumsum([0, *(len(example.rows) for example in batch)])
    encoding = network.encode(rows, starts, tape.dropout, pretrained)

    bracket_loss, spans, span_gradients = _bracket_gradients(
        network, encoding.boundaries, batch, starts
    )
    gold = np.concatenate([e.spans + int(start) for e, start in zip(batch, starts, strict=False)])
    spans = np.concatenate([gold, spans])
    hidden = network.span_vectors(encoding.boundaries, spans)
    class_loss, output_gradients = classify(
        "classes", hidden[: len(gold)], [e.classes for e in batch]
    )
    np.matmul(span_gradients, hidden[len(gold) :], out=gradients["span"])
    output_gradients = np.concatenate(
        [output_gradients, np.outer(span_gradients, parameters["span"])]
    )
    output_gradients *= hidden > 0
    boundary_gradients = np.zeros_like(encoding.boundaries)
    gradients["widths"][:] = 0
    span_vectors(boundary_gradients, gradients["widths"], spans, output_gradients, True)
    gap_gradients = tape.back_through("boundaries", encoding.gaps, boundary_gradients)

    words = np.delete(np.arange(len(rows)), np.concatenate([starts[:-1], starts[1:] - 1]))
    output_gradients = np.zeros_like(encoding.words)
    tag_loss, output_gradients[words] = classify(
        "tags", encoding.words[words], [e.tags for e in batch]
    )
    output_gradients[:-1, :size] += gap_gradients[:, :size]
    output_gradients[1:, size:] += gap_gradients[:, size:]

    network.read_backwards(rows, starts, encoding.read, output_gradients, tape)
    return bracket_loss + class_loss + tag_loss


def _bracket_gradients(
    network: Network, boundaries: Float32s, batch: Sequence[SpanExample], starts: Int64s
) -> tuple[float, Int32s, Float32s]:
    """The CRF's loss, the spans whose scores have a gradient worth keeping, and those gradients."""
    loss, spans, span_gradients = 0.0, [], []
    for example, start in zip(batch, starts, strict=False):
        scores = np.zeros((len(example.tags) + 1, len(example.tags) + 1))
        network.add_span_scores(boundaries[start:], scores)
        score_gradients, log_total = span_marginals(scores)
        gold = example.spans[:, 0], example.spans[:, 1]
        loss += log_total - scores[gold].sum()
        score_gradients[gold] -= 1
        kept = np.abs(score_gradients) > _LEAST_GRADIENT
        spans.append(np.argwhere(kept) + start)
        span_gradients.append(score_gradients[kept])
    all_spans = np.ascontiguousarray(np.concatenate(spans), np.int32)
    return loss, all_spans, np.concatenate(span_gradients, dtype=np.float32)
