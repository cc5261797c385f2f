"""Moving punctuation from the highest place it can have down to the phrase it belongs to."""

from collections.abc import Iterator

from kbest.trees.crossing.graph import Graph, GraphNode
from kbest.trees.labels import PARENTHETICAL
from kbest.trees.words import word_key

_QUOTES = frozenset({"``", "''", *"\"'`„“”‚‘’«»‹›"})
# Punctuation that the rest looks past in seeking its phrase.
_TRANSPARENT = _QUOTES | {"--", "...", *"-–—*[]=…"}
_CLAUSES = frozenset({"SIMPX", "R-SIMPX", "P-SIMPX", "S", "CS", "SBAR"})
_CONJUNCT_EDGES = ("KONJ", "CJ")
_BEFORE, _AFTER = -1, 1
_MOST_ROUNDS = 20  # Only so many tokens in a row can wait for one another.


def common_ancestor(left: GraphNode, right: GraphNode) -> GraphNode:
    """The lowest phrase over two words."""
    above = set(left.ancestors())
    return next(node for node in right.ancestors() if node in above)


def lower_punctuation(graph: Graph, punctuation: list[GraphNode]) -> None:
    """Lower each of these punctuation tokens at most once, in a graph where no branches cross."""
    transparent = {token for token in punctuation if _text(token) in _TRANSPARENT}
    waiting = [token for token in punctuation if token not in transparent]
    for _ in range(_MOST_ROUNDS):
        # A token that has moved may have stood between another and its phrase.
        unmoved = [token for token in waiting if not _lower(graph, token, transparent)]
        if len(unmoved) == len(waiting):
            break
        waiting = unmoved
    quotes = [token for token in punctuation if _text(token) in _QUOTES]
    if len(quotes) % 2 == 0:
        for opening, closing in zip(quotes[::2], quotes[1::2], strict=True):
            if opening.first + 1 < closing.first:
                inside = graph.words[opening.first + 1], graph.words[closing.first - 1]
                phrase = common_ancestor(*inside)
                if _fits(opening, phrase) and _fits(closing, phrase):
                    _move(opening, phrase)
                    _move(closing, phrase)


def _text(token: GraphNode) -> str:
    return word_key(token.word or "")


def _lower(graph: Graph, token: GraphNode, transparent: set[GraphNode]) -> bool:
    """Move a punctuation token to its `_destination`, and return whether it has one."""
    phrase = _destination(token, transparent)
    if phrase is None:
        return False
    # Transparent punctuation on the way goes along, the nearest to the phrase first.
    if token.first < phrase.first:
        moving = graph.words[token.first : phrase.first][::-1]
    else:
        moving = graph.words[phrase.last + 1 : token.first + 1]
    for word in moving:
        _move(word, phrase)
    return True


def _destination(token: GraphNode, transparent: set[GraphNode]) -> GraphNode | None:
    """The neighbouring phrase that a punctuation token belongs in, if any."""
    text = _text(token)
    before, after = (list(_facing(token, side, transparent)) for side in (_BEFORE, _AFTER))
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


def _is_set_off(node: GraphNode) -> bool:
    """Whether a node takes the commas around it, as a parenthetical or an apposition does."""
    unattached = node.edge.endswith(PARENTHETICAL) or (node.parent and node.parent.parent is None)
    return bool(unattached) or node.category == "FKOORD" or node.edge == "APP"


def _facing(token: GraphNode, side: int, transparent: set[GraphNode]) -> Iterator[GraphNode]:
    """The token's sister on one side, then the nodes down that sister's near edge."""
    assert token.parent is not None
    row = token.parent.children[::side]
    row = row[row.index(token) + 1 :]
    while node := next((node for node in row if node not in transparent), None):
        yield node
        row = node.children[::side]


def _changes(token: GraphNode, phrase: GraphNode) -> tuple[set[GraphNode], set[GraphNode]]:
    """The phrases that would lose the token, and those that would gain it."""
    old, new = set(token.ancestors()), {phrase, *phrase.ancestors()}
    return old - new, new - old


def _fits(token: GraphNode, phrase: GraphNode) -> bool:
    """Whether the token can move to this phrase without making branches cross."""
    losing, gaining = _changes(token, phrase)
    return all(token.first in (node.first, node.last) for node in losing) and all(
        token.first in (node.first - 1, node.last + 1) for node in gaining
    )


def _move(token: GraphNode, phrase: GraphNode) -> None:
    losing, gaining = _changes(token, phrase)
    for node in losing:
        node.first += node.first == token.first
        node.last -= node.last == token.first
    for node in gaining:
        node.first, node.last = min(node.first, token.first), max(node.last, token.first)
    token.attach(phrase)
    phrase.children.sort(key=lambda child: child.first)
