"""Reading trees for searching and drawing: from treebanks, JSON parses or k-best lists."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.formats.reading import is_parse, read_sentences
from kbest.formats.treebank import Entry, treebank_texts
from kbest.trees.crossing.graph import Graph
from kbest.trees.crossing.lifts import has_lifts, restored
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.search import Match, Pattern
from kbest.trees.tree import Tree

_PROFILE_SAMPLE = 2000
_COUNT_AND_NUMBER = re.compile(r"[0-9]+\s+[0-9]+")  # How our lists start in BLLIP's format.
_NumberedTrees = Iterator[tuple[int, Tree | Graph]]


def any_entries(paths: Iterable[FilePath], encoding: str | None = None) -> Iterator[Entry]:
    """Stream each tree as its file has it, crossing branches too, and each candidate of a list."""
    is_empty = True
    for source, lines in treebank_texts(paths, encoding):
        try:
            for line, sentence in _sentences(lines, source):
                is_empty = False
                tree = sentence if isinstance(sentence, Tree) else CrossingTree.as_written(sentence)
                yield Entry(tree, source, line)
        except InputError as error:
            raise error if error.source else InputError(error.cause, source, error.line) from None
    if is_empty:
        raise InputError("the input holds no trees")


def search_entries(
    pattern: Pattern, entries: Iterator[Entry], profile: Profile | None = None
) -> Iterator[tuple[Entry, Match]]:
    """Stream the matches. Without a ``profile``, head rules are detected from the first trees."""
    sample = []
    if pattern.uses_heads and profile is None:
        sample = list(islice(entries, _PROFILE_SAMPLE))
        profile = detect_profile(entry.tree for entry in sample)
    for entry in chain(sample, entries):
        for match in pattern.matches(entry.tree, profile):
            yield entry, match


def _sentences(lines: Iterator[str], source: str) -> _NumberedTrees:
    """Each tree with its line number, read in the format that the first line of text shows."""
    head = []
    for text in lines:
        head.append(text)
        if text.strip():
            break
    first, lines = "".join(head).strip(), chain(head, lines)
    if (first.startswith('{"') and not is_parse(first)) or _COUNT_AND_NUMBER.fullmatch(first):
        return _candidates(lines)
    return read_sentences(lines, source)


def _candidates(lines: Iterable[str]) -> _NumberedTrees:
    from kbest.lists.reading import lists_of_lines  # It loads numba.

    for candidates in lists_of_lines(lines):
        trees = map(restored, candidates.trees()) if has_lifts(candidates.labels) else None
        yield from ((getattr(candidates, "line", 0), tree) for tree in trees or candidates.trees())
