"""Moving punctuation from the highest place it can have down to the phrase it belongs to."""

from collections.abc import Iterator

from kbest.trees.crossing.graph import Graph, Node
from kbest.trees.labels import PARENTHETICAL
from kbest.trees.words import word_key

_QUOTES = frozenset({"``", "''", *"\"'`„“”‚‘’«»‹›"})
_INVISIBLE = _QUOTES | {"--", "...", *"-–—*[]=…"}
_CLAUSES = frozenset({"SIMPX", "R-SIMPX", "P-SIMPX", "S", "CS", "SBAR"})
_CONJUNCT_EDGES = ("KONJ", "CJ")
_BEFORE, _AFTER = -1, 1
_MOST_ROUNDS = 20  # Only so many marks in a row can wait for one another.


def common_ancestor(left: Node, right: Node) -> Node:
    """The lowest phrase over two words."""
    above = set(left.ancestors())
    return next(node for node in right.ancestors() if node in above)


def lower_punctuation(graph: Graph, marks: list[Node]) -> None:
    """Move each of these marks at most once, in a graph where no branches cross."""
    invisible = {mark for mark in marks if _text(mark) in _INVISIBLE}
    waiting = [mark for mark in marks if mark not in invisible]
    for _ in range(_MOST_ROUNDS):
        # A mark that has moved may have stood between another and its phrase.
        unmoved = [mark for mark in waiting if not _lower(graph, mark, invisible)]
        if len(unmoved) == len(waiting):
            break
        waiting = unmoved
    quotes = [mark for mark in marks if _text(mark) in _QUOTES]
    if len(quotes) % 2 == 0:
        for opening, closing in zip(quotes[::2], quotes[1::2], strict=True):
            if opening.first + 1 < closing.first:
                inside = graph.words[opening.first + 1], graph.words[closing.first - 1]
                phrase = common_ancestor(*inside)
                if _fits(opening, phrase) and _fits(closing, phrase):
                    _move(opening, phrase)
                    _move(closing, phrase)


def _text(mark: Node) -> str:
    return word_key(mark.word or "")


def _lower(graph: Graph, mark: Node, invisible: set[Node]) -> bool:
    phrase = _destination(mark, invisible)
    if phrase is None:
        return False
    # Invisible marks on the way go along, the nearest to the phrase first.
    if mark.first < phrase.first:
        moving = graph.words[mark.first : phrase.first][::-1]
    else:
        moving = graph.words[phrase.last + 1 : mark.first + 1]
    for word in moving:
        _move(word, phrase)
    return True


def _destination(mark: Node, invisible: set[Node]) -> Node | None:
    text = _text(mark)
    before, after = (list(_facing(mark, side, invisible)) for side in (_BEFORE, _AFTER))
    if text in (",", ";"):
        sisters = after[:1] + before[:1]
        if any(sister.edge in _CONJUNCT_EDGES for sister in sisters):
            return None
        choices = [node for node in after + before if node.category in _CLAUSES]
        choices += filter(_is_set_off, sisters)
    elif text in ("(", ")"):
        choices = (after if text == "(" else before)[::-1]
    else:
        choices = before if text in (":", ".", "!", "?", "/") else []
    return next((node for node in choices if node.word is None), None)


def _is_set_off(node: Node) -> bool:
    unattached = node.edge.endswith(PARENTHETICAL) or (node.parent and node.parent.parent is None)
    return bool(unattached) or node.category == "FKOORD" or node.edge == "APP"


def _facing(mark: Node, side: int, invisible: set[Node]) -> Iterator[Node]:
    """The mark's sister on one side, then the nodes down that sister's near edge."""
    assert mark.parent is not None
    row = mark.parent.children[::side]
    row = row[row.index(mark) + 1 :]
    while node := next((node for node in row if node not in invisible), None):
        yield node
        row = node.children[::side]


def _changes(mark: Node, phrase: Node) -> tuple[set[Node], set[Node]]:
    """The phrases that would lose the mark, and those that would gain it."""
    old, new = set(mark.ancestors()), {phrase, *phrase.ancestors()}
    return old - new, new - old


def _fits(mark: Node, phrase: Node) -> bool:
    losing, gaining = _changes(mark, phrase)
    return all(mark.first in (node.first, node.last) for node in losing) and all(
        mark.first in (node.first - 1, node.last + 1) for node in gaining
    )


def _move(mark: Node, phrase: Node) -> None:
    losing, gaining = _changes(mark, phrase)
    for node in losing:
        node.first += node.first == mark.first
        node.last -= node.last == mark.first
    for node in gaining:
        node.first, node.last = min(node.first, mark.first), max(node.last, mark.first)
    mark.attach(phrase)
    phrase.children.sort(key=lambda child: child.first)
