"""The one place that opens users' files: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from kbest.errors import InputError

FilePath = str | os.PathLike[str]
STANDARD_STREAM = "-"

_log = logging.getLogger(__name__)
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh91AY": bz2.open,
}
_COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda stream: gzip.GzipFile("", "wb", fileobj=stream, mtime=0),
    ".xz": lambda stream: lzma.open(stream, "wb", preset=2),  # noqa: SIM115
    ".bz2": lambda stream: bz2.open(stream, "wb"),  # noqa: SIM115
}
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def source_name(path: FilePath) -> str:
    return "standard input" if path == STANDARD_STREAM else str(path)


@contextmanager
def open_bytes(path: FilePath) -> Iterator[io.BufferedReader]:
    """Open a file, or ``-``, for reading. Compression is recognised by content."""
    with ExitStack() as stack:
        try:
            stream: Any = (
                sys.stdin.buffer
                if path == STANDARD_STREAM
                else stack.enter_context(open(path, "rb"))
            )
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
        if not hasattr(stream, "peek"):
            stream = io.BufferedReader(stream)
        start = stream.peek(8)
        for magic, decompress in _DECOMPRESSORS.items():
            if start.startswith(magic):
                stream = stack.enter_context(decompress(stream))
        try:
            yield stream
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            raise InputError(f"is truncated or damaged: {error}", source_name(path)) from None


def read_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """Stream a file's lines without their line ends.

    Without ``encoding``, UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read
    as Windows-1252 (which covers Latin-1), with a warning.
    """
    name = source_name(path)
    with open_bytes(path) as stream:
        encoding = _wide_encoding(stream.peek(64)[:64]) or encoding
        try:
            text = io.TextIOWrapper(stream, encoding or "utf-8", errors="surrogateescape")
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}", name) from None
        guesser = _CodePageGuesser(name, allowed=encoding is None)
        number = 0
        try:
            for number, line in enumerate(text, 1):
                if "\0" in line:
                    raise InputError("holds a NUL byte, so this is not a text file", name, number)
                if not line.isascii():
                    # A mark can start any line of files that were concatenated.
                    line = guesser.repair(line, number).removeprefix("\ufeff")
                    if not line:
                        continue
                yield line.removesuffix("\n")
        except UnicodeError:
            raise InputError(f"is not valid {encoding}", name, number + 1) from None
        finally:
            if not stream.closed:
                text.detach()  # Standard input must stay open.


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 4 > len(start) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


class _CodePageGuesser:
    """Rereads lines that are not UTF-8, unless the file has also shown valid UTF-8."""

    def __init__(self, source: str, allowed: bool) -> None:
        self.source = source
        self.allowed = allowed
        self.guessing = False

    def repair(self, line: str, number: int) -> str:
        try:
            line.encode("utf-8")
        except UnicodeEncodeError as error:
            byte = ord(line[error.start]) & 0xFF
            if not self.allowed:
                cause = f"byte 0x{byte:02x} does not fit the encoding of the rest of the file"
                raise InputError(f"{cause}; save it as UTF-8", self.source, number) from None
            if not self.guessing:
                _log.warning(
                    "%s, line %d: byte 0x%02x is not UTF-8; reading the file as Windows-1252 "
                    "(Latin-1). If that is wrong, name the encoding with --encoding.",
                    *(self.source, number, byte),
                )
            self.guessing = True
        if not self.guessing:
            self.allowed = False
            return line
        raw = line.encode("utf-8", "surrogateescape")
        try:
            return raw.decode("cp1252")
        except UnicodeDecodeError:
            return raw.decode("latin-1")


@contextmanager
def write_bytes(path: FilePath) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all."""
    target = Path(path)
    if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
        with _create(target, path) as stream:
            yield stream
        return
    target = target.resolve()
    temporary = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with _create(temporary, path) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    finally:
        if temporary.exists():
            temporary.unlink()


def _create(path: Path, shown: FilePath) -> IO[bytes]:
    try:
        return open(path, "wb")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", shown) from None


@contextmanager
def write_text(path: FilePath) -> Iterator[IO[str]]:
    """Write UTF-8 to ``-``, or atomically to a file, compressed if its name says so."""
    with ExitStack() as stack:
        stream: IO[bytes] = sys.stdout.buffer
        if path != STANDARD_STREAM:
            stream = stack.enter_context(write_bytes(path))
            if compress := _COMPRESSORS.get(Path(path).suffix):
                stream = stack.enter_context(compress(stream))
        piped = path == STANDARD_STREAM
        text = io.TextIOWrapper(stream, "utf-8", newline="\n", line_buffering=piped)
        try:
            yield text
        finally:
            text.detach()
