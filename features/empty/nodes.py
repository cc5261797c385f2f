"""Trees as one table of nodes, in which feature templates look up their fields."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from itertools import chain

import numpy as np

from features.analysis.keys import symbol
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

    def __reduce__(self) -> tuple[object, ...]:
        return Scheme, (self.profile, self.functions, self.fillers, self.often_empty)

    def _phrase(self, label: str, *children: str) -> tuple[int, int, tuple[int, ...]]:
        """The places of a phrase's head and semantic head, and its symbols."""
        phrase = Tree(label, map(Tree, children))
        frame = " ".join(sorted(set(children).intersection(self.often_empty)))
        texts = label, category(label), "", "", " ".join(children), frame
        heads = self.profile.head_child(phrase), self.profile.head_child(phrase, semantic=True)
        return *heads, tuple(map(symbol, texts))


@lru_cache(maxsize=1 << 15)
def _leaf(label: str, word: str) -> tuple[int, ...]:
    form = kind_of(word) if label == EMPTY_TAG else word_key(word).lower()
    return tuple(map(symbol, (label, category(label), form, form[-3:], "", "")))


@lru_cache(maxsize=1 << 14)
def _plain_label(label: str, functions: bool) -> str:
    if label in ROOT_LABELS:
        return ROOT
    return without_indices(label) if functions else category(label)


class NodeTable:
    """The nodes of some trees in postorder, numbered from 1, without their indices.

    With ``hide_empty``, empty constituents get no number. `hidden` then has them by their gap:
    the numbers of their parent and of their next overt sister, which is 0 at the end.
    """

    def __init__(self, trees: Iterable[Tree], scheme: Scheme, hide_empty: bool = False) -> None:
        self.scheme = scheme
        self.nodes, self.labels = [Tree("")], [""]
        self.children: list[list[int]] = [[]]
        self.hidden: dict[tuple[int, int], list[Tree]] = {}
        self._rows: list[tuple[int, ...]] = [(0,) * 12]
        self.roots = [self._add(tree, hide_empty) for tree in trees]
        self.columns = np.zeros((len(self.nodes), len(COLUMNS)), np.int64)
        rows = np.fromiter(chain.from_iterable(self._rows), np.int64).reshape(len(self.nodes), -1)
        self.columns[:, :6], self.columns[:, len(LINKS) : len(LINKS) + 6] = np.hsplit(rows, 2)
        self._rows.clear()
        self._link_upwards()
        self.parents: list[int] = self["parent"].tolist()

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[:, COLUMNS[column]]

    def _add(self, tree: Tree, hide_empty: bool) -> int:
        """Append a tree's nodes with what they inherit from below. Returns the root's number."""
        rows, labels, stack = self._rows, self.labels, []
        for node in tree.postorder():
            number, label = len(rows), _plain_label(node.label, self.scheme.functions)
            below: list[int] = []
            if node.children:
                below = stack[-len(node.children) :]
                del stack[-len(below) :]
                if 0 in below:
                    below = self._hide(number, node, below)
            if below:
                head, content, symbols = self.scheme.phrase(label, *[labels[n] for n in below])
                first, last = below[0], below[-1]
                words = rows[below[head]][2], rows[below[content]][3], rows[first][4], rows[last][5]
                rows.append((first, last, *words, *symbols))
            elif hide_empty and (node.word is None or label == EMPTY_TAG):
                stack.append(0)
                continue
            else:
                rows.append((0, 0, number, number, number, number, *_leaf(label, node.word or "")))
            stack.append(number)
            labels.append(label)
            self.nodes.append(node)
            self.children.append(below)
        return stack[0]

    def _hide(self, number: int, node: Tree, below: list[int]) -> list[int]:
        """Note a phrase's empty children, and return the others."""
        for at, child in enumerate(node.children if any(below) else ()):
            if not below[at]:
                following = next(filter(None, below[at:]), 0)
                self.hidden.setdefault((number, following), []).append(child)
        return list(filter(None, below))

    def _link_upwards(self) -> None:
        numbers, parent, kind = np.arange(len(self.nodes)), self["parent"], self["category"]
        children = np.fromiter(chain.from_iterable(self.children), np.int64)
        parent[children] = np.repeat(numbers, list(map(len, self.children)))
        are_sisters = parent[children[1:]] == parent[children[:-1]]
        left, right = children[:-1][are_sisters], children[1:][are_sisters]
        self["previous"][right], self["next"][left] = left, right

        def highest(goes_on: np.ndarray) -> np.ndarray:
            reached = np.where(goes_on, parent, numbers)
            while (reached != (further := reached[reached])).any():
                reached = further
            return reached

        is_alike = kind[parent] == kind
        self["top"][:] = highest(is_alike & (parent[self["head"][parent]] != parent))
        self["outer"][:] = parent[highest(is_alike)]

    def mark_fillers(self, after_empty: Mapping[int, str]) -> None:
        """Fill the columns about fillers. ``after_empty`` has the nodes that follow empty ones."""
        fillers, following = set(self.scheme.fillers), self["next"]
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
                step = f" {category(self.labels[node])} {frames[node]}"
                path += step if step != above and len(path) < 200 else ""
                marks.append((node, top, filler, symbol(path)))
                for child in self.children[node]:
                    if child in entries:
                        break
                    if self.children[child]:
                        stack.append((child, top, path, step))
        marked = np.array(marks, np.int64).reshape(-1, 4)
        for at, column in enumerate(("entry", "filler", "path"), 1):
            self[column][marked[:, 0]] = marked[:, at]

    def rebuilt(
        self, changed: Collection[int], build: Callable[[int, list[Tree]], Tree]
    ) -> list[Tree]:
        """The trees, with ``build(number, new_children)`` for the changed nodes and all above."""
        nodes, affected = list(self.nodes), {0}
        for number in changed:
            while number not in affected:
                affected.add(number)
                number = self.parents[number]
        for number in sorted(affected)[1:]:
            nodes[number] = build(number, [nodes[child] for child in self.children[number]])
        return [nodes[root] for root in self.roots]
