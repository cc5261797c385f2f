"""Treebanks for the tools that study them, and so cannot do without a tree."""

from collections.abc import Iterable, Iterator

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.formats.treebank import Entry, read_entries
from kbest.trees.cleaning import clean


def cleaned_entries(paths: Iterable[FilePath], encoding: str | None) -> Iterator[Entry]:
    """Stream every tree, cleaned. It is an error if, in the end, none had words."""
    has_words = False
    for entry in read_entries(paths, encoding):
        tree = clean(entry.tree)
        has_words |= bool(tree.children)
        yield entry._replace(tree=tree)
    if not has_words:
        raise InputError("the input holds no trees")
