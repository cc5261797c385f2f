"""Nested JSON values and numeric arrays in one zip file. Loading one runs no code."""

import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from kbest.base.errors import InputError
from kbest.base.overwriting import will_read
from kbest.base.states import whole_number
from kbest.base.textio import FilePath, write_bytes

MAX_RATIO = 100

_FREE_BYTES = 50_000_000  # So much may come out of any archive.
_LONGEST_EMPTY_AXIS = 1 << 22
_ARRAY_TYPE = re.compile("[<|][biuf][1248]")
_MANIFEST = "manifest.json"
_FIRST_NAME_OFFSET = 30  # Where a zip file has the name of its first member.
_REFERENCE = "$array"
_CODED, _LEAST_CODED = ("$palette", "$codes"), 4096
# A RuntimeError is an encrypted member, an unknown compression, or endless nesting.
_BAD_ZIP = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError
_DAMAGE_ERRORS = (*_BAD_ZIP, LookupError, AttributeError, ValueError, TypeError, OverflowError)


def save_archive(path: FilePath, state: Mapping[str, Any], compress: bool = True) -> None:
    """Write a state to an archive, atomically. Equal states give equal bytes."""
    with write_bytes(path) as stream:
        _write(stream, state, compress)


def archive_bytes(state: Mapping[str, Any]) -> bytes:
    """An archive in memory, for `archived_state`."""
    stream = io.BytesIO()
    _write(stream, state, compress=False)
    return stream.getvalue()


def archived_state(content: bytes) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return _ArchiveReader(archive, len(content)).state()


def _write(stream: IO[bytes], state: Mapping[str, Any], compress: bool) -> None:
    arrays: dict[str, np.ndarray] = {}

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
            raise TypeError(f"cannot save {type(value).__name__}")
        array = np.asarray(value, value.dtype.newbyteorder("<"))
        if compress and (coded := _palette_and_codes(array)):
            return dict(zip(_CODED, map(member, coded), strict=True))
        return member(array)

    def member(array: np.ndarray) -> dict[str, Any]:
        name = f"arrays/{len(arrays)}"
        arrays[name] = array
        return {_REFERENCE: name, "type": array.dtype.str, "shape": array.shape}

    manifest = json.dumps(state, default=refer, separators=(",", ":")).encode()

    def add(name: str, content: bytes, most_left: float = 0.5) -> None:
        # Inflating is most of the time that loading takes, so it has to save much.
        shrinks = compress and len(zlib.compress(content, 1)) < most_left * len(content)
        method = zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED
        archive.writestr(zipfile.ZipInfo(name), content, method)

    with zipfile.ZipFile(stream, "w") as archive:
        add(_MANIFEST, manifest)
        for name, array in arrays.items():
            add(name, array.tobytes(), 0.9 if array.itemsize == 1 else 0.5)


def _palette_and_codes(array: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A large array's distinct values and a byte for each element, if it has few enough values."""
    if array.itemsize == 1 or array.size < _LEAST_CODED:
        return None
    bits = array.reshape(-1).view(f"<u{array.itemsize}")  # They tell NaNs and zeros apart.
    if len(np.unique(bits[:: len(bits) // _LEAST_CODED])) > 256:
        return None
    palette = np.unique(bits)
    if len(palette) > 256:
        return None
    codes = palette.searchsorted(bits).astype(np.uint8)
    return palette.view(array.dtype), codes.reshape(array.shape)


def load_archive(path: FilePath, what: str) -> dict[str, Any]:
    """Read a saved state. ``what`` names the kind of file in errors."""
    will_read(path)
    try:
        with open(path, "rb") as stream:
            start = stream.read(_FIRST_NAME_OFFSET + len(_MANIFEST))
            # A pipe cannot be opened twice or searched.
            source = path if stream.seekable() else io.BytesIO(start + stream.read())
            size = (source if isinstance(source, io.BytesIO) else stream).seek(0, io.SEEK_END)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if start.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh")):
        raise InputError(f"is compressed; if it holds a {what}, unpack it first", path)
    if not start.startswith(b"PK") or not _MANIFEST.encode().startswith(start[_FIRST_NAME_OFFSET:]):
        raise InputError(f"is not a {what}" if start else "is empty", path)

    try:
        with zipfile.ZipFile(source) as archive:
            return _ArchiveReader(archive, size).state()
    except _DAMAGE_ERRORS as error:
        raise InputError(f"the {what} is truncated or damaged ({error})", path) from None


class _ArchiveReader:
    """Reads an archive's members, but never much more than its size makes plausible."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive = archive
        self._bytes_left = _FREE_BYTES + MAX_RATIO * size

    def state(self) -> dict[str, Any]:
        return dict(json.loads(self._read(_MANIFEST), object_hook=self._resolve))

    def _read(self, name: str) -> bytes:
        member = self._archive.getinfo(name)
        self._bytes_left -= member.file_size
        if self._bytes_left < 0:
            raise ValueError(f"it would unpack to over {MAX_RATIO} times its size")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it was compressed again in another way")
        with self._archive.open(member) as stream:
            return stream.read(member.file_size)

    def _resolve(self, table: dict[str, Any]) -> Any:
        """The array that a JSON object refers to, or the object itself if it is no reference."""
        if tuple(table) == _CODED:
            palette, codes = table.values()
            if codes.dtype != np.uint8 or palette.ndim != 1:
                raise ValueError("an array does not fit its description")
            return palette[codes]
        if table.keys() != {_REFERENCE, "type", "shape"}:
            return table
        if not _ARRAY_TYPE.fullmatch(table["type"]):
            raise ValueError("an array has an unknown type")
        dtype, content = np.dtype(table["type"]), self._read(table[_REFERENCE])
        # Even an array without elements must not claim more rows than could be listed.
        longest = max(len(content), _LONGEST_EMPTY_AXIS)
        shape = [whole_number(length, 0, longest) for length in table["shape"]]
        if len(content) != dtype.itemsize * math.prod(shape):
            raise ValueError("an array does not fit its description")
        return np.frombuffer(content, dtype).reshape(shape).astype(dtype.newbyteorder("="))
