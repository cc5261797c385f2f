"""Reading the sentences of any treebank or CoNLL-U file, in order to give them new trees."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby
from typing import NamedTuple

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.formats import tiger_xml
from kbest.formats.dialects import PARSE_BIT_ROW, SINICA_START
from kbest.formats.notes import Multiword, Notes, WordNotes, overt_words
from kbest.formats.reading import choose_reader, read_noted
from kbest.formats.treebank import raised, treebank_texts
from kbest.trees.crossing.graph import Graph
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import without_indices
from kbest.trees.tree import Tree

_CONLL_ROW = re.compile(r"[0-9]{1,9}(?:[-.][0-9]{1,9})?(?:\t[^\t]*){7}")
_TREE_START = re.compile(
    rf"(?m)^(?:<.*>|\d+\t)?[ \t]*\(\s*[^\s()]*\s*\([^\s()]+[\s(]|^{PARSE_BIT_ROW}|^{SINICA_START}"
)
_PADDING = " \t\x1a"


class Annotated(NamedTuple):
    """A sentence of a treebank. Only its ``tree`` has empty elements and indices.

    CoNLL-U gives no tree, and no tags unless every word has an XPOS or a UPOS.
    """

    words: tuple[str, ...]
    tags: tuple[str, ...] | None
    tree: Tree | None
    notes: Notes
    source: str
    line: int


def read_annotated(
    paths: FilePath | Iterable[FilePath], encoding: str | None = None, crossing: bool = False
) -> Iterator[Annotated]:
    """Stream the sentences of files and folders. Crossing branches stay only with ``crossing``."""
    for source, lines in treebank_texts(paths, encoding):
        yield from annotated_of_lines(lines, source, crossing)


def annotated_of_lines(
    lines: Iterable[str], source: str, crossing: bool = False
) -> Iterator[Annotated]:
    """Stream the sentences of one file's lines, as `read_annotated` does."""
    lines, seen = iter(lines), []
    for line in lines:
        seen.append(line)
        if _is_content(line):
            break
    if _is_conllu(seen):
        yield from _read_conllu(chain(seen, lines), source)
        return
    for number, (sentence, notes) in read_noted(chain(seen, lines), source):
        try:
            if crossing:
                graph = sentence if isinstance(sentence, Graph) else Graph.of_tree(sentence)
                tree: Tree = CrossingTree.as_written(graph)
            else:
                tree = raised(sentence)
        except InputError as error:
            raise InputError(error.cause, source, number) from None
        leaves = overt_words(tree)
        words = tuple(leaf.word or "" for leaf in leaves)
        tags = tuple(without_indices(leaf.label) for leaf in leaves)
        yield Annotated(words, tags, tree, notes, source, number)


def is_annotated(first_lines: Sequence[str]) -> bool:
    """Whether a file that starts like this is a treebank or CoNLL-U, and not plain text."""
    if _is_conllu(first_lines):
        return True
    reader, _ = choose_reader(first_lines)
    text = "\n".join(first_lines)
    if reader is tiger_xml.read:  # Any other markup is sent there too.
        return "<graph" in text or "<corpus" in text
    return bool(reader or _TREE_START.search(text))


def _is_content(line: str) -> bool:
    return line.strip(_PADDING)[:1] not in "#"


def _is_conllu(lines: Sequence[str]) -> bool:
    first = next(filter(_is_content, lines), "")
    is_other = re.match(PARSE_BIT_ROW, first) or any(line.startswith("#BOS") for line in lines)
    return bool(_CONLL_ROW.match(first)) and not is_other


def _read_conllu(lines: Iterable[str], source: str) -> Iterator[Annotated]:
    """The sentences of CoNLL-U or CoNLL-X. Heads are not read, so there need not be any."""
    comments: list[str] = []
    numbered = enumerate((line.strip(_PADDING) for line in lines), 1)
    for _, group in groupby(numbered, key=lambda pair: bool(pair[1])):
        forms: list[str] = []
        block, tags, words, multiwords = list(group), [], [], []
        for number, line in block:
            if not _is_content(line):
                comments.append(line[1:].strip())
                continue
            if not _CONLL_ROW.match(line):
                cause = "expected a CoNLL-U line: an ID and 9 more columns, with tabs between them"
                raise InputError(cause, source, number)
            name, *cells = [cell.strip(" ") or "_" for cell in [*line.split("\t"), "", ""][:10]]
            first, _, last = name.partition("-")
            if "." in name:  # An empty node belongs to the old dependencies.
                continue
            if int(first) != len(forms) + 1:
                cause = (
                    f"word {len(forms) + 1} has the ID {name}; is a line or a blank one missing?"
                )
                raise InputError(cause, source, number)
            if last:
                multiwords.append(Multiword(len(forms), int(last), "\t".join(cells)))
                continue
            _, lemma, universal, tag, features, *_, misc = (c if c != "_" else None for c in cells)
            forms.append(cells[0])
            tags.append((tag or universal or "").replace("$(", "$["))
            words.append(WordNotes(lemma, features, universal, misc))
        if any(not token.start < token.end <= len(forms) for token in multiwords):
            raise InputError("a multiword token lacks its words", source, block[0][0])
        if forms:
            notes = Notes.of(Tree(""), comments)
            notes = replace(notes, words=tuple(words), multiwords=tuple(multiwords))
            given = tuple(tags) if all(tags) else None
            yield Annotated(tuple(forms), given, None, notes, source, block[0][0])
            comments = []
