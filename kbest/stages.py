"""Finished steps of a long training, kept on disk so that it can resume."""

from __future__ import annotations

import hashlib
import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from kbest.archive import load_archive, save_archive
from kbest.candidates import CandidateList
from kbest.errors import InputError
from kbest.parallel import ordered_map
from kbest.textio import FilePath
from kbest.tree import Tree

if TYPE_CHECKING:
    from kbest.cluster import Cluster

_Step = TypeVar("_Step")

_log = logging.getLogger(__name__)
_SUFFIX = ".stage"
# Raise this when a step would give another result for the same inputs.
_REVISION = 1
_ARRAYS = ("label", "start", "end", "child_offsets", "children", "roots")


def fingerprint(trees: Iterable[Tree]) -> str:
    digest = hashlib.sha256()
    for tree in trees:
        digest.update(str(tree).encode("utf-8", "surrogatepass"))
    return digest.hexdigest()


class Stages:
    """A folder of results, each named after all that it depends on. ``None`` keeps nothing.

    With a ``cluster``, the steps that can be sent there are done there.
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
        """The same folder, and a memory of the results from now on, which a pickle takes along."""
        return Stages(self._folder, self._shared_inputs, cluster=self.cluster, memory={})

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"cluster": None, "_folder": None}

    def run(
        self, name: str, inputs: object, compute: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """The saved state for this name and ``repr(inputs)``, or else a new one."""
        identity = repr((_REVISION, self._shared_inputs, inputs))
        key = f"{name.replace(' ', '-')}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"
        memory = {} if self._memory is None else self._memory
        if key not in memory:
            path = self._folder and self._folder / f"{key}{_SUFFIX}"
            memory[key] = _load_or_compute(name, path, compute)
        return memory[key]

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

    def lists(
        self, name: str, inputs: object, compute: Callable[[], Iterable[CandidateList]]
    ) -> list[CandidateList]:
        """Like `run`, for the candidate lists of one parser."""
        return _unpack(self.run(name, inputs, lambda: _pack(list(compute()))))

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


def _join(arrays: Sequence[np.ndarray]) -> dict[str, Any]:
    ends = np.cumsum([len(array) for array in arrays], dtype=np.int64)
    return {"values": np.concatenate(arrays) if arrays else np.zeros(0), "ends": ends}


def _split(joined: Mapping[str, Any]) -> list[np.ndarray]:
    return np.split(joined["values"], joined["ends"][:-1])


def _pack(lists: Sequence[CandidateList]) -> dict[str, Any]:
    parsed = [found for found in lists if len(found)]
    tables = {labels: number for number, labels in enumerate({c.labels: 0 for c in parsed})}
    names = parsed[0].scores if parsed else ()
    return {
        "words": [found.words for found in lists],
        "tables": list(tables),
        "table": [tables[found.labels] if len(found) else None for found in lists],
        "arrays": [_join([getattr(found, name) for found in parsed]) for name in _ARRAYS],
        "scores": {name: _join([found.scores[name] for found in parsed]) for name in names},
        "posteriors": _join([c.posteriors for c in parsed if c.posteriors is not None]),
    }


def _unpack(state: Mapping[str, Any]) -> list[CandidateList]:
    tables = [tuple(labels) for labels in state["tables"]]
    arrays = [iter(_split(joined)) for joined in state["arrays"]]
    scores = {name: iter(_split(joined)) for name, joined in state["scores"].items()}
    posteriors = iter(_split(state["posteriors"]) if len(state["posteriors"]["ends"]) else ())
    return [
        CandidateList.failed(words)
        if table is None
        else CandidateList(
            tuple(words),
            tables[table],
            **{name: next(values) for name, values in zip(_ARRAYS, arrays, strict=True)},
            scores={name: next(values) for name, values in scores.items()},
            posteriors=next(posteriors, None),
        )
        for words, table in zip(state["words"], state["table"], strict=True)
    ]
