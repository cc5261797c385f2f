"""Writing a small ONNX graph, and running it in ONNX Runtime.

The ``onnx`` package would add much to the install, for the few messages that are needed.
The field numbers are those of ``onnx.proto``.
"""

import os
import struct
from collections.abc import Callable
from typing import Any

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Read on import. By default it reports home.
import onnxruntime

onnxruntime.disable_telemetry_events()  # Older versions know only this way.

_TYPES = {"float32": 1, "uint8": 2, "int8": 3, "int32": 6, "int64": 7}
_IR_VERSION, _OPSETS = 8, {"": 17, "com.microsoft": 1}


def _varint(number: int) -> bytes:
    number &= (1 << 64) - 1
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _message(fields: dict[int, Any]) -> bytes:
    """A protocol buffer with these numbered fields. A list is a repeated field."""
    parts = []
    for number, values in fields.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, int):
                parts += [_varint(number << 3), _varint(value)]
            elif isinstance(value, float):
                parts += [_varint(number << 3 | 5), struct.pack("<f", value)]
            else:
                content = value.encode() if isinstance(value, str) else value
                parts += [_varint(number << 3 | 2), _varint(len(content)), content]
    return b"".join(parts)


def _attribute(name: str, value: float | list[int]) -> bytes:
    field, kind = {float: (2, 1), int: (3, 2), list: (8, 7)}[type(value)]
    return _message({1: name, field: value, 20: kind})


def _typed(name: str, kind: str) -> bytes:
    return _message({1: name, 2: _message({1: _message({1: _TYPES[kind]})})})


class Graph:
    """A graph of one input, under construction. Its values are known by their names."""

    INPUT = "input"

    def __init__(self) -> None:
        self._nodes: list[bytes] = []
        self._constants: list[bytes] = []

    def add(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> Any:
        """Add a node, and return its output or a list of them. An input is a name or an array."""
        domain, _, operator = operator.rpartition(".")
        sources = [name if isinstance(name, str) else self._constant(name) for name in inputs]
        names = [f"node{len(self._nodes)}.{at}" for at in range(outputs)]
        settings = [_attribute(*pair) for pair in attributes.items()]
        self._nodes.append(_message({1: sources, 2: names, 4: operator, 5: settings, 7: domain}))
        return names if outputs > 1 else names[0]

    def _constant(self, array: Any) -> str:
        name, kind = f"constant{len(self._constants)}", _TYPES[array.dtype.name]
        self._constants.append(_message({1: [*array.shape], 2: kind, 8: name, 9: array.tobytes()}))
        return name

    def compiled(
        self, output: str, takes: str = "float32", gives: str = "float32"
    ) -> Callable[[Any], Any]:
        """The graph as a function. It starts no thread, so forks and threads may share it."""
        ends = {11: _typed(self.INPUT, takes), 12: _typed(output, gives)}
        graph = _message({1: self._nodes, 2: "graph", 5: self._constants} | ends)
        opsets = [_message({1: domain, 2: version}) for domain, version in _OPSETS.items()]
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        # Each graph would keep a pool of memory of its own.
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.log_severity_level = 4
        model = _message({1: _IR_VERSION, 7: graph, 8: opsets})
        session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        session._model_bytes = None  # A second copy of the weights, kept for changing the provider.
        return lambda values: session.run(None, {Graph.INPUT: values})[0]
