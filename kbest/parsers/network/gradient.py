"""The network's loss on a batch of gold trees, and its gradient."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.parsers.network.layers import Floats, embed, lstm_backwards
from kbest.parsers.network.model import EMBEDDING_SIZE, Network, log_softmax
from kbest.parsers.network.spans import span_marginals, span_vectors

# Spans with a smaller gradient, nearly all of them, are left out of the backward pass.
_LEAST_ERROR = 1e-3


class Example(NamedTuple):
    """An encoded sentence with its tags, and the spans and classes of its binarised tree."""

    rows: NDArray[np.int32]
    tags: NDArray[np.int32]
    spans: NDArray[np.int32]
    classes: NDArray[np.int32]
    number: int = 0  # Its place in the treebank.


def backpropagate(
    network: Network,
    batch: Sequence[Example],
    gradients: Mapping[str, Floats],
    mask: Callable[[Floats], Floats] = np.ones_like,
    pretrained: Sequence[Floats] = (),
) -> float:
    """The negative log likelihood of a batch, which must be sorted longest first.

    Adds to the gradient of the embeddings and overwrites the others. ``mask`` draws the dropout
    factors for an array.
    """
    parameters, size = network.parameters, network.dimensions.hidden
    masks: list[Floats] = []

    def dropout(values: Floats) -> Floats:
        masks.append(mask(values))
        return values * masks[-1]

    def back_through(name: str, inputs: Floats, errors: Floats) -> Floats:
        np.matmul(inputs.T, errors, out=gradients[name])
        errors.sum(axis=0, out=gradients[f"{name}.bias"])
        return errors @ parameters[name].T

    def classify(name: str, inputs: Floats, truth: list[NDArray[np.int32]]) -> tuple[float, Floats]:
        errors, count = network.apply(name, inputs), getattr(network.dimensions, name)
        scores, right = log_softmax(errors[:, :count]), (range(len(inputs)), np.concatenate(truth))
        errors[:, :count], errors[:, count:] = np.exp(np.maximum(scores, -25)), 0
        errors[right] -= 1
        return -float(scores[right].sum()), back_through(name, inputs, errors)

    rows = np.concatenate([example.rows for example in batch])
    starts = np.cumsum([0, *(len(example.rows) for example in batch)])
    encoding = network.encode(rows, starts, dropout, pretrained)

    bracket_loss, spans, span_errors = _bracket_errors(network, encoding.boundaries, batch, starts)
    gold = np.concatenate([e.spans + int(start) for e, start in zip(batch, starts, strict=False)])
    spans = np.concatenate([gold, spans])
    hidden = network.span_vectors(encoding.boundaries, spans)
    class_loss, errors = classify("classes", hidden[: len(gold)], [e.classes for e in batch])
    np.matmul(span_errors, hidden[len(gold) :], out=gradients["span"])
    errors = np.concatenate([errors, np.outer(span_errors, parameters["span"])])
    errors *= hidden > 0
    boundary_errors = np.zeros_like(encoding.boundaries)
    gradients["widths"][:] = 0
    span_vectors(boundary_errors, gradients["widths"], spans, errors, True)
    gap_errors = back_through("boundaries", encoding.gaps, boundary_errors)

    words = np.delete(np.arange(len(rows)), np.concatenate([starts[:-1], starts[1:] - 1]))
    errors = np.zeros_like(encoding.words)
    tag_loss, errors[words] = classify("tags", encoding.words[words], [e.tags for e in batch])
    errors[:-1, :size] += gap_errors[:, :size]
    errors[1:, size:] += gap_errors[:, size:]

    for layer in reversed(range(len(encoding.layers))):
        inputs, gates, cells, outputs = encoding.layers[layer]
        errors *= masks.pop()
        lstm_backwards(gates, cells, parameters[f"recurrent{layer}"], starts, errors)
        rightwards, leftwards = gradients[f"recurrent{layer}"]
        np.matmul(outputs[:-1, :size].T, gates[1:, : 4 * size], out=rightwards)
        np.matmul(outputs[1:, size:].T, gates[:-1, 4 * size :], out=leftwards)
        errors = back_through(f"input{layer}", inputs, gates)
    errors, projected = np.hsplit(errors * masks.pop(), [2 * EMBEDDING_SIZE])
    embed(rows, gradients["embeddings"], np.ascontiguousarray(errors), True)
    if encoding.pretrained is not None:
        np.matmul(encoding.pretrained.T, projected, out=gradients["projection"])
        projected.sum(axis=0, out=gradients["projection.bias"])
    return bracket_loss + class_loss + tag_loss


def _bracket_errors(
    network: Network, boundaries: Floats, batch: Sequence[Example], starts: NDArray[np.int64]
) -> tuple[float, NDArray[np.int32], Floats]:
    """The loss of the bracketings, and the spans whose scores have a gradient, with it."""
    loss, spans, span_errors = 0.0, [], []
    for example, start in zip(batch, starts, strict=False):
        scores = np.zeros((len(example.tags) + 1, len(example.tags) + 1))
        network.add_span_scores(boundaries[start:], scores)
        errors, log_total = span_marginals(scores)
        gold = example.spans[:, 0], example.spans[:, 1]
        loss += log_total - scores[gold].sum()
        errors[gold] -= 1
        wrong = np.abs(errors) > _LEAST_ERROR
        spans.append(np.argwhere(wrong) + start)
        span_errors.append(errors[wrong])
    all_spans = np.ascontiguousarray(np.concatenate(spans), np.int32)
    return loss, all_spans, np.concatenate(span_errors, dtype=np.float32)
