"""Treebanks: files and folders of trees, cleaned for training and scoring."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kbest.base.errors import InputError
from kbest.base.memory import collection_paused
from kbest.base.textio import STANDARD_STREAM, FilePath, source_name
from kbest.formats.reading import read_sentences, treebank_lines
from kbest.trees.cleaning import clean
from kbest.trees.crossing.raising import continuous_tree
from kbest.trees.tree import Tree

_DOCUMENTATION = ("readme", "license", "licence", "copying", "thumbs.db", "desktop.ini")


class Entry(NamedTuple):
    """A tree as its file has it, and where it stands."""

    tree: Tree
    source: str
    line: int


def treebank_files(paths: FilePath | Iterable[FilePath]) -> Iterator[FilePath]:
    """Expand folders, in name order, passing over hidden files and documentation."""
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if path == STANDARD_STREAM or not Path(path).is_dir():
            yield path
            continue
        files = [
            file
            for file in sorted(Path(path).rglob("*"))
            if file.is_file()
            and not any(part.startswith(".") for part in file.relative_to(path).parts)
            and not file.name.lower().startswith(_DOCUMENTATION)
        ]
        if not files:
            raise InputError("the folder holds no treebank files", path)
        yield from files


def read_entries(
    paths: FilePath | Iterable[FilePath], encoding: str | None = None, punctuation: str = "low"
) -> Iterator[Entry]:
    """Stream the trees of files and folders, in any format, with empty elements and indices.

    Crossing branches are raised. ``punctuation`` says where unattached marks go: ``low``,
    ``high``, or ``ignore`` to delete them. It has no effect on bracketed files.
    """
    for path in treebank_files(paths):
        yield from entries_of_lines(treebank_lines(path, encoding), source_name(path), punctuation)


def entries_of_lines(
    lines: Iterable[str], source: str, punctuation: str = "low"
) -> Iterator[Entry]:
    for line, sentence in read_sentences(lines, source):
        try:
            tree = (
                sentence if isinstance(sentence, Tree) else continuous_tree(sentence, punctuation)
            )
        except InputError as error:
            raise InputError(error.cause, source, line) from None
        yield Entry(tree, source, line)


def read_treebank(
    paths: FilePath | Iterable[FilePath], encoding: str | None = None, punctuation: str = "low"
) -> list[Tree]:
    """Read and clean every tree. One without words stays, so that files remain aligned."""
    with collection_paused():
        return [clean(entry.tree) for entry in read_entries(paths, encoding, punctuation)]
