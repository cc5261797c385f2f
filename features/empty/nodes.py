"""Trees as one table of nodes, in which feature templates look up their fields."""

import struct
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from itertools import accumulate, chain
from operator import attrgetter

import numpy as np

from features.analysis.keys import symbol
from kbest.base.arrays import Int64s
from kbest.base.jit import kernel
from kbest.trees.empty import kind_of
from kbest.trees.labels import EMPTY_TAG, ROOT, ROOT_LABELS, category, without_indices
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree
from kbest.trees.words import word_key

# The columns that hold another node, or 0 if there is none.
LINKS = (
    "first",  # The first child, and the last.
    "last",
    "head",  # The head word, the semantic head word, and the first and last words.
    "content",
    "start",
    "end",
    "parent",
    "previous",  # The sisters on either side.
    "next",
    "top",  # The highest phrase of its category that it is a conjunct of, or else itself.
    "outer",  # The nearest ancestor of another category.
    "entry",  # The node or ancestor that follows the nearest filler as its sister.
)
# The columns that hold a symbol.
VALUES = (
    "label",
    "category",
    "word",
    "suffix",
    "rule",  # The children's labels.
    "frame",  # Those of the children's labels that empty constituents often have.
    "filler",  # The nearest filler's label, and the categories and frames on the way from it.
    "path",
)
COLUMNS = {name: number for number, name in enumerate((*LINKS, *VALUES))}
_FIRST, _LAST, _HEAD, _CONTENT, _START, _END, _PARENT, _PREVIOUS, _NEXT, _TOP, _OUTER = range(11)
_LABEL, _CATEGORY, _WIDTH = COLUMNS["label"], COLUMNS["category"], len(COLUMNS)

# A node's number of children, the places of its two heads, and its first six `VALUES`.
_ROW = struct.Struct("9q")
_Facts = tuple[str, str, bytes]  # A node's label, category and row.
_label_of = attrgetter("label")


class Scheme:
    """What the restorer knows of a treebank's labels.

    ``fillers`` are the labels that nearly always bind a trace to their right, such as ``WHNP``.
    ``often_empty`` are the commonest labels of empty constituents. Without ``functions``, the
    restorer sees categories alone.
    """

    def __init__(
        self, profile: Profile, functions: bool, fillers: Iterable[str], often_empty: Iterable[str]
    ) -> None:
        self.profile, self.functions = profile, functions
        self.fillers = sorted(fillers)
        self.often_empty = sorted(often_empty)
        self.phrase = lru_cache(maxsize=1 << 15)(self._phrase)
        self.leaf = lru_cache(maxsize=1 << 15)(self._leaf)

    def __reduce__(self) -> tuple[object, ...]:
        return Scheme, (self.profile, self.functions, self.fillers, self.often_empty)

    def _phrase(self, *labels: str) -> _Facts:
        """The facts about a phrase, from its label and those of its children."""
        label, *children = map(self._plain, labels)
        phrase = Tree(label, map(Tree, children))
        frame = " ".join(sorted(set(children).intersection(self.often_empty)))
        heads = self.profile.head_child(phrase), self.profile.head_child(phrase, semantic=True)
        return _facts(label, (len(children), *heads), "", "", " ".join(children), frame)

    def _leaf(self, label: str, word: str) -> _Facts:
        form = kind_of(word) if label == EMPTY_TAG else word_key(word).lower()
        return _facts(self._plain(label), (0, 0, 0), form, form[-3:], "", "")

    def _plain(self, label: str) -> str:
        if label in ROOT_LABELS:
            return ROOT
        return without_indices(label) if self.functions else category(label)


def _facts(label: str, shape: tuple[int, int, int], *texts: str) -> _Facts:
    symbols = map(symbol, (label, category(label), *texts))
    return label, category(label), _ROW.pack(*shape, *symbols)


