"""Treebanks: files and folders of trees, cleaned for training and scoring."""

import io
import os
import re
import tarfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple, cast

from kbest.base.compression import unpacked
from kbest.base.errors import InputError
from kbest.base.memory import collection_paused
from kbest.base.textio import (
    MAX_TREES_LINE,
    STANDARD_STREAM,
    FilePath,
    damage_reported,
    open_bytes,
    source_name,
    stream_lines,
)
from kbest.formats import alpino
from kbest.formats.reading import read_sentences
from kbest.trees.cleaning import clean
from kbest.trees.crossing.graph import Graph
from kbest.trees.crossing.raising import continuous_tree
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.tree import Tree

Build = Callable[[Tree | Graph], Tree]

_DOCUMENTATION = ("readme", "license", "licence", "copying", "thumbs.db", "desktop.ini")
_TAR_MAGIC = slice(257, 263)


class Entry(NamedTuple):
    """A tree as its file has it, with the file's name and the line on which it starts."""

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
            if file.is_file() and _is_data(file.relative_to(path))
        ]
        if not files:
            raise InputError("the folder holds no treebank files", path)
        # Alpino has a file for each sentence, and 2.xml comes before 10.xml.
        yield from sorted(files, key=_natural_sort_key) if _is_alpino(files[0]) else files


def _is_data(path: PurePath) -> bool:
    is_hidden = any(part.startswith(".") for part in path.parts)
    # Training may keep its model and its stages beside the trees, and a parse may be unfinished.
    is_ours = path.suffix in (".model", ".stage") or path.parent.suffix == ".partial"
    return not (is_hidden or is_ours or path.name.lower().startswith(_DOCUMENTATION))


def _is_alpino(path: Path) -> bool:
    with suppress(InputError), open_bytes(path) as stream:
        return alpino.is_start(stream.read(2000).replace(b"\0", b"").decode("latin-1"))
    return False


def _natural_sort_key(path: Path) -> list[str]:
    return [re.sub("[0-9]+", lambda digits: digits[0].zfill(20), part) for part in path.parts]


def treebank_texts(
    paths: FilePath | Iterable[FilePath], encoding: str | None = None
) -> Iterator[tuple[str, Iterator[str]]]:
    """The name and lines of each file, also within a tar archive. Use each up before the next."""
    for path in treebank_files(paths):
        source = source_name(path)
        with open_bytes(path) as stream:
            is_tar = stream.peek(_TAR_MAGIC.stop)[_TAR_MAGIC] in (b"ustar\0", b"ustar ")
            for name, member in _tar_members(stream, source) if is_tar else [(source, stream)]:
                yield name, stream_lines(member, name, encoding, MAX_TREES_LINE)


def _tar_members(stream: io.BufferedReader, source: str) -> Iterator[tuple[str, io.BufferedReader]]:
    """An archive's files in the order in which it stores them. Nothing is written to disk."""
    with damage_reported(source, tarfile.TarError), tarfile.open(fileobj=stream, mode="r|") as tar:
        for member in tar:
            if member.isfile() and _is_data(PurePath(member.name)):
                name = f"{source}/{member.name}"
                if member.issparse():  # Its size on paper has no bound.
                    raise InputError("is a sparse file, and not text", name)
                content: Any = io.BytesIO(cast(IO[bytes], tar.extractfile(member)).read())
                yield name, unpacked(io.BufferedReader(content), name)


def read_entries(
    paths: FilePath | Iterable[FilePath],
    encoding: str | None = None,
    punctuation: str = "low",
    *,
    build: Build | None = None,
) -> Iterator[Entry]:
    """Stream the trees of files and folders, in any format, with empty elements and indices.

    Crossing branches are raised. ``punctuation`` says where unattached punctuation goes: ``low``,
    ``high``, or ``ignore`` to delete it. It has no effect on bracketed files. With ``build``,
    each tree is what that function makes of the sentence instead.
    """
    for source, lines in treebank_texts(paths, encoding):
        yield from entries_of_lines(lines, source, punctuation, build)


def entries_of_lines(
    lines: Iterable[str], source: str, punctuation: str = "low", build: Build | None = None
) -> Iterator[Entry]:
    """Stream the trees of one file's lines, as `read_entries` does. ``source`` names the file."""
    for line, sentence in read_sentences(lines, source):
        try:
            tree = build(sentence) if build else raised(sentence, punctuation)
        except InputError as error:
            raise InputError(error.cause, source, line) from None
        yield Entry(tree, source, line)


def raised(sentence: Tree | Graph, punctuation: str = "low") -> Tree:
    """The sentence as a continuous tree: a graph's crossing branches are raised."""
    return sentence if isinstance(sentence, Tree) else continuous_tree(sentence, punctuation)


def read_treebank(
    paths: FilePath | Iterable[FilePath],
    encoding: str | None = None,
    punctuation: str = "low",
    *,
    crossing: bool = False,
) -> list[Tree]:
    """Read every tree of a treebank, cleaned for training and scoring.

    Each tree is rooted in ``TOP``, and loses its empty elements and indices. Functions stay. A
    tree without words is kept, so that parallel files remain aligned.

    Args:
        paths: A file, a folder or a tar archive, or several; ``-`` is standard input. Each
            file's format and compression are detected.
        encoding: The files' encoding. By default it is detected.
        punctuation: Where unattached punctuation goes when crossing branches are raised:
            ``low``, ``high``, or ``ignore`` to delete it. Bracketed files are not affected.
        crossing: Give `CrossingTree` objects, whose branches and punctuation stay where they are.

    Returns:
        The trees in order. A folder's files are read in the order of their names.

    Raises:
        InputError: A file is malformed. The message names the file, the line and the cause.
    """
    with collection_paused():
        if crossing:
            return [entry.tree for entry in read_entries(paths, encoding, build=CrossingTree.of)]
        return [clean(entry.tree) for entry in read_entries(paths, encoding, punctuation)]


def cleaned_entries(paths: Iterable[FilePath], encoding: str | None) -> Iterator[Entry]:
    """Stream every tree, cleaned. It is an error if, in the end, none had words."""
    has_words = False
    for entry in read_entries(paths, encoding):
        tree = clean(entry.tree)
        has_words |= bool(tree.children)
        yield entry._replace(tree=tree)
    if not has_words:
        raise InputError("the input holds no trees")
