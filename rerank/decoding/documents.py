"""The documents of a corpus: files, the files in folders, or the rows of tables."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import Any

from kbest.base.errors import InputError
from kbest.base.overwriting import identity, will_read
from kbest.base.textio import FilePath, is_ordinary_file, read_lines, source_name
from rerank.decoding.tables import Row, read_rows

INDEX_NAME = ".rerank-index"  # It marks a folder of our own output.
# Hidden files, what systems and editors leave behind, and unfinished output.
_NOT_DOCUMENT = re.compile(r"(?is)\..*|~\$.*|.*~|__macosx|thumbs\.db|desktop\.ini|.*\.partial")
_BYTES_IN_MEMORY = 1 << 20
_BAD_ROWS_NAMED = 10


@dataclass(frozen=True)
class Document:
    """A file, or a ``row`` of one with its other ``columns``. Numbers count from one."""

    name: str
    number: int
    file: str
    digest: str  # Of the text.
    row: int | None = None
    columns: Mapping[str, Any] = field(default_factory=dict, compare=False)


class Documents:
    """The documents in these files and folders, apart from those in the folder ``output``.

    With a ``column``, the files are tables and each row is a document. What cannot be read is
    passed over, so call `check` at the end.
    """

    def __init__(
        self,
        paths: Sequence[FilePath],
        column: str | None = None,
        encoding: str | None = None,
        output: FilePath | None = None,
    ) -> None:
        self.paths = [os.fspath(path) for path in paths]
        self.column, self._encoding = column, encoding
        self.count = 0  # Of the documents read so far.
        self.failures: list[InputError] = []
        self._piped_rows: dict[str, list[Row]] = {}
        output = output and os.path.realpath(output)
        files: dict[str, str] = {}  # A file that is named twice counts once.
        for path in self.paths:
            is_folder = os.path.isdir(path)
            if is_folder and os.path.realpath(path) == output:
                raise InputError("is also an input; name another folder for the output", path)
            for file in self._listed(path, {output}) if is_folder else [path]:
                will_read(file)
                files.setdefault(os.path.abspath(file), file)
        self.files = list(files.values())
        if not self.files and not self.failures:
            raise InputError("holds no files to read", ", ".join(self.paths))

    def texts(self) -> Iterator[tuple[Document, Iterable[str]]]:
        """Each document with its lines, which must be used up before the next one."""
        for file in self.files:
            try:
                yield from self._whole(file) if self.column is None else self._by_row(file)
            except InputError as error:
                self.failures.append(error.with_traceback(None))

    def column_names(self) -> list[str]:
        """The other columns of all the tables, which are read an extra time for this."""
        names: dict[str, Any] = {}
        for file in () if self.column is None else self.files:
            if not is_ordinary_file(file):  # A pipe can be read only once.
                self._piped_rows[file] = list(self._rows(file))
            with suppress(InputError):  # `texts` reports it.
                for _, row in self._rows(file):
                    names |= {} if isinstance(row, str) else row[1]
        return list(names)

    def check(self) -> None:
        """Raise an error that names all that could not be read."""
        if self.failures:
            outcome = "the rest was done" if self.count else "nothing was written"
            listing = "".join(f"\n  {failure}" for failure in self.failures)
            raise InputError(f"some input could not be read, and {outcome}:{listing}")

    def _listed(self, folder: str, passed_over: set[Any]) -> Iterator[str]:
        """A folder's files at any depth, in name order. Links are followed, but not in circles."""
        if (place := os.path.realpath(folder)) in passed_over:
            return
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError as error:
            self.failures.append(InputError(f"cannot be read: {error.strerror}", folder))
            return
        printed = identity(sys.stdout)
        for path in (entry.path for entry in entries if not _NOT_DOCUMENT.fullmatch(entry.name)):
            if os.path.isdir(path):
                if not os.path.exists(os.path.join(path, INDEX_NAME)):
                    yield from self._listed(path, passed_over | {place})
            elif is_ordinary_file(path) and not (printed and identity(path) == printed):
                yield path

    def _whole(self, file: str) -> Iterator[tuple[Document, Iterable[str]]]:
        """The file as one document. It is read to its end first, so that none is half parsed."""
        digest = hashlib.sha256()
        with SpooledTemporaryFile(_BYTES_IN_MEMORY) as copy:
            for line in read_lines(file, self._encoding):
                copy.write(content := f"{line}\n".encode(errors="replace"))
                digest.update(content)
            copy.seek(0)
            yield self._document(file, digest.hexdigest()), (line[:-1].decode() for line in copy)

    def _by_row(self, file: str) -> Iterator[tuple[Document, Iterable[str]]]:
        bad_rows = 0
        for number, (line, row) in enumerate(self._rows(file), 1):
            if not isinstance(row, str):
                text, columns = row
                digest = hashlib.sha256(text.encode()).hexdigest()
                lines = re.split(r"\r\n?|\n", text) if text else []
                yield self._document(file, digest, number, columns), lines
            elif (bad_rows := bad_rows + 1) <= _BAD_ROWS_NAMED:
                self.failures.append(InputError(row, source_name(file), line))
        if bad_rows > _BAD_ROWS_NAMED:
            raise InputError(f"has {bad_rows - _BAD_ROWS_NAMED} more bad rows", source_name(file))

    def _rows(self, file: str) -> Iterable[Row]:
        assert self.column is not None
        if file in self._piped_rows:
            return self._piped_rows[file]
        return read_rows(read_lines(file, self._encoding), self.column, source_name(file))

    def _document(
        self,
        file: str,
        digest: str,
        row: int | None = None,
        columns: Mapping[str, Any] | None = None,
    ) -> Document:
        self.count += 1
        name = os.fsencode(source_name(file)).decode(errors="backslashreplace").replace(os.sep, "/")
        return Document(
            f"{name}:{row}" if row else name, self.count, file, digest, row, columns or {}
        )
