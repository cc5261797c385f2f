"""NEGRA's export format: version 3, and version 4, which adds a column of lemmas."""

import re
from collections.abc import Iterable, Iterator

from kbest.base.errors import InputError
from kbest.trees.crossing.graph import NOTHING, VIRTUAL_ROOT, Graph, GraphNode, value_or_none

_FIRST_PHRASE = 500
_PHRASE = re.compile(r"#([5-9][0-9]{2}|[1-9][0-9]{3,8})")
_COMMENT = re.compile(r"(?:^|(?<![ \t])[ \t]+)%%[ \t]*")
_NUMBER = re.compile("[0-9]{1,9}")
# Text that would read as structure is written behind a backslash.
_RESERVED = re.compile(rf"\\*(?:%%|#[BE]OS$|#[0-9]{{3}}$|{_PHRASE.pattern}$)")
_BETWEEN_PERCENTS = re.compile(r"(?<=%)\\*(?=%)")  # Other readers start a comment at any %%.
_NO_HEADER = ["0", "0", "0"]  # The editor, the date and the origin.
_NAMED = re.compile(r"sent_id = (\S+) *(.*)")
HEADER_FIELDS = "export_header"

_Row = tuple[int, GraphNode, list[str]]


def read(lines: Iterable[str]) -> Iterator[tuple[int, Graph]]:
    """Yield each sentence with the line of its ``#BOS``. Header tables are passed over."""
    start, header, in_table = 0, "", False
    rows: list[_Row] = []
    for number, line in enumerate(lines, 1):
        line = line.strip(" \t\x1a")
        keyword = line.split(None, 1)[0] if line.strip() else ""
        if not keyword or line.startswith("%%"):
            continue
        if keyword == "#BOS":
            if start:
                break
            start, header, rows = number, line, []
        elif keyword == "#EOS" and start:
            yield start, _graph(header, rows, start)
            start = 0
        elif start:
            rows.append(_row(line, number))
        elif keyword in ("#BOT", "#EOT"):
            in_table = keyword == "#BOT"
        elif not in_table and (keyword == "#EOS" or not keyword.startswith("#")):
            raise InputError(f"expected #BOS, found {line[:40]!r}", line=number)
    if start:
        raise InputError("the sentence that starts here has no #EOS", line=start)


def _row(line: str, number: int) -> _Row:
    """A line's number, its node, and its columns from the parent on.

    The number of columns tells the two versions apart.
    """
    text, *comment = _COMMENT.split(line, maxsplit=1)
    # Where tabs separate, a word may hold spaces.
    for separator in (r"(?<! ) *\t[ \t]*", r"[ \t]+"):
        columns = re.split(separator, text)
        if len(columns) % 2:
            columns.insert(1, NOTHING)
        if len(columns) >= 6 and all(map(_NUMBER.fullmatch, columns[5::2])):
            break
    else:
        cause = "expected word, lemma (in version 4), tag, morphology, edge and parent number"
        raise InputError(f"{cause}, found {text[:60]!r}", line=number)
    phrase = _PHRASE.fullmatch(columns[0])
    word, lemma, tag, morphology, edge, *links = map(_unescape, columns)
    node = GraphNode(
        tag, edge, None if phrase else word, value_or_none(lemma), value_or_none(morphology)
    )
    node.id = word if phrase else None
    if any(comment):
        node.attributes["comment"] = comment[0]
    return number, node, links


def _graph(header: str, rows: list[_Row], start: int) -> Graph:
    """The sentence that has this ``#BOS`` line, on line ``start``, and these rows."""
    words = [node for _, node, _ in rows if node.word is not None]
    root = GraphNode(VIRTUAL_ROOT)
    numbered = {0: root, **dict(enumerate(words[: _FIRST_PHRASE - 1], 1))}
    for line, node, _ in rows:
        if node.id and numbered.setdefault(int(node.id[1:]), node) is not node:
            raise InputError(f"the sentence has two phrases {node.id}", line=line)
    for line, node, links in rows:
        for link in links[::2]:
            if int(link) not in numbered:
                raise InputError(f"the sentence has no phrase #{link}", line=line)
        parent, *others = (numbered[int(link)] for link in links[::2])
        if parent.word is not None:
            raise InputError(f"the parent {links[0]} is not the number of a phrase", line=line)
        node.attach(parent)
        node.secondary = list(zip(links[1::2], others, strict=True))
    try:
        graph = Graph.of_nodes(words, [root, *(node for _, node, _ in rows if node.id)])
    except InputError as error:
        raise InputError(error.cause, line=start) from None
    for _, node, _ in rows:
        node.id = None  # Numbers are given anew on writing.
    text, *comment = _COMMENT.split(header, maxsplit=1)
    _, *fields = text.split()
    graph.id = fields.pop(0) if fields else None
    if named := _NAMED.fullmatch("".join(comment)):
        graph.id, comment = named[1], [named[2]]
    if fields and fields != _NO_HEADER:
        graph.attributes[HEADER_FIELDS] = " ".join(fields)
    if any(comment):
        graph.attributes["comment"] = comment[0]
    return graph


def opening(version: int) -> str:
    return f"#FORMAT {version}\n"


def sentence_lines(graph: Graph, number: int, version: int, used_ids: set[str]) -> Iterator[str]:
    """The lines from ``#BOS`` to ``#EOS``.

    Other readers need distinct integers there. Any other id moves to the comment, and the sentence
    is named by its ``number``. The name joins ``used_ids``.
    """
    given = "_".join((graph.id or "").split())
    name = own = re.sub(r"^s(?=[0-9]+$)", "", given)
    while name in used_ids or not re.fullmatch("0|[1-9][0-9]{0,8}", name):
        name, number = str(number), number + len(used_ids)
    used_ids.add(name)
    note = f"sent_id = {given}" if given and name != own else ""
    fields = graph.attributes.get(HEADER_FIELDS, "").split()
    fields += _NO_HEADER[len(fields) :]
    yield " ".join(["#BOS", name, *fields, *_comment(graph.attributes, note)])
    phrases = graph.phrases()
    numbers = {node: index for index, node in enumerate(phrases, _FIRST_PHRASE)}
    numbers |= {word: word.first + 1 for word in graph.words[: _FIRST_PHRASE - 1]}
    numbers[graph.root] = 0
    for node in (*graph.words, *phrases):
        columns = [f"#{numbers[node]}" if node.word is None else _escape(node.word)]
        if version == 4:
            columns.append(_escape(node.lemma))
        columns += _escape(node.category), _escape(node.morphology)
        for label, parent in ((node.edge, node.parent), *node.secondary):
            if parent not in numbers:
                raise InputError("the export format cannot hold an edge to so late a word")
            columns += _escape(label), str(numbers[parent])
        yield "\t".join([*columns, *_comment(node.attributes)])
    yield f"#EOS {name}"


def _comment(attributes: dict[str, str], note: str = "") -> list[str]:
    words = f"{note} {attributes.get('comment', '')}".split()
    return [" ".join(["%%", *words])] if words else []


def _escape(text: str | None) -> str:
    text = _BETWEEN_PERCENTS.sub(r"\g<0>\\", re.sub(r"\s", "_", text or NOTHING))
    return f"\\{text}" if _RESERVED.match(text) else text


def _unescape(text: str) -> str:
    text = text[1:] if text[0] == "\\" and _RESERVED.match(text) else text
    return _BETWEEN_PERCENTS.sub(lambda slashes: slashes[0][1:], text) if "%" in text else text
