"""The forward pass of BERT and its close relatives, without torch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Float32s
from kbest.text.encoder.kernels import add_and_normalise, gelu
from kbest.text.encoder.linear import Linear, float_linear, int8_linear, quantised
from kbest.text.encoder.onnx import Graph
from kbest.text.encoder.weights import Weights

_FROM_PADDING = ("roberta", "xlm-roberta", "camembert")  # They count positions from its number.
_WORDS, _POSITIONS, _TYPES = (
    f"embeddings.{kind}_embeddings.weight" for kind in ("word", "position", "token_type")
)
_FIRST_NORM, _WIDENING = "embeddings.LayerNorm", "embeddings_project"
# A layer's modules, in the order of their use.
_BERT = (
    "attention.self.query attention.self.key attention.self.value", "attention.output.dense",
    "attention.output.LayerNorm", "intermediate.dense", "output.dense", "output.LayerNorm",
)  # fmt: skip
_DISTILBERT = (
    "attention.q_lin attention.k_lin attention.v_lin", "attention.out_lin",
    "sa_layer_norm", "ffn.lin1", "ffn.lin2", "output_layer_norm",
)  # fmt: skip


class Architecture(NamedTuple):
    """What a member of the BERT family computes with its weights."""

    heads: int
    epsilon: float
    first_position: int
    is_distilbert: bool

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> Architecture | None:
        """That of a ``config.json``, or None if it is not one that `Bert` runs."""
        kind = config.get("model_type")
        if (
            kind not in ("bert", "electra", "distilbert", *_FROM_PADDING)
            or config.get("hidden_act", config.get("activation", "gelu")) != "gelu"
            or config.get("position_embedding_type", "absolute") != "absolute"
            or config.get("is_decoder")
        ):
            return None
        heads = config.get("num_attention_heads", config.get("n_heads", 12))
        first = config.get("pad_token_id", 1) + 1 if kind in _FROM_PADDING else 0
        return cls(heads, float(config.get("layer_norm_eps", 1e-12)), first, kind == "distilbert")

    def modules(self, layer: int) -> list[list[str]]:
        """The names of a layer's modules. Those in one list are joined into one."""
        stack, groups = ("transformer", _DISTILBERT) if self.is_distilbert else ("encoder", _BERT)
        return [[f"{stack}.layer.{layer}.{name}" for name in group.split()] for group in groups]


