"""Stockholm TreeAligner files: links between the nodes of two TIGER-XML treebanks."""

from __future__ import annotations

import logging
import os
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from xml.parsers import expat

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, source_name
from kbest.formats.reading import read_sentences, treebank_lines
from kbest.formats.treebank import treebank_files
from kbest.trees.cleaning import clean
from kbest.trees.crossing.raising import continuous_tree
from kbest.trees.labels import EMPTY_TAG, ROOT
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree
from kbest.trees.words import word_key

_log = logging.getLogger(__name__)


class _End(NamedTuple):
    """One end of an alignment: a node of one of the two treebanks."""

    treebank: str
    node: str
    line: int


class _Treebank(NamedTuple):
    """A treebank's trees. ``places`` has each node's sentence, and its position if it is a word."""

    name: str
    trees: list[Tree]
    places: dict[str, tuple[int, int | None]]

    @classmethod
    def read(cls, paths: Sequence[FilePath], encoding: str | None) -> _Treebank:
        """Read the sentences whose nodes have ids, which no bracketed file has."""
        treebank = cls(", ".join(map(source_name, paths)), [], {})
        for path in paths:
            for _, graph in read_sentences(treebank_lines(path, encoding), source_name(path)):
                if isinstance(graph, Tree):
                    break
                words = (word for word in graph.words if word.category != EMPTY_TAG)
                positions = {word: position for position, word in enumerate(words)}
                for node in graph.root.postorder():
                    if node.id:
                        treebank.places[node.id] = len(treebank.trees), positions.get(node)
                treebank.trees.append(clean(continuous_tree(graph)))
        return treebank

    def count(self, ends: Iterable[_End]) -> int:
        return sum(end.node in self.places for end in ends)


class TreeAlignment:
    """The translation of each sentence of one treebank, found by that sentence's words.

    It is all the sentences of the other treebank that a link leads to, under one root.
    """

    def __init__(
        self,
        lines: Iterable[str],
        path: FilePath,
        translation: FilePath,
        treebanks: Sequence[FilePath] = (),
        encoding: str | None = None,
    ) -> None:
        """Read the alignment file's ``lines``, and both treebanks.

        The sentences' ids come from ``treebanks``, or else from a file beside ``path``.
        """
        self._source = source_name(path)
        files, alignments = _read(lines, self._source)
        ends: defaultdict[str, list[_End]] = defaultdict(list)
        for end in (end for alignment in alignments for end in alignment):
            ends[end.treebank].append(end)
        if len(ends) != 2:
            raise InputError(f"must link two treebanks, but links {len(ends)}", self._source)
        target = _Treebank.read([translation], encoding)
        if not target.places:
            cause = f"must be TIGER-XML, as {self._source} refers to the ids of its nodes"
            raise InputError(cause, target.name)

        def fit_to_target(name: str) -> tuple[float, bool]:
            return target.count(ends[name]) / len(ends[name]), files[name] == Path(translation).name

        source_id, target_id = sorted(ends, key=fit_to_target)
        # A pipe has been read already.
        source = _Treebank.read([*filter(os.path.isfile, treebank_files(treebanks))], encoding)
        if source.count(ends[source_id]) < len(ends[source_id]):
            beside = Path(path).parent / files[source_id]
            if beside.is_file():
                source = _Treebank.read([beside], encoding)
            elif not source.places:
                cause = (
                    f"needs the sentences' own TIGER-XML file, {files[source_id]!r}, in its folder"
                )
                raise InputError(cause, self._source)

        links: defaultdict[int, list[tuple[int | None, int, int | None]]] = defaultdict(list)
        for alignment in alignments:
            left = [self._place(source, end) for end in alignment if end.treebank == source_id]
            right = [self._place(target, end) for end in alignment if end.treebank == target_id]
            for sentence, position in left:
                links[sentence] += [(position, *place) for place in right]
        self._known: defaultdict[tuple[str, ...], deque[Translation | None]] = defaultdict(deque)
        for number, tree in enumerate(source.trees):
            self._known[_key(tree.words())].append(_joined(target.trees, links[number]))
        self._asked = self._unknown = 0

    def translation(self, words: Sequence[str]) -> Translation | None:
        """The translation of the sentence with these words, or None.

        A sentence that the treebank repeats gets its translations in turn.
        """
        queue = self._known.get(_key(words))
        self._asked += bool(words)
        if queue is None:
            self._unknown += bool(words)
            return None
        queue.rotate(-1)
        return queue[-1]

    def finish(self) -> None:
        """Warn of sentences that were not in the treebank. It is an error if none was."""
        if self._unknown and self._unknown == self._asked:
            cause = "none of the sentences is in the treebank that it aligns, token for token"
            raise InputError(cause, self._source)
        if self._unknown:
            _log.warning(
                "%s: %d of %d sentences are not in the treebank that it aligns, and have no "
                "translation",
                self._source,
                self._unknown,
                self._asked,
            )

    def _place(self, treebank: _Treebank, end: _End) -> tuple[int, int | None]:
        if end.node not in treebank.places:
            raise InputError(f"{treebank.name} has no node {end.node!r}", self._source, end.line)
        return treebank.places[end.node]


def _key(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(word_key, words))


def _joined(
    trees: Sequence[Tree], links: Sequence[tuple[int | None, int, int | None]]
) -> Translation | None:
    """The linked target sentences as one translation.

    A link is a source position, a target sentence and a target position. A phrase has no position.
    """
    starts, children, length = {}, list[Tree](), 0
    for sentence in sorted({sentence for _, sentence, _ in links}):
        starts[sentence] = length
        children += trees[sentence].children
        length += len(trees[sentence].words())
    pairs = ((i, starts[number] + j) for i, number, j in links if i is not None and j is not None)
    return Translation.of_tree(Tree(ROOT, children), sorted(pairs))


def _read(lines: Iterable[str], source: str) -> tuple[dict[str, str], list[list[_End]]]:
    """The bare file name of each treebank, and the ends of each alignment."""
    files: defaultdict[str, str] = defaultdict(str)
    alignments: list[list[_End]] = []
    parser, text = expat.ParserCreate(), "\n".join(lines).rstrip("\x1a")
    # The parser allows nothing before the declaration, but editors add blank lines.
    skipped = text[: len(text) - len(text.lstrip())].count("\n")

    def start_document(element: str, _: dict[str, str]) -> None:
        if element != "treealign":
            cause = f"is XML, but not from the Stockholm TreeAligner: it starts with <{element}>"
            raise InputError(cause, source, parser.CurrentLineNumber + skipped)
        parser.StartElementHandler = start

    def start(element: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if element in ("treebank", "tbank"):
            files[attributes.get("id", "")] = PureWindowsPath(attributes.get("filename", "")).name
        elif element == "align":
            alignments.append([])
        elif element == "node" and alignments:
            treebank = attributes.get("treebank_id") or attributes.get("tb_id")
            if not treebank or not attributes.get("node_id"):
                raise InputError("<node> needs a 'treebank_id' and a 'node_id'", source, line)
            alignments[-1].append(_End(treebank, attributes["node_id"], line))

    def refuse_entity(name: str, *_: object) -> None:
        cause = f"declares the entity {name!r}, and entities are not expanded"
        raise InputError(cause, source, parser.CurrentLineNumber + skipped)

    parser.StartElementHandler, parser.EntityDeclHandler = start_document, refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = f"is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, source, error.lineno + skipped) from None
    return files, alignments
