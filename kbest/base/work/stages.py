"""Finished steps of a long training, kept on disk so that it can resume."""

from __future__ import annotations

import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from kbest.base.archive import load_archive, save_archive
from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.base.work.parallel import ordered_map

if TYPE_CHECKING:
    from kbest.base.work.cluster import Cluster

_Step = TypeVar("_Step")

_log = logging.getLogger(__name__)
_SUFFIX = ".stage"
# Raise this when a step would give another result for the same inputs.
_REVISION = 3


class Stages:
    """A cache of training steps' results, in a folder, each named after all that it depends on.

    Without a folder, nothing is kept. With a ``cluster``, the steps that can be sent there are
    done there.
    """

    def __init__(
        self,
        folder: FilePath | None = None,
        shared_inputs: object = None,
        *,
        cluster: Cluster | None = None,
        memory: dict[str, dict[str, Any]] | None = None,
    ) -> None:
        self.cluster = cluster
        self._folder = None if folder is None else Path(folder)
        self._shared_inputs = shared_inputs
        self._memory = memory

    def about(self, inputs: object) -> Stages:
        """The same folder, for steps that all depend on ``inputs`` as well."""
        shared = self._shared_inputs, inputs
        return Stages(self._folder, shared, cluster=self.cluster, memory=self._memory)

    def portable(self) -> Stages:
        """The same folder, with later results also kept in memory, so that a pickle has them."""
        return Stages(self._folder, self._shared_inputs, cluster=self.cluster, memory={})

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"cluster": None, "_folder": None}

    def run(
        self, name: str, inputs: object, compute: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """The saved state for this name and ``repr(inputs)``, or else a new one."""
        key = self._key(name, inputs)
        memory = {} if self._memory is None else self._memory
        if key not in memory:
            memory[key] = _load_or_compute(name, self.path(name, inputs), compute)
        return memory[key]

    def path(self, name: str, inputs: object) -> Path | None:
        """Where a result is kept, also for one that its caller writes and reads in parts."""
        return self._folder and self._folder / f"{self._key(name, inputs)}{_SUFFIX}"

    def _key(self, name: str, inputs: object) -> str:
        identity = repr((_REVISION, self._shared_inputs, inputs))
        return f"{name.replace(' ', '-')}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"

    def run_all(
        self,
        compute: Callable[[_Step], dict[str, Any]],
        steps: Sequence[tuple[str, object, _Step]],
        jobs: int | None,
    ) -> list[dict[str, Any]]:
        """`run` several steps at once, each given by its name, its inputs and its argument.

        A cluster needs ``compute`` and the arguments to be picklable.
        """
        if self.cluster:
            compute, jobs = self.cluster.remote(compute), len(steps)

        def run(step: tuple[str, object, _Step]) -> dict[str, Any]:
            name, inputs, argument = step
            return self.run(name, inputs, partial(compute, argument))

        return list(ordered_map(run, steps, jobs))

    def discard(self) -> None:
        """Delete the results, and the folder if it holds nothing else."""
        if self._folder is not None:
            for path in [*self._folder.glob(f"*{_SUFFIX}"), *self._folder.glob(f".*{_SUFFIX}.*")]:
                path.unlink()
            with suppress(OSError):
                self._folder.rmdir()


def _load_or_compute(
    name: str, path: Path | None, compute: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    if path is not None:
        with suppress(InputError):  # Absent or damaged, it is made again.
            state = load_archive(path, "stage")
            _log.info("Reusing %s", name)
            return state
    started = time.monotonic()
    state = compute()
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        save_archive(path, state, compress=False)
    _log.info("Finished %s in %.0f s", name, time.monotonic() - started)
    return state
