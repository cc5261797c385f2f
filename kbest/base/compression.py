"""Compressed files: recognised by content when read, and chosen by name when written."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from typing import IO, Any

from kbest.base.errors import InputError

MAX_RATIO = 500

COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda stream: gzip.GzipFile("", "wb", fileobj=stream, mtime=0),
    ".xz": lambda stream: lzma.open(stream, "wb", preset=2),  # noqa: SIM115
    ".bz2": lambda stream: bz2.open(stream, "wb"),  # noqa: SIM115
}
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ": lzma.open,
    rb"BZh[1-9](?:1AY|\x17rE)": bz2.open,
}
_FREE_BYTES = 4_000_000  # So much may come out of any file.
_BLOCK = 4096


def unpacked(stream: io.BufferedReader, source: str) -> io.BufferedReader:
    """The stream's content, which is the stream itself unless it is compressed."""
    start = stream.peek(8)
    for magic, decompress in _DECOMPRESSORS.items():
        if re.match(magic, start):
            return io.BufferedReader(_DecompressingReader(stream, decompress, source), 1 << 16)
    return stream


class _CountingReader:
    """Counts the bytes read. Reads are short, so that the count stays close to what was used."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.count = 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(min(size, _BLOCK))
        self.count += len(data)
        return data


class _DecompressingReader(io.RawIOBase):
    """Decompresses a stream, and refuses one that grows over `MAX_RATIO` times."""

    def __init__(self, stream: IO[bytes], decompress: Callable[..., Any], source: str) -> None:
        self._packed = _CountingReader(stream)
        self._content = decompress(self._packed)
        self._source = source
        self._count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self._content.readinto1(buffer)
        self._count += size
        if self._count > _FREE_BYTES + MAX_RATIO * self._packed.count:
            cause = f"unpacks to over {MAX_RATIO} times its size; if that is right, unpack it first"
            raise InputError(cause, self._source)
        return size
