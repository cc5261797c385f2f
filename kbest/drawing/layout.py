"""Where the nodes of an upright tree go, in terminal columns."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from kbest.drawing.drawable import Discontinuous, Drawable, without_bare_root
from kbest.drawing.text import cells, visible

_GAP = 2


class DrawnNode(NamedTuple):
    """A node's visible texts. ``children`` are positions in the tree's postorder."""

    label: str
    word: str
    children: list[int]
    place: int | None = None  # A word's position in the sentence, if branches cross.

    @property
    def width(self) -> int:
        return max(cells(self.label), cells(self.word), 1)


class Layout(NamedTuple):
    """Each node's middle column and its level. Tags share the lowest level."""

    middles: list[int]
    levels: list[int]
    width: int


def drawn_nodes(tree: Drawable) -> list[DrawnNode]:
    """The nodes in postorder, without a root that has no label and joins nothing."""
    tree = without_bare_root(tree)
    nodes: list[DrawnNode] = []
    orphans: list[int] = []
    for number, node in enumerate(tree.postorder()):
        first = len(orphans) - len(node.children)
        nodes.append(DrawnNode(visible(node.label), visible(node.word or ""), orphans[first:]))
        orphans[first:] = [number]
    order = tree.hanging_order() if isinstance(tree, Discontinuous) else []
    if order != sorted(order):
        ranks = {position: rank for rank, position in enumerate(sorted(order))}
        places = map(ranks.get, order)
        nodes = [node if node.children else node._replace(place=next(places)) for node in nodes]
    return nodes


def crosses(nodes: Sequence[DrawnNode]) -> bool:
    return nodes[0].place is not None


def lay_out_crossing(nodes: Sequence[DrawnNode]) -> Layout:
    """The layout of a tree whose branches cross.

    Each phrase stands over one of its children, on a level where its bar meets no other bar.
    A column then holds one line only, so that lines cross bars, but never labels.
    """
    columns: list[int] = []
    heights: list[int] = []
    bars: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    widths: defaultdict[int, int] = defaultdict(int)
    for node in nodes:
        below = sorted(columns[child] for child in node.children) or [node.place or 0]
        height = max((heights[child] + 1 for child in node.children), default=0)
        while any(left <= below[-1] and below[0] <= right for left, right in bars[height]):
            height += 1
        if node.children:
            bars[height].append((below[0], below[-1]))
        columns.append(below[(len(below) - 1) // 2])
        heights.append(height)
        widths[columns[-1]] = max(widths[columns[-1]], node.width + _GAP)
    edges = list(accumulate((widths[column] for column in range(len(widths))), initial=0))
    middles = [(edges[column] + edges[column + 1] - _GAP - 1) // 2 for column in columns]
    return Layout(middles, [heights[-1] - height for height in heights], edges[-1] - _GAP)


def word_widths(nodes: Sequence[DrawnNode]) -> list[int]:
    """The room for each word, widened until every phrase's label fits over its own words."""
    widths: list[int] = []
    totals: list[int] = []
    for node in nodes:
        if not node.children:
            widths.append(0)
        below = sum(totals[child] for child in node.children)
        totals.append(max(below, node.width + _GAP))
        widths[-1] += totals[-1] - below
    return widths


def lay_out(nodes: Sequence[DrawnNode], widths: Sequence[int]) -> Layout:
    """Centre each node over its children, as far as the room of its words allows."""
    if crosses(nodes):
        return lay_out_crossing(nodes)
    edges = list(accumulate(widths, initial=0))
    middles: list[int] = []
    lefts: list[int] = []
    words = 0
    for node in nodes:
        if node.children:
            first, last = node.children[0], node.children[-1]
            left, middle = lefts[first], (middles[first] + middles[last]) // 2
        else:
            left, middle = edges[words], (edges[words] + edges[words + 1] - _GAP - 1) // 2
            words += 1
        lowest = left + (node.width - 1) // 2
        highest = edges[words] - _GAP - 1 - node.width // 2
        middles.append(min(max(middle, lowest), highest))
        lefts.append(left)
    depths = [0] * len(nodes)
    for number in reversed(range(len(nodes))):
        for child in nodes[number].children:
            depths[child] = depths[number] + 1
    bottom = max(depths)
    levels = [depth if node.children else bottom for node, depth in zip(nodes, depths, strict=True)]
    return Layout(middles, levels, edges[-1] - _GAP)
