"""Alpino XML, as in Lassy too: nested nodes, whose words give their position."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from kbest.base.errors import InputError
from kbest.formats.xml_reader import XmlReader
from kbest.trees.crossing.graph import NOTHING, VIRTUAL_ROOT, Graph, GraphNode, value_or_none

_POSITION = re.compile("[0-9]{1,9}")
_ELEMENT = re.compile(r"<(\w+)")
_END = "</alpino_ds>"


def is_start(text: str) -> bool:
    """Whether the text holds the opening tag of an Alpino document."""
    return "<alpino_ds" in text


def read(lines: Iterable[str]) -> Iterator[tuple[int, Graph]]:
    """Yield each sentence with its line. Documents may be joined, or stand in a collection."""
    for _, group in groupby(_pieces(lines), key=lambda piece: piece[0]):
        _, first_line, first = next(group)
        rest = (text for _, _, text in group)  # noqa: B031
        yield from _Reader().read(chain([first], rest), first_line)


def _pieces(lines: Iterable[str]) -> Iterator[tuple[int, int, str]]:
    """Each line's document, number and text. A line is cut where a document ends in it."""
    document, root = 0, None
    for number, line in enumerate(lines, 1):
        root = root or _ELEMENT.search(line)
        if root and root[1] == "alpino_ds" and _END in line:
            *endings, line = line.split(_END)
            for ending in endings:
                yield document, number, ending + _END
                document += 1
        yield document, number, line


class _Reader(XmlReader):
    """The reader of one document. A node that only repeats an index becomes a secondary edge."""

    def __init__(self) -> None:
        super().__init__()
        self._parser.CharacterDataHandler = self._add_text
        self._begin_sentence(None)

    def _begin_sentence(self, name: str | None) -> None:
        self._graph = Graph(GraphNode(VIRTUAL_ROOT), [], name)
        self._first_line = self._line
        self._open = [self._graph.root]
        self._words: dict[int, GraphNode] = {}
        self._indexed: dict[str, GraphNode] = {}
        self._shared: list[tuple[str, str, GraphNode, int]] = []
        self._is_in_comment = False

    def _start(self, element: str, attributes: dict[str, str]) -> None:
        if element == "alpino_ds":
            self._begin_sentence(attributes.get("id"))
        elif element == "node":
            self._open.append(self._node(attributes))
        elif element == "sentence":
            self._graph.id = attributes.get("sentid", self._graph.id)
        elif element == "comment":
            self._is_in_comment = True
            self._add_text(" ")

    def _add_text(self, text: str) -> None:
        if self._is_in_comment:
            self._graph.attributes["comment"] = self._graph.attributes.get("comment", "") + text

    def _node(self, attributes: dict[str, str]) -> GraphNode:
        get, parent = attributes.get, self._open[-1]
        edge, index = get("rel") or NOTHING, get("index")
        if parent.word is not None or not parent.category:
            raise InputError("a <node> stands inside one that has no 'cat'")
        if get("word"):
            tag = get("pos") or get("pt") or get("postag", "").partition("(")[0] or NOTHING
            lemma, morphology = (
                value_or_none(get("lemma", get("root"))),
                value_or_none(get("postag")),
            )
            node = GraphNode(tag, edge, attributes["word"], lemma, morphology)
            if not _POSITION.fullmatch(get("begin", "")):
                raise InputError(f"the word {node.word!r} lacks a number as its 'begin'")
            if self._words.setdefault(int(attributes["begin"]), node) is not node:
                raise InputError(f"two words begin at position {attributes['begin']}")
        elif get("cat") == "top" and len(self._open) == 1:
            return parent
        elif get("cat"):
            node = GraphNode(attributes["cat"], edge)
        elif index:
            self._shared.append((index, edge, parent, self._line))
            return GraphNode("")
        else:
            raise InputError("a <node> has no 'word', 'cat' or 'index'")
        node.attach(parent)
        if index:
            self._indexed[index] = node
        return node

    def _end(self, element: str) -> None:
        if element == "node":
            node = self._open.pop()
            if node.parent and node.word is None and not node.children:  # All of it is shared.
                node.parent.children.remove(node)
                node.parent, self._graph.lacks_shared_phrases = None, True
        elif element == "comment":
            self._is_in_comment = False
        elif element == "alpino_ds":
            self._finish(self._graph)
            self._begin_sentence(None)

    def _finish(self, graph: Graph) -> None:
        for index, edge, parent, line in self._shared:
            if index not in self._indexed:
                raise InputError(f"no word or phrase has the index {index!r}", line=line)
            if parent.children:
                self._indexed[index].secondary.append((edge, parent))
        if "comment" in graph.attributes:
            graph.attributes["comment"] = " ".join(graph.attributes["comment"].split())
        graph.words = [self._words[position] for position in sorted(self._words)]
        graph.arrange()
        self.finished.append((self._first_line, graph))
