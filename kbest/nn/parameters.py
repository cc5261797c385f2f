"""What all networks do with their named parameters: shape, save, check and differentiate them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s
from kbest.nn.layers import multiply
from kbest.nn.settings import PANEL

EMBEDDING_SIZE = 64

Shapes = dict[str, tuple[int, ...]]
DrawMask = Callable[[Float32s], Float32s]  # Draws the dropout mask for an array.


def whole_panels(width: int) -> int:
    """A width rounded up to a multiple of `PANEL`."""
    return -(-width // PANEL) * PANEL


def with_biases(matrices: Shapes) -> Shapes:
    return matrices | {f"{name}.bias": shape[1:] for name, shape in matrices.items()}


def half_precision(parameters: Mapping[str, Float32s]) -> dict[str, Any]:
    return {name: values.astype(np.float16) for name, values in parameters.items()}


def load_parameters(
    saved: Mapping[str, Any], shapes: Shapes, embeddings: int
) -> dict[str, Float32s]:
    """Saved parameters, checked and in float32. Sums of `half_precision` values cannot overflow."""
    if any(getattr(values, "dtype", None) != np.float16 for values in saved.values()):
        raise ValueError("the network's precision is impossible")
    parameters = {name: values.astype(np.float32, order="C") for name, values in saved.items()}
    shapes = shapes | {"embeddings": (embeddings, EMBEDDING_SIZE)}
    if {name: values.shape for name, values in parameters.items()} != shapes or not all(
        np.isfinite(values).all() for values in parameters.values()
    ):
        raise ValueError("the network's parameters are inconsistent")
    return parameters


def log_softmax(logits: Float32s) -> Float32s:
    # The floor keeps the exponentials from turning denormal.
    shifted = logits - logits.max(axis=1, keepdims=True)
    np.maximum(shifted, -50, out=shifted)
    shifted -= np.log(np.exp(shifted).sum(axis=1, keepdims=True))
    return shifted


class Tape:
    """What backpropagation needs for one batch: a stack of dropout masks, and the gradients."""

    def __init__(
        self, parameters: Mapping[str, Float32s], gradients: Mapping[str, Float32s], mask: DrawMask
    ) -> None:
        self.gradients = gradients
        self.masks: list[Float32s] = []
        self._parameters, self._mask = parameters, mask

    def dropout(self, values: Float32s) -> Float32s:
        self.masks.append(self._mask(values))
        return values * self.masks[-1]

    def back_through(self, name: str, inputs: Float32s, output_gradients: Float32s) -> Float32s:
        """Backpropagate through a linear layer: overwrite its gradients, and return its inputs'."""
        multiply(inputs.T, output_gradients, self.gradients[name])
        output_gradients.sum(axis=0, out=self.gradients[f"{name}.bias"])
        return multiply(output_gradients, self._parameters[name].T)
