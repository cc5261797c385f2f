"""An ordered map over processes, for work that holds the GIL for much of its time."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any, TypeVar

from kbest.base.errors import InputError
from kbest.base.work.chunks import Chunkwise, Outcome, apply_to_chunk, chunked_map, chunks_of
from kbest.base.work.parallel import thread_pool, worker_count
from kbest.base.work.spawning import spawned

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_CHUNK_SIZE = 8


def forked_map(
    function: Callable[[_Item], _Result] | Chunkwise,
    items: Iterable[_Item],
    jobs: int | None = None,
    *,
    prompt: bool = False,
) -> Generator[_Result, None, None]:
    """Like `ordered_map`, on forked workers, which share the parent's model and kernels.

    Items and results must be picklable. Where forking is not safe, fresh processes or threads do
    the work. With ``prompt``, no result waits for a later item, and another thread may read them.
    """
    workers, items = worker_count(jobs), iter(items)
    work = function
    if not isinstance(work, Chunkwise):
        if workers == 1:
            yield from map(work, items)
            return
        work = Chunkwise(partial(map, work), _CHUNK_SIZE)
    # The first few load the kernels once for all workers, and a short input needs no workers.
    if workers == 1:
        chunks = chunks_of(items, work.size, prompt)
    elif prompt or work is not function:  # No thread may read before the fork.
        chunks = chunks_of(islice(items, _CHUNK_SIZE), 1, False)
    else:
        chunks = chunks_of(islice(items, work.size), work.size, False)
    with closing(chunks):
        for chunk in chunks:
            yield from work.function(chunk)
    if not (first := list(islice(items, 1))):
        return
    with ExitStack() as stack:
        apply: Callable[[list[Any]], Outcome] = partial(apply_to_chunk, work)
        if work.can_fork and _can_fork():
            apply = stack.enter_context(_forked(apply, workers))
        elif work.can_spawn:
            apply = stack.enter_context(spawned(apply, workers))
        pool, items = stack.enter_context(thread_pool(workers)), chain(first, items)
        yield from chunked_map(
            lambda chunk: pool.submit(apply, chunk), items, work.size, lambda: workers, prompt
        )


def _can_fork() -> bool:
    from multiprocessing import current_process

    is_alone = threading.active_count() == 1
    return sys.platform == "linux" and is_alone and not current_process().daemon


@contextmanager
def _forked(apply: Callable[[Any], Outcome], workers: int) -> Iterator[Callable[[Any], Outcome]]:
    """A stand-in for ``apply`` that waits for an idle worker to do it.

    Each worker has a pipe of its own. Those of a ``ProcessPoolExecutor`` share one, so it hangs
    if one is killed while answering, and it cannot be stopped in the middle of a task.
    """
    from multiprocessing import get_context

    context, processes = get_context("fork"), []
    idle: SimpleQueue[Any] = SimpleQueue()

    def ask(chunk: Any) -> Outcome:
        pipe = idle.get()
        try:
            pipe.send(chunk)
            return pipe.recv()
        except (EOFError, OSError):
            cause = "a worker was killed, perhaps for lack of memory; try fewer jobs"
            raise InputError(cause) from None
        finally:
            idle.put(pipe)

    try:
        # A worker starts with signals blocked, so that it never runs the parent's handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            for _ in range(workers):
                parent_end, child_end = context.Pipe()
                with child_end:
                    process = context.Process(target=_serve, args=(apply, child_end), daemon=True)
                    process.start()
                processes.append(process)
                idle.put(parent_end)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield ask
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()


def _serve(apply: Callable[[Any], Outcome], pipe: Any) -> None:
    """A forked worker's loop: answer each chunk on the pipe, until the parent ends."""
    from multiprocessing import parent_process

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, {signal.SIGINT, signal.SIGHUP})  # The parent's.
    threading.Thread(target=end_with_parent, daemon=True).start()
    while True:
        pipe.send(apply(pipe.recv()))
