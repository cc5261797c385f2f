"""Brackets and quotation marks as pairs, whose two halves belong in one phrase."""

from collections.abc import Iterator, Sequence

from kbest.trees.crossing.graph import Graph, GraphNode
from kbest.trees.tree import Tree
from kbest.trees.words import word_key

_CLOSERS = dict(zip("([{（「『", ")]}）」』", strict=True))
_DOUBLE = frozenset({"``", "''", *'"“”„«»'})
_SINGLE = frozenset("`'‘’")
_QUOTES = _DOUBLE | _SINGLE
_ENDS = _QUOTES | {*_CLOSERS.values(), "-RRB-", "-RSB-", "-RCB-"}
_QUOTE_TAGS = ("``", "''")  # Parseval deletes these, so moving them changes no score.


def may_have_pairs(words: Sequence[str], scored: bool = True) -> bool:
    """Whether any word could close a pair. Without ``scored``, only quotation marks count."""
    return not (_ENDS if scored else _QUOTES).isdisjoint(words)


def pairs(leaves: Sequence[Tree]) -> Iterator[tuple[int, int]]:
    """The positions of each pair, inner ones first. A single quote counts only by its tag."""
    waiting: list[tuple[int, str]] = []
    for at, leaf in enumerate(leaves):
        word = word_key(leaf.word or "")
        opens, closes = word in _CLOSERS, word in _CLOSERS.values()
        closer = _CLOSERS.get(word, word)
        if word in _DOUBLE or (word in _SINGLE and leaf.label in _QUOTE_TAGS):
            closer = '"' if word in _DOUBLE else "'"
            opens, closes = "''" not in (word, leaf.label), "``" not in (word, leaf.label)
        if closes and closer in (wanted for _, wanted in waiting):
            opened_at, awaited = waiting.pop()
            while awaited != closer:
                opened_at, awaited = waiting.pop()
            yield opened_at, at
        elif opens:
            waiting.append((at, closer))


def count_separated_pairs(
    tree: Tree, scored: bool = True, unscored: bool = True
) -> tuple[int, int]:
    """How many pairs are not sisters, and how many pairs there are.

    ``unscored`` counts the quotation marks that Parseval deletes, and ``scored`` all other pairs.
    """
    order = tree.postorder()
    leaves = [node for node in order if node.word is not None]
    counted = [
        pair for pair in pairs(leaves) if (unscored if _is_unscored(leaves, pair) else scored)
    ]
    if not counted:
        return 0, 0
    parents = {id(child): id(node) for node in order for child in node.children}
    return sum(parents[id(leaves[a])] != parents[id(leaves[b])] for a, b in counted), len(counted)


def _is_unscored(leaves: Sequence[Tree], pair: tuple[int, int]) -> bool:
    return all(leaves[at].label in _QUOTE_TAGS for at in pair)


def with_pairs_joined(tree: Tree, scored: bool = True) -> Tree:
    """The tree with punctuation at a phrase's edge moved to its partner. No other word moves.

    Without ``scored``, only the punctuation that Parseval deletes is moved.
    """
    if not count_separated_pairs(tree, scored)[0]:
        return tree
    leaves = tree.leaves()
    graph = _graph(tree)
    for first, last in (pair for pair in pairs(leaves) if scored or _is_unscored(leaves, pair)):
        opener, closer = graph.words[first], graph.words[last]
        for_opener, for_closer = _possible_parents(opener), _possible_parents(closer)
        choices = [
            node for node in (opener.parent, closer.parent, *for_opener) if node in for_opener
        ]
        parent = next(
            (node for node in choices if node in for_closer and node is not graph.root), None
        )
        if parent is not None and opener.parent is not closer.parent:
            opener.attach(parent)
            closer.attach(parent)
            graph.arrange()
    joined = graph.tree()
    graph.release()
    return joined


def _graph(tree: Tree) -> Graph:
    """The tree as a graph, with each whole label as its node's category."""
    words, built = [], {}
    for source in tree.postorder():
        node = built[id(source)] = GraphNode(source.label, word=source.word)
        if source.is_leaf:
            words.append(node)
        for child in source.children:
            built[id(child)].attach(node)
    graph = Graph(built[id(tree)], words)
    graph.arrange()
    return graph


def _possible_parents(punctuation: GraphNode) -> list[GraphNode]:
    """The phrases that could hold this punctuation without any crossing, from the highest down."""
    assert punctuation.parent is not None
    top, at = punctuation.parent, punctuation.first
    if len(top.children) == 1:
        return [top]
    while top.parent is not None and at in (top.first, top.last):
        top = top.parent
    phrases = [top]
    for node in phrases:
        phrases += (
            child
            for child in node.children
            if child.children and child.first - 1 <= at <= child.last + 1
        )
    return phrases
