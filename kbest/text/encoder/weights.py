"""An encoder's weights, mapped from its safetensors files."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s
from kbest.base.errors import InputError

WEIGHTS, SHARDS = "model.safetensors", "model.safetensors.index.json"
_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_PREFIX = re.compile(r"^\w+\.(?=embeddings|encoder\.|transformer\.)")  # Of a model with a head.
_SAMPLED_WEIGHTS = 4096  # Of each tensor, for the fingerprint.
_ROWS_AT_ONCE = 64


def weight_files(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        names = sorted(set(json.loads((folder / SHARDS).read_bytes())["weight_map"].values()))
        if all(name.endswith(".safetensors") and Path(name).name == name for name in names):
            return names
    return [WEIGHTS]


def sampled(size: int) -> slice:
    """The places in a flat tensor that the fingerprint covers."""
    return slice(0, size, size // _SAMPLED_WEIGHTS | 1)


def digest(vocabulary: dict[str, int], samples: Iterable[Float32s]) -> str:
    """A hash of the vocabulary and of the samples of the weights in use, however they are saved."""
    hasher = hashlib.sha256(json.dumps(vocabulary, sort_keys=True).encode())
    for content in sorted(sample.astype("<f4").tobytes() for sample in samples):
        hasher.update(content)
    return hasher.hexdigest()[:32]


class Weights:
    """Tensors by name, as float32. Only what is asked for is read, and no mapping is kept."""

    def __init__(self, folder: Path) -> None:
        self._tensors: dict[str, tuple[Path, int, dict[str, Any]]] = {}
        for path in (folder / name for name in weight_files(folder)):
            size = path.stat().st_size
            with path.open("rb") as stream:
                start = 8 + int.from_bytes(stream.read(8), "little")
                header = json.loads(stream.read(start - 8)) if start <= size else {}
            header.pop("__metadata__", None)
            if not header or start + max(t["data_offsets"][1] for t in header.values()) > size:
                raise ValueError(f"{path.name} is cut short, or is no safetensors file")
            for name, tensor in header.items():
                name = _PREFIX.sub("", name).replace(".gamma", ".weight").replace(".beta", ".bias")
                self._tensors[name] = path, start + tensor["data_offsets"][0], tensor

    def shape(self, name: str) -> tuple[int, ...]:
        if name not in self._tensors:
            raise InputError(f"the encoder's weights lack {name}")
        return tuple(self._tensors[name][2]["shape"])

    def __getitem__(self, name: str) -> Float32s:
        return self._read(name, self.shape(name), slice(None))

    def rows(self, name: str, places: Any, shape: tuple[int, ...] = ()) -> Float32s:
        """Some rows of a tensor, which may be given another shape first.

        The system maps much more than a row around each, so a mapping serves only a few.
        """
        shape, starts = shape or self.shape(name), range(0, len(places), _ROWS_AT_ONCE)
        return np.concatenate(
            [self._read(name, shape, places[at:][:_ROWS_AT_ONCE]) for at in starts]
        )

    def sample(self, name: str) -> Float32s:
        size = prod(self.shape(name))
        return self.rows(name, np.r_[sampled(size)], (size,))

    def _read(self, name: str, shape: tuple[int, ...], places: Any) -> Float32s:
        path, offset, tensor = self._tensors[name]
        if (kind := tensor["dtype"]) not in _TYPES:
            raise InputError(f"the encoder's {name} has the type {kind}, not floating point")
        values = np.memmap(path, _TYPES[kind], "r", offset, shape)[places]
        if kind == "BF16":  # The upper half of a float32.
            values = (values.astype(np.uint32) << 16).view(np.float32)
        return np.array(values, np.float32)
