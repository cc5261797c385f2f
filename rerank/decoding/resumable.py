"""An output file that appears whole or not at all, and that a later run can finish.

The work so far lies in a folder beside the file. It holds the records, and an index: a line of
JSON that says how they were made, then an entry for each. Neither is ever trusted to be whole.
"""

import errno
import gzip
import hashlib
import io
import json
import logging
import os
import pickle
import shutil
import struct
import sys
import zlib
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from kbest.base.errors import InputError
from kbest.base.overwriting import will_write
from kbest.base.textio import FilePath, keep_permissions, names_compression, open_bytes, write_text
from kbest.text.sentences import RawSentence, Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.dependencies import DependencyList
from rerank.decoding.items import Item

_log = logging.getLogger(__name__)
# The digest of the input, the record's size and checksum, and how its parse went.
_ENTRY = struct.Struct("<8sIIB")
_FAILED, _PARSED = 1, 2  # Never 0, since after a power cut a file may end in zeros.
_UNSET = (None, "None", "False", "()")  # An option that a release lacks counts as not given.
_VERSION = "version of rerank"  # Only in indexes whose digests are of pickles.
_START_AGAIN = "Nothing was changed; leave out --resume to start again"


class ResumableOutput:
    """An output file that is written a record at a time, and can be resumed.

    ``recipe`` names, in JSON values, all that decides the records except for the input. Pass the
    input through `remaining`, `write` a record for each item, and then `finish`.
    """

    def __init__(self, path: FilePath, recipe: Mapping[str, object], resume: bool) -> None:
        self.count = self.failures = 0
        self.can_resume = False  # Whether the folder now holds this run's work.
        self._path, self._resume = path, resume
        self._recipe = json.loads(json.dumps(recipe))
        self._target = Path(path).resolve()
        self._folder = self._target.with_name(f"{self._target.name}.partial")
        self._compressed = names_compression(path)
        self._records_path = self._folder / ("output.gz" if self._compressed else "output")
        self._digests: deque[bytes] = deque()
        self._stack = ExitStack()
        self._files: tuple[IO[bytes], IO[bytes]] | None = None
        self._earlier: Generator[bytes, None, None] | None = None

    def remaining(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items that have no record yet. The others are read and checked at once."""
        items = iter(items)
        header = self._header() if self._folder.exists() else None
        if self._resume and header:
            self._check_recipe(header["recipe"])
            if header["checks"] and self._target.exists():
                self._earlier = _lines(self._path)
            items = self._skip(items, _VERSION in header["recipe"])
            _log.info("Resuming %s after %d sentences", self._path, self.count)
        elif self._resume and self._target.exists():
            self._earlier = _lines(self._path)
            _log.info("%s has no record of how it was made; parsing again to check it", self._path)
        elif header:
            _log.warning("%s was left unfinished; without --resume, it starts again", self._path)
        return map(self._with_digest_queued, items)

    def write(self, record: bytes, failed: bool) -> None:
        self._compare(record)
        index, records = self._started()
        if self._compressed:  # One by one, so that the file can be cut between any two.
            record = gzip.compress(record, 1, mtime=0)
        records.write(record)
        records.flush()
        outcome = _FAILED if failed else _PARSED
        index.write(_ENTRY.pack(self._digests.popleft(), len(record), zlib.crc32(record), outcome))
        index.flush()
        self.count += 1
        self.failures += failed

    def finish(self, ending: bytes = b"") -> None:
        if ending:
            self._compare(ending)
            records = self._started()[1]
            records.write(gzip.compress(ending, 1, mtime=0) if self._compressed else ending)
            records.flush()
        if self._earlier and next(self._earlier, None):
            raise self._not_ours("has more sentences than the input")
        os.fsync(self._started()[1].fileno())
        whole = self._records_path
        if self._compressed:
            whole = self._folder / f"whole{Path(self._path).suffix}"
            with gzip.open(self._records_path) as source, write_text(whole) as target:
                shutil.copyfileobj(source, target.buffer)  # type: ignore[attr-defined]
        if sys.platform == "win32":  # An open file cannot be moved there.
            self.close()
        keep_permissions(self._target, whole)
        os.replace(whole, self._target)
        self._discard()

    def close(self) -> None:
        if self._earlier:
            self._earlier.close()
        self._stack.close()

    def _opened(self) -> tuple[IO[bytes], IO[bytes]]:
        if self._files is None:
            try:
                self._folder.mkdir(exist_ok=True)
                index = self._open(self._folder / "index")
                lock(index, self._path)
                self._files = index, self._open(self._records_path)
            except OSError as error:
                cause = f"cannot be made to hold the unfinished output: {error.strerror}"
                raise InputError(cause, self._folder) from None
        return self._files

    def _open(self, path: Path) -> IO[bytes]:
        will_write(path)
        stream = self._stack.enter_context(open(path, "a+b"))  # noqa: SIM115
        stream.seek(0)
        return stream

    def _started(self) -> tuple[IO[bytes], IO[bytes]]:
        """The files, ready for a record. Earlier work survives a run that never gets this far."""
        index, records = self._opened()
        if not self.can_resume:
            for stream in (index, records):
                stream.seek(0)
                stream.truncate()
            header = {"recipe": self._recipe, "checks": self._earlier is not None}
            index.write(json.dumps(header).encode() + b"\n")
            self.can_resume = True
        return index, records

    def _header(self) -> dict[str, Any] | None:
        line = self._opened()[0].readline()
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            header = json.loads(line)
            if line.endswith(b"\n"):
                return {"recipe": dict(header["recipe"]), "checks": header["checks"]}
        return None

    def _check_recipe(self, earlier: Mapping[str, object]) -> None:
        pairs = {name: (earlier.get(name), now) for name, now in self._recipe.items()}
        changed = [
            name for name, (a, b) in pairs.items() if a != b and not (a is None and b in _UNSET)
        ]
        if changed:
            raise self._refusal(f"it was begun with another {' and '.join(changed)}")

    def _skip(self, items: Iterator[Item], is_pickled: bool) -> Iterator[Item]:
        """Pass over the items whose records are whole, and give the others."""
        index, records = self._opened()
        ends, available = (index.tell(), 0), self._records_path.stat().st_size
        while len(entry := index.read(_ENTRY.size)) == _ENTRY.size:
            digest, size, checksum, outcome = _ENTRY.unpack(entry)
            if is_pickled and size and not outcome:  # Those indexes have 0 for a parse.
                outcome = _PARSED
            if outcome not in (_FAILED, _PARSED) or size > available - ends[1]:
                break
            if zlib.crc32(record := records.read(size)) != checksum:
                break
            if (item := next(items, None)) is None:
                raise self._refusal(f"the input now ends after {self.count} sentences")
            if digest not in _accepted_digests(item, is_pickled):
                if is_pickled:  # A change cannot be told from another release's way to pickle.
                    items = chain([item], items)
                    break
                raise self._refusal(f"sentence {self.count + 1} of the input has changed")
            if self._earlier:
                self._compare(gzip.decompress(record) if self._compressed else record)
            self.count += 1
            self.failures += outcome == _FAILED
            ends = ends[0] + _ENTRY.size, ends[1] + size
        for stream, end in zip((index, records), ends, strict=True):
            stream.seek(end)
            stream.truncate()
        self.can_resume = True
        return items

    def _with_digest_queued(self, item: Item) -> Item:
        self._digests.append(_digest(item))
        return item

    def _compare(self, record: bytes) -> None:
        """Refuse to replace a file of unknown origin by anything but its continuation."""
        lines = zip(io.BytesIO(record), self._earlier, strict=False) if self._earlier else ()
        if not all(new.startswith(old) for new, old in lines):
            raise self._not_ours(f"differs from this run's output at sentence {self.count + 1}")

    def _not_ours(self, cause: str) -> InputError:
        self._discard()  # Our records only repeat the start of the file.
        return self._refusal(f"it {cause}")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"cannot be resumed: {cause}. {_START_AGAIN}", self._path)

    def _discard(self) -> None:
        self.can_resume = False
        self.close()
        for pattern in ("index", self._records_path.name, "whole.*", ".whole.*.tmp"):
            for path in self._folder.glob(pattern):
                path.unlink()
        with suppress(OSError):
            self._folder.rmdir()


def _accepted_digests(item: Item, is_pickled: bool) -> Iterator[bytes]:
    """The item's digest, and then those that earlier releases gave it."""
    yield _digest(item)
    yield _digest(item._replace(sentence=Sentence(*item.sentence)))  # Without its raw text.
    if is_pickled:
        yield from _pickle_digests(item)


def _digest(item: Item) -> bytes:
    """An item's digest. It is taken of plain values, which no upgrade moves or renames."""
    words, tags, line, offsets = item.sentence[:4]
    values: list[object] = [words, tags, line, offsets, _plain(item.candidates)]
    if translation := item.translation:
        values += translation.words, _plain(translation.tree), translation.links, translation.breaks
    if isinstance(item.sentence, RawSentence):  # Several spellings give the same words.
        values.append(item.sentence.text)
    if document := item.document:
        values += document.name, document.columns
    return _hash(json.dumps(values).encode())


def _plain(candidates: CandidateList | DependencyList | None) -> object:
    if isinstance(candidates, CandidateList):
        arrays = candidates.label, candidates.child_offsets, candidates.children, candidates.roots
        content = b"".join(
            np.asarray(array).tobytes() for array in (*arrays, *candidates.scores.values())
        )
        return candidates.labels, list(candidates.scores), _hash(content).hex()
    return candidates and list(map(str, candidates.trees))


def _pickle_digests(item: Item) -> Iterator[bytes]:
    """The digests that indexes of the oldest format have for a sentence, in either command."""
    sentence = Sentence(*item.sentence)
    for value in (sentence, (item.number, sentence)):
        pickler = pickle.Pickler(content := io.BytesIO(), 4)
        pickler.fast = True
        pickler.dump(value)
        frame = content.getvalue()[11:].replace(
            b"\x14kbest.text.sentences", b"\x0fkbest.sentences", 1
        )
        yield _hash(b"\x80\x04\x95" + struct.pack("<Q", len(frame)) + frame)


def _hash(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=8).digest()


def _lines(path: FilePath) -> Generator[bytes, None, None]:
    with open_bytes(path, is_output=True) as stream:
        yield from stream


def lock(stream: IO[bytes], shown: FilePath) -> None:
    """Keep other runs from this file until it is closed. It must stand at its start."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)  # Forked workers do not inherit it.
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):  # Otherwise, there are no locks here.
            raise InputError("is being written by another run", shown) from None
