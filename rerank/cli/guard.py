"""The checks that every command gets before it starts, so that no output destroys an input.

A parameter is an output if it is called ``output`` or has the type `options.OUTPUT`. Any other
text is taken for an input, unless its metavar says otherwise.
"""

import glob
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import wraps
from itertools import combinations
from typing import Any

import click

from kbest.base.errors import InputError
from kbest.base.overwriting import guarded, identity, will_read
from kbest.base.textio import STANDARD_STREAM, is_ordinary_file
from kbest.formats.treebank import treebank_files
from rerank.cli import options

FILE_OR_FOLDER = "FILE|FOLDER/"  # The metavar of an output that may be either.
# Where one of these does name a file, that is checked as it is opened.
_NON_FILE_METAVARS = ("NAME", "PRESET", "LABEL", "SYMBOL", "ADDRESS", "PATTERN", "QUERY", "FOLDER")


def guard(command: click.Command) -> click.Command:
    """Make a command, or each of a group's, check its files first."""
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            guard(subcommand)
    elif (run := command.callback) is not None:

        @wraps(run)
        def checked(**given: Any) -> Any:
            given |= {p.name: expanded(given[p.name]) for p in _file_parameters(command, given)}
            inputs, outputs = _inputs_and_outputs(command, given)
            options.check_one_standard_input(*inputs)
            _check_outputs(outputs, given.get("cache"))
            files = [path for path in outputs.values() if path != STANDARD_STREAM]
            printed = sys.stdout if STANDARD_STREAM in outputs.values() else None
            with guarded(files, printed):
                will_read(sys.stdin)
                for path in _files(inputs, expand=any(map(identity, [*files, printed]))):
                    will_read(path)
                return run(**given)

        command.callback = checked
    return command


def names_folder(output: str) -> bool:
    return output != STANDARD_STREAM and (os.path.isdir(output) or output.endswith(("/", os.sep)))


def _file_parameters(command: click.Command, given: dict[str, Any]) -> Iterator[Any]:
    """The parameters that were given and may name files."""
    for parameter in command.params:
        is_input = parameter.type is click.STRING and not _metavar(parameter).startswith(
            _NON_FILE_METAVARS
        )
        if given.get(parameter.name or "") is not None and (is_input or _is_output(parameter)):
            yield parameter


def _metavar(parameter: click.Parameter) -> str:
    return (parameter.metavar or parameter.human_readable_name).lstrip("[")


def _is_output(parameter: click.Parameter) -> bool:
    return parameter.name == "output" or parameter.type is options.OUTPUT


def expanded(value: Any) -> Any:
    """A file parameter with ``~`` and wildcards expanded, which the shells of Windows do not do."""
    if sys.platform != "win32":
        return value
    if isinstance(value, tuple):
        return tuple(path for name in value for path in _matches(name))
    return paths[0] if len(paths := _matches(value)) == 1 else value


def _matches(name: str) -> list[str]:
    pattern = os.path.expanduser(name) if name.startswith(("~/", "~\\")) else name
    return (
        [name] if os.path.exists(name) else sorted(glob.glob(pattern, recursive=True)) or [pattern]
    )


def _inputs_and_outputs(
    command: click.Command, given: dict[str, Any]
) -> tuple[list[str], dict[str, str]]:
    """The paths that a command will read, and the files that it will write, by parameter."""
    inputs: list[str] = []
    outputs = {}
    for parameter in _file_parameters(command, given):
        value = given[parameter.name]
        if not _is_output(parameter):
            inputs += value if isinstance(value, tuple) else [value]
        elif not (parameter.metavar == FILE_OR_FOLDER and names_folder(value)):
            is_option = isinstance(parameter, click.Option)
            outputs[parameter.opts[0] if is_option else _metavar(parameter)] = value
    return inputs, outputs


def _files(inputs: list[str], expand: bool) -> Iterator[str | os.PathLike[str]]:
    for path in inputs:
        if os.path.isdir(path):
            with suppress(InputError):  # The command says what it misses in an empty folder.
                yield from treebank_files(path) if expand else ()
        elif path != STANDARD_STREAM:
            yield path


def _check_outputs(outputs: dict[str, str], cache: str | None) -> None:
    for path in outputs.values():
        if path != STANDARD_STREAM:
            _check_writable(path)
    if cache and os.path.exists(cache) and not os.path.isdir(cache):
        raise InputError("is a file, and --cache needs a folder", cache)
    places = outputs | ({"--cache": cache} if cache else {})
    for (one, first), (other, second) in combinations(places.items(), 2):
        both_printed = first == second == STANDARD_STREAM  # That is the command's affair.
        if (
            not both_printed
            and (place := _file_identity(first))
            and place == _file_identity(second)
        ):
            raise click.UsageError(f"{one} and {other} name the same file.")


def _file_identity(output: str) -> object:
    """A value that is equal for two names of one file, and false for a device or a pipe."""
    if output == STANDARD_STREAM:
        return identity(sys.stdout)
    return is_ordinary_file(output) and (identity(output) or os.path.realpath(output))


def _check_writable(path: str) -> None:
    if not path or "\0" in path:
        raise InputError(f"{path!r} is not a possible file name")
    if os.path.isdir(path) or path.endswith(os.sep):
        raise InputError("is a folder; name a file to write", path)
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError("cannot be written: it is read-only", path)
    folder = os.path.dirname(os.path.realpath(path))
    if is_ordinary_file(path) and not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise InputError("cannot be written: its folder is missing or read-only", path)
