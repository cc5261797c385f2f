"""An output folder with a file for each document, laid out as the inputs are.

Its index has a line for each file that was written: a digest of how it was made and of what it
holds. A file whose digest is there need not be made again.
"""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from kbest.base.overwriting import will_write
from kbest.base.textio import FilePath, keep_permissions, names_compression
from rerank.decoding.documents import INDEX_NAME, Document, Documents
from rerank.decoding.resumable import lock


class Mirror:
    """The folder, while one run writes it. ``recipe`` is as for a `ResumableOutput`."""

    def __init__(
        self, folder: FilePath, documents: Documents, suffix: str, recipe: Mapping[str, object]
    ) -> None:
        self._folder, self._suffix = os.fspath(folder), suffix
        self._recipe = json.dumps(recipe, sort_keys=True)
        self._stems = _stems(documents)
        os.makedirs(folder, exist_ok=True)
        self._index = open(os.path.join(folder, INDEX_NAME), "a+b", buffering=0)  # noqa: SIM115
        self._index.seek(0)
        try:
            lock(self._index, folder)
            self._finished = set(self._index.read().split())
        except BaseException:
            self.close()
            raise

    def path(self, document: Document) -> str:
        """The document's file. The rows of a table share a folder that is named after it."""
        row = f"{os.sep}{document.row:06}" if document.row else ""
        return os.path.join(self._folder, self._stems[document.file] + row + self._suffix)

    def is_finished(self, document: Document) -> bool:
        """Whether its file was made from the same text in the same way, and is still as it was."""
        try:
            with open(self.path(document), "rb") as file:
                digest = hashlib.file_digest(file, lambda: self._digest(document))
        except OSError:
            return False
        return digest.hexdigest().encode() in self._finished

    def write(self, document: Document, texts: Iterable[str]) -> None:
        """Write a document's file, which appears whole or not at all."""
        path, digest = self.path(document), self._digest(document)
        will_write(path)
        if not os.path.isdir(folder := os.path.dirname(path)):
            os.makedirs(folder)
        # No file is forced to disk, which would be slow: the digest shows what a power cut did.
        with open(temporary := os.path.join(folder, ".rerank-unfinished"), "wb") as file:
            keep_permissions(path, temporary)
            for content in map(str.encode, texts):
                file.write(content)
                digest.update(content)
        os.replace(temporary, path)
        if (entry := digest.hexdigest().encode()) not in self._finished:
            self._index.write(b"\n" + entry)  # The last entry may be torn.

    def close(self) -> None:
        self._index.close()

    def _digest(self, document: Document) -> "hashlib.blake2b":
        carried = document.row and (document.name, document.columns)
        making = json.dumps([self._recipe, document.digest, carried])
        return hashlib.blake2b(making.encode(), digest_size=12)


def _stems(documents: Documents) -> dict[str, str]:
    """Each file's path below the folder that holds all the inputs, without its suffix.

    The suffix stays where two files would otherwise get one name, as ``a.txt`` and ``a.md`` would.
    """
    given = [Path(os.path.abspath(path)) for path in documents.paths]
    folders = [(path if path.is_dir() else path.parent).parts for path in given]
    shared = os.path.commonprefix(folders)  # noqa: RUF071 (These are parts, not characters.)
    names = {}
    for file in documents.files:
        parts = Path(os.path.abspath(file)).parts[len(shared) :]
        if not shared:  # The inputs are on several drives.
            parts = parts[0].strip(":\\"), *parts[1:]
        name = os.path.join(*parts)
        stem = os.path.splitext(name)[0]
        names[file] = name, os.path.splitext(stem)[0] if names_compression(name) else stem
    uses = Counter(name.casefold() for pair in names.values() for name in set(pair))
    return {
        file: stem if uses[stem.casefold()] == 1 else name for file, (name, stem) in names.items()
    }