class Bert:
    """The first ``layers`` of an encoder. They run once `use_float32` or `use_int8` is called.

    Windows are laid end to end, not padded, and each one's result is independent of the others.
    """

    def __init__(self, weights: Weights, architecture: Architecture, layers: int) -> None:
        self._weights, self._architecture = weights, architecture
        self._layers = [architecture.modules(layer) for layer in range(layers)]
        self._tables = [_WORDS, _POSITIONS] + ([] if architecture.is_distilbert else [_TYPES])
        self._first_norm = self._parameters([_FIRST_NORM])
        self._norms = [list(map(self._parameters, layer[2::3])) for layer in self._layers]
        self.width = len(self._norms[0][0][0])
        self.pieces, embedded = weights.shape(_WORDS)
        self._positions = weights[_POSITIONS][architecture.first_position :]
        if _TYPES in self._tables:
            self._positions += weights[_TYPES][0]
        self._widen = (
            float_linear(*self._parameters([_WIDENING])) if embedded != self.width else None
        )
        self._attend = _attention(architecture.heads, self.width)
        self._products = [layer[at] for layer in self._layers for at in (0, 1, 3, 4)]
        self._linears: list[Linear] = []
        self._check_shapes(embedded)

    def _check_shapes(self, embedded: int) -> None:
        """Refuse tensors that do not fit together, since the kernels check no bounds."""
        shape, width = self._weights.shape, self.width
        square, row = (width, width), (width,)
        expected: dict[str, tuple[int, ...]] = {_FIRST_NORM: (embedded,)}
        if self._widen:
            expected[_WIDENING] = width, embedded
        for layer in self._layers:
            inner = shape(f"{layer[3][0]}.weight")[0]
            sizes = square, square, row, (inner, width), (width, inner), row
            for names, size in zip(layer, sizes, strict=True):
                expected |= dict.fromkeys(names, size)
        for name, size in expected.items():
            if (shape(f"{name}.weight"), shape(f"{name}.bias")) != (size, size[:1]):
                raise ValueError(f"the shape of {name} does not fit the other weights")
        if self._positions.shape[1:] != (embedded,) or width % self._architecture.heads:
            raise ValueError("the embeddings or the number of heads do not fit the other weights")
        self._modules = list(expected)

    def _parameters(self, modules: Sequence[str]) -> tuple[Float32s, Float32s]:
        weight, bias = (
            np.concatenate([self._weights[f"{module}.{part}"] for module in modules])
            for part in ("weight", "bias")
        )
        return weight, bias

    def samples(self) -> list[Float32s]:
        """An even sample of each tensor in use, for the fingerprint."""
        names = [f"{module}.{part}" for module in self._modules for part in ("weight", "bias")]
        return list(map(self._weights.sample, self._tables + names))

    def use_float32(self) -> None:
        self._linears = [float_linear(*self._parameters(names)) for names in self._products]

    def use_int8(self, products: Iterable[Mapping[str, Any]]) -> None:
        self._linears = list(map(int8_linear, products))

    def quantised(self, windows: Sequence[list[int]]) -> list[dict[str, Any]]:
        """The linear layers in int8, each fitted to its float32 input for ``windows``."""
        products = []

        def fitting(modules: Sequence[str]) -> Linear:
            def apply(rows: Float32s) -> Float32s:
                weight, bias = self._parameters(modules)
                products.append(quantised(weight, bias, rows))
                return float_linear(weight, bias)(rows)

            return apply

        self._forward(windows, 1, list(map(fitting, self._products)))
        return products

    def run(self, windows: Sequence[list[int]], average: int) -> list[Float32s]:
        """Each piece's mean over the last ``average`` layers, for each window."""
        return self._forward(windows, average, self._linears)

    def _forward(
        self, windows: Sequence[list[int]], average: int, linears: Sequence[Linear]
    ) -> list[Float32s]:
        epsilon, cuts = self._architecture.epsilon, np.cumsum([len(ids) for ids in windows])[:-1]
        rows = self._weights.rows(_WORDS, np.concatenate(windows))
        positions = np.vstack([self._positions[: len(ids)] for ids in windows])
        rows = add_and_normalise(rows, positions, *self._first_norm, epsilon)
        states = [self._widen(rows) if self._widen else rows]
        for at, (first_norm, second_norm) in enumerate(self._norms):
            project, merge, expand, contract = linears[4 * at : 4 * at + 4]
            rows = np.vstack(list(map(self._attend, np.split(project(states[-1]), cuts))))
            rows = add_and_normalise(merge(rows), states[-1], *first_norm, epsilon)
            rows = add_and_normalise(contract(gelu(expand(rows))), rows, *second_norm, epsilon)
            states = [*states, rows][-average:]
        return np.split(np.sum(states, axis=0) / np.float32(len(states)), cuts)


def _attention(heads: int, width: int) -> Callable[[Float32s], Float32s]:
    """Self-attention in one window, whose rows hold a query, a key and a value side by side."""
    graph = Graph()
    by_head = graph.add("Reshape", Graph.INPUT, np.array([0, 3 * heads, -1], np.int64))
    queries, keys, values = graph.add(
        "Split", graph.add("Transpose", by_head, perm=[1, 0, 2]), outputs=3
    )
    scale = (heads / width) ** 0.5
    scores = graph.add("com.microsoft.FusedMatMul", queries, keys, transB=1, alpha=scale)
    mixed = graph.add("MatMul", graph.add("Softmax", scores), values)
    return graph.compiled(graph.add("Flatten", graph.add("Transpose", mixed, perm=[1, 0, 2])))
