"""An ordered map in chunks, for workers to which sending single items would cost too much."""

import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple, Protocol

from kbest.base.errors import InputError

_CHUNKS_AHEAD_PER_WORKER = 8


class Outcome(NamedTuple):
    """The results of a chunk, up to the first item that failed."""

    results: list[Any]
    error: Exception | None = None


class Promise(Protocol):
    """The future `Outcome` of a submitted chunk."""

    def result(self) -> Outcome: ...

    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...


class Chunkwise(NamedTuple):
    """A function that takes up to ``size`` items at once, and yields a result for each.

    It stands in for a function of one item. It must not be forked if it uses a GPU. It
    ``can_spawn`` if it is worth pickling for fresh processes, which must load all it needs again.
    """

    function: Callable[[list[Any]], Iterable[Any]]
    size: int
    can_fork: bool = True
    can_spawn: bool = False


Work = Callable[[Any], Any] | Chunkwise


def apply_to_chunk(work: Work, chunk: list[Any]) -> Outcome:
    results = []
    try:
        for result in work.function(chunk) if isinstance(work, Chunkwise) else map(work, chunk):
            results.append(result)
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note(traceback.format_exc())  # Pickling drops the traceback.
        return Outcome(results, error)
    return Outcome(results)


def chunks_of(items: Iterable[Any], size: int, prompt: bool) -> Generator[list[Any], None, None]:
    """Yield the items in chunks of up to ``size``.

    The items before an error come first. With ``prompt``, none waits for a later one.
    """
    with closing(_ReadAhead(iter(items), 2 * size)) as reader:
        if prompt:
            reader.start()
        while True:
            if not prompt:
                reader.fill(size)
            ended = reader.ended  # Asked first, since the last item may come at any moment.
            if reader.waiting:
                yield reader.take(size)
            elif ended:
                break
            else:
                reader.await_change()
    if reader.error:
        raise reader.error


def chunked_map(
    submit: Callable[[list[Any]], Promise],
    items: Iterable[Any],
    size: int,
    workers: Callable[[], int],
    prompt: bool,
) -> Generator[Any, None, None]:
    """Yield each item's result, reading a bounded number ahead. An error keeps its place.

    With ``prompt``, another thread reads the items, and no result waits for a later item.
    Chunks are then short only while a worker would otherwise be idle.
    """
    reader = _ReadAhead(iter(items), 2 * size)
    pending: deque[tuple[Promise, threading.Event]] = deque()

    def send() -> None:
        promise, done = submit(reader.take(size)), threading.Event()

        def announce(_: object) -> None:
            done.set()
            reader.changed.set()

        promise.add_done_callback(announce)
        pending.append((promise, done))

    with closing(reader):
        if prompt:
            reader.start()
        while True:
            if not prompt:
                reader.fill(size)
            ended = reader.ended  # Asked first, since the last item may come at any moment.
            ahead = _CHUNKS_AHEAD_PER_WORKER if ended or len(reader.waiting) >= size else 1
            if reader.waiting and len(pending) < ahead * workers():
                send()
            elif pending and pending[0][1].is_set():
                results, error = pending.popleft()[0].result()
                yield from results
                if error:
                    raise error
            elif ended and not pending:
                break
            else:
                reader.await_change()
    if reader.error:
        raise reader.error


class _ReadAhead:
    """Takes items from an iterator, in the caller's thread or, once started, in its own."""

    def __init__(self, items: Iterator[Any], capacity: int) -> None:
        self.waiting: deque[Any] = deque()
        self.ended = False
        self.error: Exception | None = None
        self.changed = threading.Event()
        self._items = items
        self._free_slots = threading.Semaphore(capacity)
        self._abandoned = False
        self._thread: threading.Thread | None = None

    def close(self) -> None:
        self._abandoned = True
        self._free_slots.release()
        if self._thread and self.ended:  # Otherwise it may wait for input that never comes.
            self._thread.join()

    def start(self) -> None:
        # Python aborts at exit if it closes standard input while a thread waits for it. It does
        # not close what such a thread refers to.
        self._thread = threading.Thread(target=self._read_all, args=(sys.stdin,), daemon=True)
        self._thread.start()

    def read(self) -> None:
        try:
            self.waiting.append(next(self._items))
        except StopIteration:
            self.ended = True
        except Exception as error:
            self.error, self.ended = error, True

    def fill(self, count: int) -> None:
        while not self.ended and len(self.waiting) < count:
            self.read()

    def await_change(self) -> None:
        self.changed.wait()
        self.changed.clear()

    def take(self, most: int) -> list[Any]:
        chunk = [self.waiting.popleft() for _ in range(min(most, len(self.waiting)))]
        self._free_slots.release(len(chunk))
        return chunk

    def _read_all(self, _kept_open: object) -> None:
        while not self.ended and self._free_slots.acquire() and not self._abandoned:
            self.read()
            self.changed.set()
