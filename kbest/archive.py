"""Nested JSON values and numeric arrays in one zip file. Loading one runs no code."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from kbest.errors import InputError
from kbest.textio import FilePath, write_bytes

_MANIFEST = "manifest.json"
_FIRST_NAME = 30  # Where a zip file has the name of its first member.
_REFERENCE = "$array"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, ValueError, TypeError),
    RuntimeError,  # An encrypted member, an unknown compression, or endless nesting.
)


def save_archive(path: FilePath, state: Mapping[str, Any], compress: bool = True) -> None:
    """Write atomically. Equal states give equal bytes."""
    arrays: dict[str, np.ndarray] = {}

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
            raise TypeError(f"cannot save {type(value).__name__}")
        name = f"arrays/{len(arrays)}"
        arrays[name] = np.asarray(value, value.dtype.newbyteorder("<"))
        return {_REFERENCE: name, "type": arrays[name].dtype.str, "shape": value.shape}

    manifest = json.dumps(state, default=refer, separators=(",", ":")).encode()

    def add(name: str, content: bytes) -> None:
        # Inflating is most of the time that loading takes, so it has to save much.
        shrinks = compress and 2 * len(zlib.compress(content, 1)) < len(content)
        method = zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED
        archive.writestr(zipfile.ZipInfo(name), content, method)

    with write_bytes(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        add(_MANIFEST, manifest)
        for name, array in arrays.items():
            add(name, array.tobytes())


def load_archive(path: FilePath, what: str) -> dict[str, Any]:
    """Read a saved state. ``what`` names the kind of file in errors."""
    try:
        with open(path, "rb") as stream:
            start = stream.read(_FIRST_NAME + len(_MANIFEST))
            # A pipe cannot be opened twice or searched.
            source = path if stream.seekable() else io.BytesIO(start + stream.read())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if not start.startswith(b"PK") or not _MANIFEST.encode().startswith(start[_FIRST_NAME:]):
        raise InputError(f"is not a {what}" if start else "is empty", path)

    def resolve(table: dict[str, Any]) -> Any:
        if table.keys() != {_REFERENCE, "type", "shape"}:
            return table
        kind, member = np.dtype(table["type"]), archive.getinfo(table[_REFERENCE])
        if kind.kind not in "biuf" or member.file_size != kind.itemsize * math.prod(table["shape"]):
            raise ValueError("an array does not fit its description")
        array = np.frombuffer(archive.read(member), kind).reshape(table["shape"])
        return array.astype(kind.newbyteorder("="))

    try:
        with zipfile.ZipFile(source) as archive:
            return dict(json.loads(archive.read(_MANIFEST), object_hook=resolve))
    except _DAMAGE as error:
        raise InputError(f"the {what} is truncated or damaged ({error})", path) from None
