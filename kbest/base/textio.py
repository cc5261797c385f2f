"""The one place that opens users' files: compression, encodings and line ends."""

import codecs
import errno
import io
import logging
import lzma
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from kbest.base.compression import COMPRESSORS, unpacked
from kbest.base.errors import InputError
from kbest.base.overwriting import will_read, will_write

FilePath = str | os.PathLike[str]
STANDARD_STREAM = "-"
MAX_LINE = 10_000_000  # Characters.
MAX_TREES_LINE = 200_000_000  # A whole treebank, or a whole list, may stand on one line.

_log = logging.getLogger(__name__)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, a model or an office document",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"%PDF-1.": "a PDF document",
    b"{\\rtf1": "an RTF document",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)""")
# Accented Latin letters and typographic punctuation, which a code page does not spell by accident.
_SURELY_UTF8 = re.compile("[\u00c0-\u00ff\u2010-\u2027]")


def source_name(path: FilePath) -> str:
    return "standard input" if path == STANDARD_STREAM else str(path)


@contextmanager
def open_bytes(path: FilePath, *, is_output: bool = False) -> Iterator[io.BufferedReader]:
    """Open a file, or ``-``, for reading. Compression is recognised by content."""
    if path != STANDARD_STREAM and not is_output:
        will_read(path)
    with ExitStack() as stack:
        try:
            stream: Any = (
                sys.stdin.buffer
                if path == STANDARD_STREAM
                else stack.enter_context(open(path, "rb"))
            )
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
        except ValueError:
            raise InputError(f"{os.fspath(path)!r} is not a possible file name") from None
        if not hasattr(stream, "peek"):
            stream = io.BufferedReader(stream)
        if stream.isatty() and not stream.peek(1):  # A terminal says only once that it has ended.
            stream = io.BufferedReader(io.BytesIO())
        with damage_reported(source_name(path)):
            yield unpacked(stream, source_name(path))


@contextmanager
def damage_reported(source: str, *other_errors: type[Exception]) -> Iterator[None]:
    """Turn errors in reading or decompressing into an `InputError` that names the source."""
    errors: tuple[type[Exception], ...] = (EOFError, zlib.error, lzma.LZMAError, OSError)
    try:
        yield
    except errors + other_errors as error:
        raise InputError(f"is truncated or damaged: {error}", source) from None


def read_lines(
    path: FilePath, encoding: str | None = None, *, longest: int = MAX_LINE
) -> Iterator[str]:
    """Stream a file's lines without their line ends, and refuse one that is too long.

    Without ``encoding``, UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as an XML
    declaration says, or else as Windows-1252 (which covers Latin-1), with a warning.
    """
    with open_bytes(path) as stream:
        yield from stream_lines(stream, source_name(path), encoding, longest)


def stream_lines(
    stream: io.BufferedReader, name: str, encoding: str | None, longest: int
) -> Iterator[str]:
    """`read_lines`, for a stream that is open already."""
    with damage_reported(name):
        if not (start := stream.peek(64)):
            return
        for magic, description in _NOT_TEXT.items():
            if start.startswith(magic):
                raise InputError(f"is not a text file, but {description}", name)
        encoding = _unicode_encoding(start[:64]) or encoding
        declared = None if encoding else _declared_code_page(start, name)
        if declared and declared.startswith("iso2022"):  # These would pass for ASCII.
            encoding = declared
        _check_encoding(encoding or "utf-8", name)
        text = io.TextIOWrapper(stream, encoding or "utf-8", errors="surrogateescape")
        guesser = _CodePageGuesser(name, encoding is None, declared)
        number = 0
        try:
            for number, line in enumerate(iter(partial(text.readline, longest + 1), ""), 1):
                if "\0" in line:
                    raise InputError("holds a NUL byte, so this is not a text file", name, number)
                if line[-1] != "\n":
                    if len(line) > longest:
                        cause = f"the line is over the limit of {longest:,} characters"
                        raise InputError(cause, name, number)
                    line = line.rstrip("\x1a")  # The DOS end-of-file mark.
                if not line.isascii():
                    # A byte order mark can start any line of files that were concatenated.
                    line = guesser.repair(line, number).lstrip("\ufeff")
                if line:
                    yield line.removesuffix("\n")
        except UnicodeError:
            raise InputError(f"is not valid {encoding}", name, number + 1) from None
        finally:
            if not stream.closed:
                text.detach()  # Standard input must stay open.


def _check_encoding(encoding: str, source: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}", source) from None


def _unicode_encoding(start: bytes) -> str | None:
    """The encoding that a byte order mark shows, or the NUL bytes of UTF-16 without one."""
    for bom, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(bom):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 4 > len(start) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _declared_code_page(start: bytes, source: str) -> str | None:
    """The encoding that an XML declaration names, unless it is Unicode or ASCII."""
    match = _DECLARATION.match(start)
    if match is None or match[1].lower().startswith((b"utf", b"ucs", b"us-ascii")):
        return None
    _check_encoding(match[1].decode(), source)
    name = codecs.lookup(match[1].decode()).name
    return "cp1252" if name == "iso8859-1" else name  # Windows says the one and writes the other.


class _CodePageGuesser:
    """Rereads lines that are not UTF-8, unless the file has also shown valid UTF-8.

    Even a declared code page waits for such a line, since an editor that saves XML as UTF-8
    leaves its declaration as it was.
    """

    def __init__(self, source: str, allowed: bool, declared: str | None) -> None:
        self.source = source
        self.allowed = allowed
        self.declared = declared
        self.guessing = False

    def repair(self, line: str, number: int) -> str:
        try:
            line.encode("utf-8")
        except UnicodeEncodeError as error:
            byte = ord(line[error.start]) & 0xFF
            if not self.allowed or (not self.declared and _SURELY_UTF8.search(line)):
                raise self._mixed_encoding_error(f"byte 0x{byte:02x}", number) from None
            if not self.guessing and not self.declared:
                _log.warning(
                    "%s, line %d: byte 0x%02x is not UTF-8; reading the file as Windows-1252 "
                    "(Latin-1). If that is wrong, save it as UTF-8 or use --encoding.",
                    self.source,
                    number,
                    byte,
                )
            self.guessing = True
        else:
            if not self.guessing:
                self.allowed = False
                return line
        if not self.declared and (letter := _SURELY_UTF8.search(line)):
            raise self._mixed_encoding_error(f"{letter[0]!r} in UTF-8", number)
        raw = line.encode("utf-8", "surrogateescape")
        try:
            return raw.decode(self.declared or "cp1252")
        except UnicodeError:
            if self.declared not in (None, "cp1252"):
                raise InputError(f"is not valid {self.declared}", self.source, number) from None
            return raw.decode("latin-1")

    def _mixed_encoding_error(self, what: str, number: int) -> InputError:
        cause = f"{what} does not fit the encoding of the rest of the file"
        return InputError(f"{cause}; save it as UTF-8 or use --encoding", self.source, number)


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
            keep_permissions(target, temporary)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    finally:
        if temporary.exists():
            temporary.unlink()


def keep_permissions(old: FilePath, new: FilePath) -> None:
    """Copy a file's permissions to its replacement, so that a private file stays private."""
    with suppress(OSError):
        shutil.copymode(old, new)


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
        if path == STANDARD_STREAM:
            stack.enter_context(_closed_pipe_reported())
        else:
            will_write(path)
            stream = stack.enter_context(write_bytes(path))
            if compress := COMPRESSORS.get(Path(path).suffix):
                stream = stack.enter_context(compress(stream))
        piped = path == STANDARD_STREAM
        text = io.TextIOWrapper(stream, "utf-8", newline="\n", line_buffering=piped)
        try:
            yield text
        finally:
            text.detach()


@contextmanager
def _closed_pipe_reported() -> Iterator[None]:
    """Raise `BrokenPipeError` on Windows too, where a pipe without a reader gives ``EINVAL``."""
    try:
        yield
    except OSError as error:
        if sys.platform != "win32" or error.errno != errno.EINVAL or error.filename:
            raise
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # Python flushes it again at exit.
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None


def names_compression(path: FilePath) -> bool:
    """Whether `write_text` compresses a file of this name."""
    return Path(path).suffix in COMPRESSORS


def is_ordinary_file(output: FilePath) -> bool:
    """Whether an output is, or will be, a file and not a pipe or a device."""
    return output != STANDARD_STREAM and (os.path.isfile(output) or not os.path.exists(output))