class NodeTable:
    """The nodes of some trees in postorder, numbered from 1, without their indices."""

    def __init__(self, trees: Iterable[Tree], scheme: Scheme) -> None:
        orders = [tree.postorder() for tree in trees]
        nodes, phrase, leaf = list(chain.from_iterable(orders)), scheme.phrase, scheme.leaf
        facts = (
            phrase(node.label, *map(_label_of, node.children))
            if node.children
            else leaf(node.label, node.word or "")
            for node in nodes
        )
        self.scheme, self.nodes = scheme, [Tree(""), *nodes]
        self.roots = list(accumulate(map(len, orders)))
        self.labels, self.categories, rows = zip(("", "", bytes(_ROW.size)), *facts, strict=True)
        self.columns = _columns(np.frombuffer(b"".join(rows), np.int64).reshape(len(rows), -1))
        self.parents: list[int] = self["parent"].tolist()
        self._last: list[int] = self["last"].tolist()
        self._previous: list[int] = self["previous"].tolist()

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[:, COLUMNS[column]]

    def children(self, number: int) -> list[int]:
        found, child = [], self._last[number]
        while child:
            found.append(child)
            child = self._previous[child]
        return found[::-1]

    def mark_fillers(self, after_empty: Mapping[int, str]) -> None:
        """Fill the columns about fillers. ``after_empty`` has the nodes that follow empty ones."""
        fillers, following = set(self.scheme.fillers), self["next"].tolist()
        entries = {
            following[node]: label
            for node, label in enumerate(self.labels)
            if label in fillers and self.labels[self.parents[node]] not in fillers
        }
        entries |= {node: f"{label} empty" for node, label in after_empty.items()}
        frames, marks = self["frame"], []
        for entry in sorted(entries.keys() - {0}):
            filler, stack, sister = symbol(entries[entry]), [], entry
            while sister and (sister == entry or sister not in entries):
                stack.append((sister, sister, "", ""))
                sister = following[sister]
            while stack:
                node, top, path, above = stack.pop()
                step = f" {self.categories[node]} {frames[node]}"
                path += step if step != above and len(path) < 200 else ""
                marks.append((node, top, filler, symbol(path)))
                for child in self.children(node):
                    if child in entries:
                        break
                    if self._last[child]:
                        stack.append((child, top, path, step))
        marked = np.array(marks, np.int64).reshape(-1, 4)
        for at, column in enumerate(("entry", "filler", "path"), 1):
            self[column][marked[:, 0]] = marked[:, at]

    def rebuilt(
        self, changed: Collection[int], change: Callable[[int, list[Tree]], Tree]
    ) -> list[Tree]:
        """The trees, with ``change(number, new_children)`` in place of each changed node."""
        nodes, affected = list(self.nodes), {0}
        for number in changed:
            while number not in affected:
                affected.add(number)
                number = self.parents[number]
        for number in sorted(affected)[1:]:
            node, children = nodes[number], [nodes[child] for child in self.children(number)]
            is_changed = number in changed
            nodes[number] = change(number, children) if is_changed else node.replace(None, children)
        return [nodes[root] for root in self.roots]


@kernel
def _columns(rows: Int64s) -> Int64s:
    """The table of the nodes that the rows describe, all but its columns about fillers."""
    table = np.zeros((len(rows), _WIDTH), np.int64)
    stack, height = np.empty(len(rows), np.int64), 0
    for node in range(1, len(rows)):
        count, head, content = rows[node, 0], rows[node, 1], rows[node, 2]
        for at in range(3, rows.shape[1]):
            table[node, _LABEL + at - 3] = rows[node, at]
        height -= count
        for at in range(height, height + count):
            table[stack[at], _PARENT] = node
            if at > height:
                table[stack[at], _PREVIOUS], table[stack[at - 1], _NEXT] = stack[at - 1], stack[at]
        if count:
            table[node, _FIRST], table[node, _LAST] = stack[height], stack[height + count - 1]
        for column, child in (_HEAD, head), (_CONTENT, content), (_START, 0), (_END, count - 1):
            table[node, column] = table[stack[height + child], column] if count else node
        stack[height] = node
        height += 1
    for node in range(len(rows) - 1, 0, -1):
        parent = table[node, _PARENT]
        is_alike = table[parent, _CATEGORY] == table[node, _CATEGORY]
        is_conjunct = is_alike and table[table[parent, _HEAD], _PARENT] != parent
        table[node, _TOP] = table[parent, _TOP] if is_conjunct else node
        table[node, _OUTER] = table[parent, _OUTER] if is_alike else parent
    return table
