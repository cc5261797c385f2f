"""Treebanks: files and folders of trees, cleaned for training and scoring."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kbest.brackets import read_brackets
from kbest.errors import InputError
from kbest.labels import EMPTY_TAG, without_indices
from kbest.textio import STANDARD_STREAM, FilePath, read_lines, source_name
from kbest.tree import Tree, with_root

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
    paths: FilePath | Iterable[FilePath], encoding: str | None = None
) -> Iterator[Entry]:
    """Stream the trees of files and folders, unchanged."""
    for path in treebank_files(paths):
        source = source_name(path)
        for line, tree in read_brackets(read_lines(path, encoding), source):
            yield Entry(tree, source, line)


def clean(tree: Tree) -> Tree:
    """Root a tree in ``TOP`` and drop empty elements and indices. Functions stay."""

    def keep(node: Tree, children: list[Tree]) -> list[Tree]:
        if node.is_leaf and node.label == EMPTY_TAG:
            return []
        if not node.is_leaf and (not children or not node.label):
            return children
        return [node.replace(without_indices(node.label), children)]

    return with_root(Tree("", tree.rebuild(keep)))


def read_treebank(paths: FilePath | Iterable[FilePath], encoding: str | None = None) -> list[Tree]:
    """Read and clean every tree. One without words stays, so that files remain aligned."""
    return [clean(entry.tree) for entry in read_entries(paths, encoding)]
