"""The durable record of an annotator's work: every step of every sentence, in SQLite."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path

from kbest.base.errors import InputError

OPEN, ACCEPTED, SKIPPED, FLAGGED = STATUSES = "open", "accepted", "skipped", "flagged"
_VERSION = 1
_SCHEMA = f"""
PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS sentences (
    key TEXT PRIMARY KEY, id, text, status, comment, step, last_step, accepted
);
CREATE TABLE IF NOT EXISTS drafts (key TEXT, step INTEGER, draft, PRIMARY KEY (key, step));
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value);
INSERT OR IGNORE INTO settings VALUES ('version', '{_VERSION}');
COMMIT;
"""


class NotSaved(InputError):
    """The journal could not be written or read. It is as it was before."""


@dataclass(frozen=True)
class Entry:
    """Where the work on a sentence stands.

    ``step`` is the number of its draft, or -1 if it has none, and later ones up to ``last_step``
    can be redone. ``accepted`` is the draft that the treebank has.
    """

    key: str
    id: str
    text: str
    status: str = OPEN
    comment: str = ""
    step: int = -1
    last_step: int = -1
    accepted: str | None = None


class Journal:
    """A file that one process has to itself, or with no path, memory.

    A change is on the disk, whole, when its method returns. Callers must take turns.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        with self._reported("cannot be opened"):
            self._database = sqlite3.connect(path or ":memory:", 0, check_same_thread=False)
            self._database.executescript(_SCHEMA)
        if self.setting("version") != str(_VERSION):
            raise InputError("is from a later release of rerank", path)

    def entries(self) -> list[Entry]:
        with self._reported("cannot be read"):
            rows = self._database.execute("SELECT * FROM sentences ORDER BY rowid")
            return [Entry(*row) for row in rows]

    def draft(self, entry: Entry) -> str:
        with self._reported("cannot be read"):
            query = "SELECT draft FROM drafts WHERE key = ? AND step = ?"
            return self._database.execute(query, (entry.key, entry.step)).fetchone()[0]

    def setting(self, name: str) -> str:
        with self._reported("cannot be read"):
            query = "SELECT value FROM settings WHERE name = ?"
            return (self._database.execute(query, (name,)).fetchone() or [""])[0]

    def save(
        self, entry: Entry | None = None, drafts: dict[int, str] | None = None, **settings: str
    ) -> None:
        """Store a sentence's entry, its new drafts by step, and settings: all or nothing."""
        with self._reported("cannot be written"), self._database as database:
            if entry:
                row = *astuple(entry), entry.key  # It keeps its place among the others.
                database.execute(
                    "REPLACE INTO sentences (key, id, text, status, comment, step, last_step, "
                    "accepted, rowid) VALUES (?, ?, ?, ?, ?, ?, ?, ?, "
                    "(SELECT rowid FROM sentences WHERE key = ?))",
                    row,
                )
                rows = [(entry.key, *pair) for pair in (drafts or {}).items()]
                database.executemany("REPLACE INTO drafts VALUES (?, ?, ?)", rows)
            database.executemany("REPLACE INTO settings VALUES (?, ?)", settings.items())

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _reported(self, failure: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError("is in use by another rerank annotate", self._path) from None
            raise NotSaved(f"{failure}: {error}", self._path) from None
