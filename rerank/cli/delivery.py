"""The options of ``decode`` and ``kbest`` that say where the work is done and where it goes."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kbest.base.errors import InputError
from kbest.base.textio import STANDARD_STREAM, is_ordinary_file
from kbest.base.work.connecting import connect
from rerank.cli import options
from rerank.cli.guard import FILE_OR_FOLDER, names_folder
from rerank.cli.suffixes import suffix
from rerank.decoding.signals import Stopper

if TYPE_CHECKING:
    from rerank.decoding.stream import Delivery

_log = logging.getLogger(__name__)
_TABLES = (".csv", ".tsv", ".jsonl")
_DELIVERY_OPTIONS = ("jobs", "scheduler", "output", "resume")
# When a run is resumed, these change no record, or are compared by what they lead to.
_FREE_TO_CHANGE = {*_DELIVERY_OPTIONS, "text", "kbest", "translation", "alignment", "encoding"}
_FREE_TO_CHANGE |= {"more", "model_path", "encoder", "device"}

column = options.named(
    "--column", "NAME", "The inputs are CSV, TSV or JSON Lines, with text in this column or field."
)
output = click.option(
    "-o",
    "--output",
    default="-",
    metavar=FILE_OR_FOLDER,
    help="Write here, not to standard output. A folder gets a file for each document.",
)
parameters = options.together(
    options.jobs,
    options.scheduler,
    output,
    click.option("--resume", is_flag=True, help="Finish an interrupted -o FILE or FOLDER/."),
)


@contextmanager
def opened(given: dict[str, Any], model_path: str | None) -> Iterator[Delivery]:
    """The `Delivery` that these options describe. They are taken out of ``given``.

    The paths in ``given["text"]`` become one path, or else ``documents``. While it is open,
    Ctrl-C ends the run between records.
    """
    jobs, scheduler, output, resume = map(given.pop, _DELIVERY_OPTIONS)
    is_folder = names_folder(output)
    if resume and not (is_folder or is_ordinary_file(output)):
        raise click.UsageError("--resume needs an ordinary file; name one with -o.")
    paths, column = given["text"], given.pop("column")
    given["text"] = paths[0] if paths else None
    options.check_inputs(given)
    if is_folder and (not paths or STANDARD_STREAM in paths):
        raise InputError("is a folder; name a file to write, or files to read", output)
    if is_folder or column or len(paths) > 1 or any(map(os.path.isdir, paths)):
        from rerank.decoding.documents import Documents

        if "typed" in given:
            raise click.UsageError("--column needs a file, not a sentence.")
        folder = output if is_folder else None
        documents = Documents(paths or [STANDARD_STREAM], column, given["encoding"], folder)
        given |= {"text": None, "documents": documents}
    files = given["documents"].files if "documents" in given else paths
    if not column and (table := next((f for f in files if suffix(f) in _TABLES), None)):
        _log.warning("%s is read as plain text; for a table, name a --column", table)
    with Stopper() as stopper, connect(scheduler) as cluster:
        from rerank.decoding.stream import Delivery

        yield Delivery(jobs, cluster, output, resume, stopper, _recipe(), model_path, is_folder)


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
