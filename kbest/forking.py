"""An ordered map over processes, for work that holds the GIL for much of its time."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from itertools import islice
from typing import Any, TypeVar

from kbest.errors import InputError
from kbest.parallel import ordered_map, worker_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_CHUNK_SIZE = 8
_CHUNKS_AHEAD_PER_WORKER = 8

_inherited: list[Callable[[Any], Any]] = []  # In a worker, the function that it applies.


def forked_map(
    function: Callable[[_Item], _Result], items: Iterable[_Item], jobs: int | None = None
) -> Iterator[_Result]:
    """Like `ordered_map`, on forked workers, which share the parent's model and kernels.

    Items and results must be picklable. Where forking is not safe, threads do the work.
    """
    workers, items = worker_count(jobs), iter(items)
    # The first few load the kernels once for all workers, and a short input needs no workers.
    yield from map(function, islice(items, _CHUNK_SIZE))
    if workers == 1 or sys.platform != "linux" or threading.active_count() > 1:
        yield from ordered_map(function, items, workers)
        return
    chunk = list(islice(items, _CHUNK_SIZE))
    if not chunk:
        return

    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(workers, get_context("fork"), _start_worker, (function,))
    pending: deque[Future[list[_Result]]] = deque()
    try:
        while chunk:
            pending.append(pool.submit(_apply, chunk))
            if len(pending) >= workers * _CHUNKS_AHEAD_PER_WORKER:
                yield from pending.popleft().result()
            chunk = list(islice(items, _CHUNK_SIZE))
        while pending:
            yield from pending.popleft().result()
    except BrokenExecutor:
        raise InputError(
            "a worker was killed, perhaps for lack of memory; try fewer jobs"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(function: Callable[[Any], Any]) -> None:
    from multiprocessing import parent_process

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent reports Ctrl-C, once.
    threading.Thread(target=end_with_parent, daemon=True).start()
    _inherited[:] = [function]


def _apply(chunk: list[Any]) -> list[Any]:
    return list(map(_inherited[0], chunk))
