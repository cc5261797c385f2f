"""The vectors of a training run's sentences, which are made once and kept on disk."""

from __future__ import annotations

import hashlib
import json
import logging
import weakref
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from kbest.base.progress import tracked
from kbest.base.textio import write_bytes
from kbest.base.work.parallel import ordered_map
from kbest.base.work.stages import Stages
from kbest.text.encoder.encoder import Encoder, Vectors

_log = logging.getLogger(__name__)
_BLOCK = 512  # Sentences in a file, which is also how much an interruption can cost.
_HALF = np.dtype("<f2")

Words = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class OnDisk:
    """One sentence's vectors, which take no memory until `np.asarray` reads them."""

    encoder: Encoder
    path: Path
    start: int
    length: int

    def raw(self) -> NDArray[np.float16]:
        width = self.encoder.width
        offset = self.start * width * _HALF.itemsize
        return np.fromfile(self.path, _HALF, self.length * width, offset=offset).reshape(-1, width)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Vectors:
        return self.encoder.scaled(self.raw())


class VectorStore:
    """A disk cache of sentences' vectors.

    Threads and forked workers may share it. A pickle takes the vectors along.
    """

    def __init__(self, encoder: Encoder, stages: Stages, jobs: int | None) -> None:
        self.encoder, self.jobs = encoder, jobs
        settings = encoder.settings
        self._recipe: tuple[object, ...] = (
            encoder.fingerprint,
            settings.layers,
            settings.average,
            encoder.precision,
            *(settings.spelling or ()),
        )
        self._places: dict[Words, tuple[Path, int]] = {}
        if stages.path("", None) is None:
            folder = mkdtemp(prefix="rerank-")
            weakref.finalize(self, rmtree, folder, ignore_errors=True)
            stages = Stages(folder)
        self._stages = stages

    @property
    def identity(self) -> object:
        """All that decides a sentence's vectors, for the stages that depend on them."""
        return self._recipe, hashlib.sha256(self.encoder.mean.tobytes()).hexdigest()

    def stage(
        self, name: str, inputs: object, compute: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """Run a cached training stage that depends on the vectors."""
        return self._stages.run(name, (self.identity, inputs), compute)

    def add(self, sentences: Iterable[Sequence[str]], is_foreign: bool = False) -> None:
        """Encode and store the sentences that are new."""
        new = [words for words in dict.fromkeys(map(tuple, sentences)) if words not in self._places]
        blocks = [new[start : start + _BLOCK] for start in range(0, len(new), _BLOCK)]
        files = ordered_map(partial(self._block_file, is_foreign), blocks, self.jobs)
        paths = tracked(files, "Encoding", len(blocks), "blocks")
        for number, (block, path) in enumerate(zip(blocks, paths, strict=True), 1):
            start = 0
            for words in block:
                self._places[words], start = (path, start), start + len(words)
            if number % 4 == 0 or number == len(blocks):
                _log.info("Vectors of %d of %d sentences", min(number * _BLOCK, len(new)), len(new))

    def _block_file(self, is_foreign: bool, block: Sequence[Words]) -> Path:
        """The file with a block's vectors, which is written unless its checksum is right."""
        path = self._stages.path("vectors", (self._recipe, is_foreign, json.dumps(block)))
        assert path is not None
        saved = path.read_bytes() if path.is_file() else b""
        if saved[-4:] != _checksum(saved[:-4]):
            content = np.concatenate(self.encoder.raw(block, is_foreign), dtype=_HALF).tobytes()
            path.parent.mkdir(parents=True, exist_ok=True)
            with write_bytes(path) as stream:
                stream.write(content)
                stream.write(_checksum(content))
        return path

    def raw(self, words: Sequence[str]) -> NDArray[np.float16]:
        return self.on_disk(words).raw()

    def get(self, words: Sequence[str]) -> Vectors:
        return np.asarray(self.on_disk(words))

    def on_disk(self, words: Sequence[str]) -> OnDisk:
        return OnDisk(self.encoder, *self._places[tuple(words)], len(words))

    def of(self, sentences: Iterable[Sequence[str]]) -> StoredVectors:
        """The vectors of these sentences, which are encoded first if they are new."""
        vectors = StoredVectors(self, [(tuple(words), None) for words in sentences])
        self.add(words for words, _ in vectors.rows)
        return vectors

    def __reduce__(self) -> tuple[Any, ...]:
        files = {path: path.read_bytes() for path in {path for path, _ in self._places.values()}}
        return _unpickled_store, (self.encoder, self._recipe, self._places, files)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4, "little")  # From 1, so that four zeros are wrong.


def _unpickled_store(
    encoder: Encoder, recipe: Any, places: dict[Words, tuple[Path, int]], files: dict[Path, bytes]
) -> VectorStore:
    store = VectorStore(encoder, Stages(), 1)
    copies: dict[Path, Any] = {path: store._stages.path("vectors", path.name) for path in files}
    for path, content in files.items():
        copies[path].write_bytes(content)
    store._recipe = recipe
    store._places = {words: (copies[path], start) for words, (path, start) in places.items()}
    return store


class StoredVectors(Sequence[Vectors]):
    """Some sentences' vectors, read when asked for.

    A row has a sentence's words, and the positions to keep, or None for all.
    """

    def __init__(
        self, store: VectorStore, rows: Sequence[tuple[Words, Sequence[int] | None]]
    ) -> None:
        self.store, self.rows = store, rows

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> Vectors: ...

    @overload
    def __getitem__(self, index: slice) -> StoredVectors: ...

    def __getitem__(self, index: int | slice) -> Vectors | StoredVectors:
        if isinstance(index, slice):
            return StoredVectors(self.store, self.rows[index])
        words, kept = self.rows[index]
        return self.store.get(words) if kept is None else self.store.get(words)[list(kept)]

    def without(self, fold: range) -> StoredVectors:
        return StoredVectors(self.store, [*self.rows[: fold.start], *self.rows[fold.stop :]])
