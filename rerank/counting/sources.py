"""The trees to search or count, with their documents."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from kbest.base.textio import FilePath
from kbest.lists.entries import any_entries
from rerank.counting.searching import Located


def read_trees(paths: Iterable[FilePath], encoding: str | None = None) -> Iterator[Located]:
    """The trees of files in any format. Each file is a document."""
    for source, entries in groupby(any_entries(paths, encoding), lambda entry: entry.source):
        for number, entry in enumerate(entries, 1):
            yield Located(entry.tree, source, number, entry.line)
