"""An ordered map over threads, whose results never depend on the number of workers."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ITEMS_AHEAD_PER_WORKER = 32
_worker = threading.local()


def worker_count(jobs: int | None) -> int:
    """``jobs``, or every core that this process may use."""
    if jobs:
        return jobs
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(
    function: Callable[[_Item], _Result], items: Iterable[_Item], jobs: int | None = None
) -> Iterator[_Result]:
    """Like ``map``, on threads, reading only a bounded number of items ahead."""
    workers = worker_count(jobs)
    if workers == 1:
        yield from map(function, items)
        return
    pending: deque[Future[_Result]] = deque()
    with thread_pool(workers) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= workers * _ITEMS_AHEAD_PER_WORKER:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def thread_pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """A pool whose tasks are abandoned, and not awaited, after an error or Ctrl-C."""
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=cancel_on, initargs=(abandoned,))
    try:
        yield pool
        pool.shutdown()
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def cancel_on(event: threading.Event) -> None:
    """Make `check_cancelled` end this thread's task once the event is set."""
    _worker.stop = event


def check_cancelled() -> None:
    """End a long task whose result is no longer wanted, as after Ctrl-C."""
    if hasattr(_worker, "stop") and _worker.stop.is_set():
        raise CancelledError


def fold_ranges(count: int, folds: int) -> list[range]:
    """Split positions into contiguous folds, so that a document seldom spans two."""
    folds = max(1, min(folds, count))
    return [range(count * fold // folds, count * (fold + 1) // folds) for fold in range(folds)]
