"""The output: a treebank of the accepted trees, which is written anew from the journal."""

import hashlib
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from kbest.base.errors import InputError
from kbest.base.overwriting import guarded
from kbest.base.textio import open_bytes, write_text
from kbest.formats import losses
from kbest.formats.writers import RecordContext, Writer
from rerank.annotation.draft import Draft
from rerank.annotation.journal import Entry, Journal

_log = logging.getLogger(__name__)


def session_folder(output: Path) -> Path:
    """The folder for the journal and for retrained models. It is made if the output is new."""
    folder = output.with_name(f"{output.name}.session")
    if not folder.exists() and output.exists() and output.stat().st_size:
        cause = "exists already. To correct its trees, give it as TEXT and name a new output"
        raise InputError(cause, output)
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


class TreebankFile:
    """A file that is always whole, and whose changes by other programs are never overwritten."""

    def __init__(self, path: Path, writer: Writer, journal: Journal) -> None:
        self.path, self._writer, self._journal = path, writer, journal
        self._records: dict[tuple[str, str | None], str] = {}  # Each is formatted only once.
        self._used_ids: set[str] = set()

    def losses(self, draft: Draft) -> list[str]:
        """What the format cannot hold of this tree."""
        tree = draft.notes.on(draft.tree())
        return list(losses.found(tree, self._writer.cannot_hold, draft.notes))

    def write(self, entries: Sequence[Entry]) -> str:
        """Bring the file up to date. The result is a message for the annotator, if there is one."""
        if self._records.keys() - {(entry.key, entry.accepted) for entry in entries}:
            self._records, self._used_ids = {}, set()  # A tree that has gone must free its id.
        records = (self._record(entry, n) for n, entry in enumerate(entries, 1) if entry.accepted)
        text = "".join([self._writer.opening, *records, self._writer.ending])
        new, old, message = _digest(text.encode()), "", ""
        if self.path.exists():
            with open_bytes(self.path, is_output=True) as stream:
                old = _digest(stream.read())
        if old == new or not (old or any(entry.accepted for entry in entries)):
            return ""
        if old not in ("", _digest(b""), *self._journal.setting("digests").split()):
            names = (self.path.with_name(f"changed-{n}-{self.path.name}") for n in count(1))
            os.rename(self.path, copy := next(name for name in names if not name.exists()))
            message = f"Another program changed {self.path.name}. Its version is now {copy.name}."
            _log.warning("%s", message)
        # After a crash at any point, the file is one of these two.
        self._journal.save(digests=f"{old} {new}")
        # The command's guard knows files by their inodes, which a long session frees for reuse.
        with guarded([]), write_text(self.path) as output:
            output.write(text)
        return message

    def _record(self, entry: Entry, number: int) -> str:
        assert entry.accepted
        if (entry.key, entry.accepted) not in self._records:
            draft = Draft.from_json(entry.accepted)
            notes = replace(draft.notes, id=entry.id)
            context = RecordContext(number, is_treebank=True, used_ids=self._used_ids, notes=notes)
            self._records[entry.key, entry.accepted] = self._writer.text(draft.tree(), context)
        return self._records[entry.key, entry.accepted]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
