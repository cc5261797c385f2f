"""Workers in fresh processes, for long work where forking is not safe.

multiprocessing would run the user's own script again in each. These import only the work.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from queue import SimpleQueue
from typing import IO, Any

from kbest.base.work.chunks import Outcome

Apply = Callable[[list[Any]], Outcome]
_DELAY_SECONDS = 0.5  # Shorter work would be over before a process is ready.


def python_module(name: str, *arguments: str, **streams: Any) -> subprocess.Popen[bytes]:
    """Run a module of this very code, whatever the working folder holds."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name, *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        stderr=subprocess.DEVNULL,
        **streams,
    )


@contextmanager
def spawned(apply: Apply, workers: int) -> Iterator[Apply]:
    """A stand-in for ``apply`` that shares the chunks between this process and fresh ones.

    This process also does whatever another cannot: one may lack a feature family that was
    registered here, or be killed.
    """
    idle: SimpleQueue[Apply] = SimpleQueue()
    idle.put(apply)
    processes, is_over, starting = [], threading.Event(), threading.Lock()
    pickled_apply = cache(partial(pickle.dumps, apply))

    def start_worker() -> None:
        worker = apply
        with suppress(Exception):
            is_over.wait(_DELAY_SECONDS)
            with starting:
                if not is_over.is_set() and not getattr(sys, "frozen", False):
                    process = python_module(__name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                    processes.append(process)
                    pickled_apply()
            _exchange(process, pickled_apply())
            worker = partial(remotely, process)
        idle.put(worker)

    def remotely(process: subprocess.Popen[bytes], chunk: list[Any]) -> Outcome:
        try:
            return _exchange(process, pickle.dumps(chunk))
        except (OSError, EOFError, ValueError, pickle.PickleError):
            return Outcome([]) if is_over.is_set() else apply(chunk)

    def ask(chunk: list[Any]) -> Outcome:
        worker = idle.get()
        try:
            return worker(chunk)
        finally:
            idle.put(worker)

    starters = [threading.Thread(target=start_worker, daemon=True) for _ in range(workers - 1)]
    try:
        for thread in starters:
            thread.start()
        yield ask
    finally:
        with starting:
            is_over.set()
        for process in processes:
            process.kill()
            with suppress(OSError), process:  # This closes its pipes, and waits for it.
                pass
        for thread in filter(threading.Thread.is_alive, starters):
            thread.join()


def _exchange(process: Any, content: bytes) -> Any:
    process.stdin.write(content)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _serve(source: IO[bytes], target: IO[bytes]) -> None:
    """A spawned worker's loop: answer each chunk. It ends by an error when its parent has gone."""
    apply, answer = pickle.load(source), None
    while True:
        pickle.dump(answer, target)
        target.flush()
        answer = apply(pickle.load(source))


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    _serve(sys.stdin.buffer, answers)
