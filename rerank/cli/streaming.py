"""How ``decode`` and ``kbest`` get from a stream of sentences to their output."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import click

from kbest.base.errors import InputError
from rerank.cli import options
from rerank.cli.stopping import Stopper

if TYPE_CHECKING:
    from kbest.base.work.cluster import Cluster
    from rerank.decoding.resuming import ResumableOutput
    from rerank.model.model import Model

_log = logging.getLogger(__name__)
# When a run is resumed, these change no record, or are compared by what they lead to.
_FREE_TO_CHANGE = {
    *("jobs", "scheduler", "output", "resume"),
    *("text", "kbest", "translation", "alignment", "encoding", "model_path"),
}

scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Parse on this Dask cluster, which you must trust."
)
_resume = click.option("--resume", is_flag=True, help="Finish an interrupted -o FILE.")


class Result(NamedTuple):
    """One sentence's record, its line in the input, and why it has no parse, if it has none."""

    text: str
    line: int | None
    problem: str | None


def parameters(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that make up a `Delivery`, which the command gets as ``delivery``."""

    @options.jobs
    @scheduler
    @options.output
    @_resume
    @wraps(command)
    def deliver(
        jobs: int | None, scheduler: str | None, output: str, resume: bool, **others: Any
    ) -> None:
        if resume and not _is_file(output):
            raise click.UsageError("--resume needs an ordinary file; name one with -o.")
        with Stopper() as stopper, connect(scheduler) as cluster:
            command(delivery=Delivery(jobs, cluster, output, resume, stopper), **others)

    return deliver


def connect(scheduler: str | None) -> AbstractContextManager[Cluster | None]:
    """The cluster that ``--scheduler`` names, if any."""
    if scheduler is None:
        return nullcontext()
    if not scheduler.strip():
        raise click.UsageError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        from kbest.base.work.cluster import Cluster
    except ImportError as error:
        cause = f"--scheduler needs the dask extra ({error}): pip install 'rerank[dask]'"
        raise InputError(cause) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # We report its errors, once.
    return closing(Cluster(scheduler))


@dataclass(frozen=True)
class Delivery:
    """Where the work is done, and where its results go."""

    jobs: int | None
    cluster: Cluster | None
    output: str
    resume: bool
    stopper: Stopper

    def run(
        self,
        function: Callable[[Any], Result],
        items: Iterable[Any],
        model: Model | None,
        model_path: str | None,
        source: str,
        stand_in: str,
    ) -> None:
        """Write each item's record as soon as it and those before it are ready.

        ``function`` may refer to models. ``stand_in`` says what a failed parse gets.
        """
        with self._sink(model, model_path) as sink:
            with closing(
                self._results(function, sink.remaining(items), model, model_path)
            ) as results:
                for text, line, problem in results:
                    with self.stopper.writing():
                        sink.write(text.encode(), bool(problem))
                    if problem:
                        place = f"line {line}" if line else f"sentence {sink.count}"
                        _log.warning("%s, %s: not parsed: %s", source, place, problem)
            sink.finish()
        if sink.failures:
            counts = sink.failures, sink.count
            _log.warning("%d of %d sentences were not parsed; each got %s", *counts, stand_in)
        if not sink.count:
            _log.warning("%s holds no sentences", source)

    def _results(
        self,
        function: Callable[[Any], Result],
        items: Iterable[Any],
        model: Model | None,
        model_path: str | None,
    ) -> Generator[Result, None, None]:
        from kbest.base.work.forking import forked_map
        from rerank.model.model import Model

        def reduce(found: Model) -> tuple[Any, ...]:
            return _load, (_content(found, model_path) if found is model else _saved(found),)

        if self.cluster is None:
            yield from forked_map(function, items, self.jobs, prompt=True)
        else:
            yield from self.cluster.remote(function, {Model: reduce}).map(items, prompt=True)

    @contextmanager
    def _sink(self, model: Model | None, path: str | None) -> Iterator[ResumableOutput | _Stream]:
        if not _is_file(self.output):
            from kbest.base.textio import write_text

            with write_text(self.output) as text:
                yield _Stream(text.buffer)  # type: ignore[attr-defined]
            return

        from rerank.decoding.resuming import ResumableOutput

        with closing(ResumableOutput(self.output, self._recipe(model, path), self.resume)) as file:
            self.stopper.last_words = partial(_advice, file)
            try:
                yield file
            except Exception:
                click.echo(_advice(file), err=True, nl=False)
                raise

    def _recipe(self, model: Model | None, path: str | None) -> dict[str, str | None]:
        """All that decides the records, except for the input."""
        from hashlib import sha256
        from importlib.metadata import version

        context = click.get_current_context()
        recipe = {
            "version of rerank": version("rerank"),
            "command": context.command.name,
            "model": sha256(_content(model, path)).hexdigest() if model else None,
        }
        for parameter in context.command.params:
            if parameter.name in context.params.keys() - _FREE_TO_CHANGE:
                value = context.params[parameter.name]
                if parameter.metavar == "MODEL" and value and os.path.isfile(value):
                    value = sha256(Path(value).read_bytes()).hexdigest()
                recipe[parameter.opts[-1]] = repr(value)
        return recipe


class _Stream:
    """Standard output, a named pipe or a device."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.count = self.failures = 0
        self._stream = stream

    def remaining(self, items: Iterable[Any]) -> Iterable[Any]:
        return items

    def write(self, record: bytes, failed: bool) -> None:
        while record:  # An unbuffered stream takes only a part if a signal comes.
            record = record[self._stream.write(record) :]
        self._stream.flush()
        self.count += 1
        self.failures += failed

    def finish(self) -> None:
        """Nothing is held back."""


def _is_file(output: str) -> bool:
    return output != "-" and (os.path.isfile(output) or not os.path.exists(output))


def _advice(file: ResumableOutput) -> str:
    if not file.can_resume:
        return ""
    return f"Stopped after {file.count} sentences; --resume goes on from there.\n"


def _content(model: Model, path: str | None) -> bytes:
    """The model's file. One that came through a pipe has to be written out again."""
    from rerank.model.model import BUNDLED

    file = Path(path or BUNDLED)
    return file.read_bytes() if file.is_file() else _saved(model)


def _saved(model: Model) -> bytes:
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        model.save(copy := Path(folder, "model"))
        return copy.read_bytes()


def _load(content: bytes) -> Model:
    from tempfile import TemporaryDirectory

    from rerank.model.model import Model

    with TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(content)
        return Model.load(path)
