"""TIGER-XML: each sentence lists its words and phrases, and edges link them."""

import re
from collections.abc import Iterable, Iterator

from kbest.base.errors import InputError
from kbest.formats.xml_reader import XmlReader
from kbest.trees.crossing.graph import NOTHING, Graph, GraphNode, value_or_none

OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<corpus id="corpus">\n<body>\n'
ENDING = "</body>\n</corpus>\n"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
    | {space: f"&#{ord(space)};" for space in "\t\n\r"}
)


def read(lines: Iterable[str]) -> Iterator[tuple[int, Graph]]:
    """Yield each sentence with the line of its ``<s>``."""
    return _Reader().read(lines)


class _Reader(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self._sentence: tuple[int, dict[str, str]] | None = None
        self._nodes: dict[str, GraphNode] = {}
        self._edges: list[tuple[str, GraphNode, str, str, int]] = []
        self._open: GraphNode | None = None
        self._has_graph = False

    def _start_document(self, element: str, attributes: dict[str, str]) -> None:
        if element not in ("corpus", "subcorpus", "body", "s"):
            raise InputError(f"is XML, but not TIGER-XML or Alpino's: it starts with <{element}>")
        super()._start_document(element, attributes)

    def _start(self, element: str, attributes: dict[str, str]) -> None:
        if element == "subcorpus" and "external" in attributes:
            place = attributes["external"]
            raise InputError(f"links to the subcorpus {place!r}; name that file itself instead")
        if element == "s":
            if self._sentence is not None:
                raise InputError("a sentence starts inside another")
            self._sentence, self._has_graph = (self._line, attributes), False
        elif element == "graph":
            self._has_graph = True
        elif element in ("t", "nt"):
            self._add_node(element, attributes)
        elif element in ("edge", "secedge"):
            if self._open is None or (element == "edge" and self._open.word is not None):
                raise InputError(f"<{element}> stands outside a phrase")
            label, target = attributes.get("label") or NOTHING, attributes.get("idref", "")
            self._edges.append((element, self._open, label, target, self._line))

    def _add_node(self, element: str, attributes: dict[str, str]) -> None:
        if self._sentence is None:
            raise InputError(f"<{element}> stands outside a sentence")
        for name in ("id", "word" if element == "t" else "cat"):
            if not attributes.get(name):
                raise InputError(f"<{element}> lacks its {name!r}")
        name = attributes.pop("id")
        if name in self._nodes:
            raise InputError(f"two nodes have the id {name!r}")
        self._open = self._nodes[name] = GraphNode(
            attributes.pop("pos" if element == "t" else "cat", "") or NOTHING,
            word=attributes.pop("word") if element == "t" else None,
            lemma=value_or_none(attributes.pop("lemma", None)),
            morphology=value_or_none(attributes.pop("morph", None)),
            id=name,
            attributes=attributes,
        )

    def _end(self, element: str) -> None:
        if element in ("t", "nt"):
            self._open = None
        elif element == "s" and self._sentence is not None:
            line, attributes = self._sentence
            if not self._has_graph and not self._nodes:
                raise InputError("this <s> has no <graph>, so it is not TIGER-XML", line=line)
            self._link()
            words = [node for node in self._nodes.values() if node.word is not None]
            phrases = [node for node in self._nodes.values() if node.word is None]
            graph = Graph.of_nodes(words, phrases)
            graph.id = attributes.pop("id", None)
            graph.attributes = {key: text for key, text in attributes.items() if ":" not in key}
            self.finished.append((line, graph))
            self._sentence, self._nodes, self._edges = None, {}, []

    def _link(self) -> None:
        """Resolve the sentence's edges, now that all its nodes are known."""
        for element, node, label, target, line in self._edges:
            other = self._nodes.get(target)
            if other is None:
                raise InputError(f"an edge leads to {target!r}, not in this sentence", line=line)
            if element == "secedge":
                node.secondary.append((label, other))
            elif other.parent is not None:
                raise InputError(f"the node {target!r} has two parents", line=line)
            else:
                other.edge = label
                other.attach(node)


def _unique_id(graph: Graph, number: int, used_ids: set[str]) -> str:
    name = graph.id or str(number)
    name = f"s{name}" if re.fullmatch(r"\d[\w.-]*", name) else name
    # Files that were joined may each count from 1, and treetools needs a number.
    while name in used_ids or not re.search("[0-9]", name):
        name = f"{name}.{number}"
    used_ids.add(name)
    return name


def sentence_lines(graph: Graph, number: int, used_ids: set[str]) -> Iterator[str]:
    """The lines of one ``<s>``. Its id is the graph's or its ``number``, and joins ``used_ids``."""
    name = _unique_id(graph, number, used_ids)
    phrases = [*graph.phrases(), graph.root]
    numbers = [*range(1, len(graph.words) + 1)]
    numbers += (max(500, len(graph.words) + 1) + index for index in range(len(phrases)))
    nodes = [*graph.words, *phrases]
    prefix = name.replace("_", ".")  # To disco-dop, the root's label follows the first underscore.
    ids = {node: f"{prefix}_{number}" for node, number in zip(nodes, numbers, strict=True)}
    ids[graph.root] = f"{prefix}_VROOT"
    # Alignment files point at nodes, so ids from XML stay.
    if name == graph.id and all(word.id for word in graph.words):
        ids |= {node: node.id for node in nodes if node.id}

    def element(node: GraphNode, tag: str, features: dict[str, str | None]) -> Iterator[str]:
        given = {key: text for key, text in features.items() if text is not None}
        start = f"   <{tag}{_attributes({'id': ids[node], **given, **node.attributes})}"
        edges = [("edge", child.edge, child) for child in node.children]
        edges += (("secedge", label, parent) for label, parent in node.secondary)
        yield start + (">" if edges else "/>")
        for edge_tag, label, other in edges:
            yield f"    <{edge_tag}{_attributes({'label': label, 'idref': ids[other]})}/>"
        if edges:
            yield f"   </{tag}>"

    yield f"<s{_attributes({'id': name, **graph.attributes})}>"
    yield f" <graph{_attributes({'root': ids[graph.root]})}>"
    yield "  <terminals>"
    for word in graph.words:
        lemma, morph = word.lemma or NOTHING, word.morphology or NOTHING
        yield from element(
            word, "t", {"word": word.word, "lemma": lemma, "pos": word.category, "morph": morph}
        )
    yield from ("  </terminals>", "  <nonterminals>")
    for phrase in phrases:
        features = {"cat": phrase.category, "lemma": phrase.lemma, "morph": phrase.morphology}
        yield from element(phrase, "nt", features)
    yield from ("  </nonterminals>", " </graph>", "</s>")


def _attributes(values: dict[str, str]) -> str:
    for text in values.values():
        if _NOT_XML.search(text):
            raise InputError(f"XML cannot hold the control character in {text!r}")
    return "".join(f' {name}="{text.translate(_ESCAPES)}"' for name, text in values.items())
