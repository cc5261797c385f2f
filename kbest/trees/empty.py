"""Empty elements and their antecedents, as a treebank's indices give them."""

import re
from functools import lru_cache
from typing import NamedTuple

from kbest.trees.labels import EMPTY_TAG, category
from kbest.trees.tree import Tree

_INDEX = re.compile(r"(?<=.)-([0-9]+)(?![^-=])")
_INDICES = re.compile(r"(?<=.)(?:[-=][0-9]+)+$")


class Place(NamedTuple):
    """A node's number in postorder, its category, and its span over the overt words."""

    number: int
    category: str
    start: int
    end: int


class EmptyElement(NamedTuple):
    """A leaf tagged ``-NONE-``.

    Its ``place`` is that of the phrase that holds nothing else, or else the leaf's own.
    """

    kind: str  # Its word without an index, such as *T*.
    place: Place
    antecedent: Place | None
    has_indexed_word: bool


@lru_cache(maxsize=1 << 14)
def index_of(text: str) -> str | None:
    """The index of a label or of an empty element's word. A gapping index (``=1``) is none."""
    match = _INDEX.search(text)
    return match[1] if match else None


def without_functions(label: str) -> str:
    """A label's category, with its index if it has one."""
    return f"{category(label)}-{index}" if (index := index_of(label)) else category(label)


def kind_of(word: str) -> str:
    """An empty element's word without its index."""
    return _INDICES.sub("", word)


def empty_elements(tree: Tree) -> list[EmptyElement]:
    """The tree's empty elements, from left to right.

    An element's index is on its word, as in Penn's ``(NP (-NONE- *-1))``, or else on its phrase,
    as in CRAFT's ``(NP-1 (-NONE- *))``. Its antecedent is the first overt node with that index on
    its label, or else the first empty one, unless that is the element itself.
    """
    nodes = tree.postorder()
    found: list[tuple[str, Place]] = []
    indexed: dict[str | None, list[Place]] = {}
    starts: list[int] = []
    end = 0
    for number, node in enumerate(nodes):
        if node.children:
            del starts[len(starts) - len(node.children) + 1 :]
        else:
            starts.append(end)
            end += node.is_leaf and node.label != EMPTY_TAG
        if index := index_of(node.label):
            place = Place(number, category(node.label), starts[-1], end)
            indexed.setdefault(index, []).append(place)
        elif node.label == EMPTY_TAG and node.word is not None:
            # In postorder, an only child comes just before its parent.
            own = number + (number + 1 < len(nodes) and len(nodes[number + 1].children) == 1)
            found.append((node.word, Place(own, category(nodes[own].label), end, end)))
    elements = []
    for word, place in found:
        chain = indexed.get(index_of(word) or index_of(nodes[place.number].label), [])
        first = min(chain, key=lambda member: member.start == member.end, default=None)
        antecedent = None if first == place else first
        elements.append(EmptyElement(kind_of(word), place, antecedent, bool(index_of(word))))
    return elements
