"""The options of ``decode`` and ``kbest`` that say where the work is done and where it goes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kbest.base.textio import is_ordinary_file
from kbest.base.work.connecting import connect
from rerank.cli import options
from rerank.decoding.signals import Stopper

if TYPE_CHECKING:
    from rerank.decoding.stream import Delivery

_DELIVERY_OPTIONS = ("jobs", "scheduler", "output", "resume")
# When a run is resumed, these change no record, or are compared by what they lead to.
_FREE_TO_CHANGE = {*_DELIVERY_OPTIONS, "text", "kbest", "translation", "alignment", "encoding"}
_FREE_TO_CHANGE |= {"model_path", "encoder", "device"}

parameters = options.together(
    options.jobs,
    options.scheduler,
    options.output,
    click.option("--resume", is_flag=True, help="Finish an interrupted -o FILE."),
)


@contextmanager
def opened(given: dict[str, Any], model_path: str | None) -> Iterator[Delivery]:
    """The `Delivery` that these options describe. They are taken out of ``given``.

    While it is open, Ctrl-C ends the run between records.
    """
    jobs, scheduler, output, resume = map(given.pop, _DELIVERY_OPTIONS)
    if resume and not is_ordinary_file(output):
        raise click.UsageError("--resume needs an ordinary file; name one with -o.")
    options.check_inputs(given)
    with Stopper() as stopper, connect(scheduler) as cluster:
        from rerank.decoding.stream import Delivery

        yield Delivery(jobs, cluster, output, resume, stopper, _recipe(), model_path)


def _recipe() -> dict[str, str | None]:
    """The command and the options that decide its records, which a resumed run must repeat."""
    from hashlib import sha256

    context = click.get_current_context()
    recipe = {"command": context.command.name}
    for parameter in context.command.params:
        if parameter.name in context.params.keys() - _FREE_TO_CHANGE:
            value = context.params[parameter.name]
            if parameter.metavar == "MODEL" and value and os.path.isfile(value):
                value = sha256(Path(value).read_bytes()).hexdigest()
            recipe[parameter.opts[-1]] = repr(value)
    return recipe
