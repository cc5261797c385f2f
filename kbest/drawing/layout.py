"""Where the nodes of an upright tree go, in terminal columns."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from kbest.drawing.text import cells, visible
from kbest.trees.tree import Tree

_GAP = 2


class Node(NamedTuple):
    """A node's visible texts. ``children`` are positions in the tree's postorder."""

    label: str
    word: str
    children: list[int]

    @property
    def width(self) -> int:
        return max(cells(self.label), cells(self.word), 1)


class Layout(NamedTuple):
    """Each node's middle column and its level. Tags share the lowest level."""

    middles: list[int]
    levels: list[int]
    width: int


def numbered(tree: Tree) -> list[Node]:
    """The nodes in postorder, without a root that has no label and joins nothing."""
    if not tree.label and len(tree.children) == 1:
        tree = tree.children[0]
    nodes: list[Node] = []
    orphans: list[int] = []
    for number, node in enumerate(tree.postorder()):
        first = len(orphans) - len(node.children)
        nodes.append(Node(visible(node.label), visible(node.word or ""), orphans[first:]))
        orphans[first:] = [number]
    return nodes


def word_widths(nodes: Sequence[Node]) -> list[int]:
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


def lay_out(nodes: Sequence[Node], widths: Sequence[int]) -> Layout:
    """Centre each node over its children, as far as the room of its words allows."""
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
