"""Making a trained model's file small, by rounding its weights and dropping the least of them.

The model keeps its layout. An archive stores an array with few distinct values in a byte each or
less, so the rounding is all that it takes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kbest.base.arrays import Float64s

_LEAST_ROUNDED = 4096  # Smaller arrays, such as biases, stay as they are.
_NETWORK_STEP, _EMBEDDING_STEP = 1 / 10, 1 / 4  # In a matrix's standard deviations.
_GRAMMAR_STEP = 512  # In the grammar's own logarithmic steps: a factor of 1.3.
_LABELLER_STEP = 4
_SPARSE_WEIGHTS = 50_000


def compact_state(state: Any, key: str = "") -> Any:
    """A model's state, or the part of it under ``key``, with coarser and fewer weights."""
    if isinstance(state, Mapping):
        if {"keys", "weights", "dense_weights"} == state.keys():
            return _largest_weights(state)
        if {"table", "unit", "transitions"} <= state.keys():
            table = _LABELLER_STEP * np.rint(state["table"] / _LABELLER_STEP)
            state = {**state, "table": table.clip(-127, 127).astype(np.int8)}
        return {name: compact_state(part, name) for name, part in state.items()}
    if isinstance(state, list) and state and isinstance(state[0], Mapping):
        return [compact_state(part) for part in state]
    if not isinstance(state, np.ndarray) or state.size < _LEAST_ROUNDED:
        return state
    values = state.astype(np.float64)
    if key == "steps":
        return _rounded(values, _GRAMMAR_STEP).clip(0, 2**16 - 1).astype(np.uint16)
    if state.dtype == np.float16:  # Only networks are stored so.
        step = values.std() * (_EMBEDDING_STEP if key == "embeddings" else _NETWORK_STEP)
        return _rounded(values, step).astype(np.float16)
    return state


def _rounded(values: Float64s, step: float) -> Float64s:
    """The nearest multiples of the step, or of a larger one if there would be over 255 of them."""
    step = max(step, np.ptp(values) / 254, 1e-12)
    return step * np.rint(values / step) + 0.0  # The sum makes the two zeros one.


def _largest_weights(scorer: Mapping[str, Any]) -> dict[str, Any]:
    """A linear scorer's state with only its weightiest sparse features."""
    kept = np.sort(np.argsort(-np.abs(scorer["weights"]), kind="stable")[:_SPARSE_WEIGHTS])
    return {**scorer, "keys": scorer["keys"][kept], "weights": scorer["weights"][kept]}
