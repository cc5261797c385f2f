"""Writing lists in our own format or in BLLIP's."""

from collections.abc import Iterable
from typing import IO

from kbest.base.errors import InputError
from kbest.lists import bllip, jsonl
from kbest.trees.candidates import CandidateList

_WRITERS = {"jsonl": jsonl.format_list, "bllip": bllip.format_list}


def format_list(candidates: CandidateList, number: int, format: str = "jsonl") -> str:
    """The text of one list, with its final newline. Sentences are numbered from 1."""
    if format not in _WRITERS:
        raise InputError(f"lists are written as {' or '.join(_WRITERS)}, not as {format!r}")
    return _WRITERS[format](candidates, number)


def write_lists(lists: Iterable[CandidateList], stream: IO[str], format: str = "jsonl") -> None:
    for number, candidates in enumerate(lists, 1):
        stream.write(format_list(candidates, number, format))
