"""Keeps a command from writing over a file that it reads.

Whatever opens a user's file reports it here, so it does not matter how the file was named: by a
folder, a link, a configuration or a redirection. Outside `guarded`, nothing is checked.
"""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

from kbest.base.errors import InputError

_Name = str | os.PathLike[str]
File = _Name | IO[Any]
Identity = tuple[int, int]


@dataclass
class _CommandFiles:
    outputs: dict[Identity, _Name] = field(default_factory=dict)
    inputs: set[Identity] = field(default_factory=set)
    redirected: Identity | None = None


_running: list[_CommandFiles] = []


def identity(file: File | None) -> Identity | None:
    """An ordinary file's device and inode. Pipes, devices and missing files have none."""
    status = _status(file)
    is_ordinary = status and stat.S_ISREG(status.st_mode) and status.st_ino
    return (status.st_dev, status.st_ino) if status and is_ordinary else None


def _status(file: Any) -> os.stat_result | None:
    try:
        return os.stat(file if isinstance(file, str | os.PathLike) else file.fileno())
    except (OSError, ValueError, AttributeError):
        return None


@contextmanager
def guarded(outputs: Iterable[_Name], standard_output: IO[Any] | None = None) -> Iterator[None]:
    """Guard the inputs of a command that will write these files, and perhaps this stream."""
    _running.append(_CommandFiles(redirected=identity(standard_output)))
    try:
        for path in outputs:
            will_write(path)
        yield
    finally:
        _running.pop()


def will_read(file: File) -> None:
    """Register an input, and refuse it if it is also an output."""
    if not _running or (file_id := identity(file)) is None:
        return
    files = _running[-1]
    if file_id in files.outputs:
        raise _refusal(files.outputs[file_id])
    # An empty one is just the shell's new file in an input folder.
    if file_id == files.redirected and (status := _status(file)) and status.st_size:
        name = file if isinstance(file, str | os.PathLike) else "standard input"
        raise InputError("is also an input, so standard output cannot go there", name)
    files.inputs.add(file_id)


def will_write(path: _Name) -> None:
    """Register an output, and refuse it if it is also an input."""
    if _running and (file_id := identity(path)):
        if file_id in _running[-1].inputs:
            raise _refusal(path)
        _running[-1].outputs[file_id] = path


def _refusal(output: _Name) -> InputError:
    return InputError("is also an input, which writing would destroy", output)
