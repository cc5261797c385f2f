"""Work on a Dask cluster. Importing this needs the ``dask`` extra.

What is sent and what comes back is pickled, so both sides must be trusted.
"""

from __future__ import annotations

import hashlib
import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker
from distributed.client import ClosedClientError
from threadpoolctl import threadpool_limits

from kbest.base.errors import InputError
from kbest.base.shadowing import PACKAGES, ROOT
from kbest.base.work.chunks import Chunkwise, Outcome, Work, apply_to_chunk, chunked_map
from kbest.base.work.parallel import cancel_on

_log = logging.getLogger(__name__)
_CONNECTION_SECONDS = 5.0
_RECOUNT_SECONDS = 5.0
_CHUNK_SIZE = 32
_SENDING_TRIES = 3
_OTHER_SOURCE = (
    "the whole cluster needs the same source code of rerank as this machine, but {} has another "
    "or none; install this one there and restart it"
)


def source_digest(root: Path) -> str:
    """A hash of the packages' Python files, wherever they lie and whatever ends their lines."""
    files = (file for package in PACKAGES for file in (root / package).rglob("[!.]*.py"))
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in files):
        digest.update(name.encode() + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# Taken once, since a running process keeps its code when the files change.
SOURCE_DIGEST = source_digest(Path(ROOT))


class Cluster:
    """A connection to a scheduler. When it ends, in whatever way, the cluster forgets our work."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._threads, self._counted_at = 1, -_RECOUNT_SECONDS
        try:
            self._client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
        except OSError:
            cause = f"no Dask scheduler answered within {_CONNECTION_SECONDS:g} seconds"
            raise InputError(cause, address) from None
        except (ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler here: {error}", address) from None
        try:
            with self._errors_reported():
                self._check_versions()
                self._client.register_plugin(_CleanupPlugin(self._client.id), name=self._client.id)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()

    def remote(self, function: Work) -> Remote:
        """A stand-in for a function, which goes to each worker once, when it is first needed."""
        return Remote(self, function)

    def _check_versions(self) -> None:
        name = f"{__name__}:SOURCE_DIGEST"
        try:
            versions = self._client.run(resolve_name, name, on_error="return")
            versions["the scheduler"] = self._client.run_on_scheduler(resolve_name, name)
        except (ImportError, AttributeError) as error:
            versions = {"the scheduler": error}
        for place, answer in versions.items():
            # After an OSError, Dask replaces the dead worker.
            if answer != SOURCE_DIGEST and not isinstance(answer, OSError):
                raise InputError(_OTHER_SOURCE.format(place), self._address)
        if len(versions) == 1:
            _log.warning("%s has no workers yet; waiting for one", self._address)

    def _share(self, content: bytes) -> str:
        """Give something to each worker, and to those that join later. Returns its name."""
        name = f"{self._client.id}-{uuid.uuid4().hex}"
        with self._errors_reported():
            for tries_left in reversed(range(_SENDING_TRIES)):
                try:
                    self._client.register_plugin(_FunctionPlugin(content), name=name)
                    break
                except OSError:  # A worker died meanwhile.
                    if not tries_left or self._client.status != "running":
                        raise
        return name

    def _submit(self, name: str, chunk: list[Any]) -> _ClusterPromise:
        with self._errors_reported():
            key = f"rerank-{uuid.uuid4().hex}"
            return _ClusterPromise(
                self, self._client.submit(_work, name, pickle.dumps(chunk), key=key)
            )

    def _thread_count(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with self._errors_reported():
                self._threads = max(1, sum(self._client.nthreads().values()))
            self._counted_at = time.monotonic()
        return self._threads

    @contextmanager
    def _errors_reported(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            cause = "several workers died on the same task, perhaps for lack of memory"
            raise InputError(cause, self._address) from None
        except (OSError, CancelledError, ClosedClientError):
            raise InputError("lost the connection to the Dask cluster", self._address) from None


class Remote:
    """A function on the cluster. Its arguments and results must be picklable."""

    def __init__(self, cluster: Cluster, function: Work) -> None:
        self._cluster, self._function = cluster, function
        self._name: str | None = None
        self._lock = threading.Lock()

    def __call__(self, item: Any) -> Any:
        """Wait for one result. Several threads may do so at once."""
        results, error = self._submit([item]).result()
        if error:
            raise error
        return results[0]

    def map(self, items: Iterable[Any], *, prompt: bool = False) -> Generator[Any, None, None]:
        """Like `kbest.base.work.forking.forked_map`."""
        size = self._function.size if isinstance(self._function, Chunkwise) else _CHUNK_SIZE
        return chunked_map(self._submit, items, size, self._cluster._thread_count, prompt)

    def _submit(self, chunk: list[Any]) -> _ClusterPromise:
        with self._lock:
            if self._name is None:
                self._name = self._cluster._share(cloudpickle.dumps(self._function))
        return self._cluster._submit(self._name, chunk)


class _ClusterPromise:
    def __init__(self, cluster: Cluster, future: Any) -> None:
        self._cluster, self._future = cluster, future

    def add_done_callback(self, callback: Callable[[Any], object]) -> None:
        self._future.add_done_callback(callback)

    def result(self) -> Outcome:
        with self._cluster._errors_reported():
            return pickle.loads(self._future.result())


class _FunctionPlugin(WorkerPlugin):
    """A function that stays on a worker. Its first task loads it, which would stall `setup`."""

    def __init__(self, content: bytes) -> None:
        self._content, self._source_digest = content, SOURCE_DIGEST
        self._function: Any = None

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()
        self._abandoned = threading.Event()

    def teardown(self, worker: Any) -> None:
        self._abandoned.set()

    def apply(self, chunk: list[Any]) -> Outcome:
        cancel_on(self._abandoned)
        try:
            if self._source_digest != SOURCE_DIGEST:
                raise InputError(_OTHER_SOURCE.format("a worker that joined later"))
            with self._lock:
                if self._function is None:
                    self._function, self._content = pickle.loads(self._content), b""
                    threadpool_limits(1)  # More BLAS threads would change the rounding.
            return apply_to_chunk(self._function, chunk)
        except Exception as error:
            return Outcome([], error)
        finally:
            cancel_on(threading.Event())  # The thread is Dask's, and will serve others.


def _work(name: str, chunk: bytes) -> bytes:
    # Pickled by us, arrays come back writable and aligned, as the kernels expect them.
    return pickle.dumps(get_worker().plugins[name].apply(pickle.loads(chunk)))


class _CleanupPlugin(SchedulerPlugin):
    """Takes a client's functions off the workers when it leaves, even if it was killed."""

    def __init__(self, client: str) -> None:
        self._client = client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(client)
            for name in scheduler.worker_plugins:
                if name.startswith(client):
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)
