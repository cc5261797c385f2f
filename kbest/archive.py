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
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with write_bytes(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest, method)
        for name, array in arrays.items():
            archive.writestr(zipfile.ZipInfo(name), array.tobytes(), method)


def load_archive(path: FilePath, what: str) -> dict[str, Any]:
    """Read a saved state. ``what`` names the kind of file in errors."""
    try:
        with open(path, "rb") as stream:
            content = stream.read(2)
            if content != b"PK":
                raise InputError(f"is not a {what}" if content else "is empty", path)
            content += stream.read()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None

    def resolve(table: dict[str, Any]) -> Any:
        if table.keys() != {_REFERENCE, "type", "shape"}:
            return table
        kind, member = np.dtype(table["type"]), archive.getinfo(table[_REFERENCE])
        if kind.kind not in "biuf" or member.file_size != kind.itemsize * math.prod(table["shape"]):
            raise ValueError("an array does not fit its description")
        array = np.frombuffer(archive.read(member), kind).reshape(table["shape"])
        return array.astype(kind.newbyteorder("="))

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if not content.startswith(_MANIFEST.encode(), _FIRST_NAME):
                raise InputError(f"is not a {what}", path)
            return dict(json.loads(archive.read(_MANIFEST), object_hook=resolve))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the {what} is truncated or damaged ({error})", path) from None
