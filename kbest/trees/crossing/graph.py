"""A sentence as the German treebanks annotate it: labelled edges, which may cross."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from kbest.base.errors import InputError
from kbest.trees.labels import EMPTY_TAG, PARENTHETICAL, ROOT_LABELS, STTS_BRACKET_TAGS, category
from kbest.trees.tree import Tree, with_root
from kbest.trees.words import is_punctuation

NOTHING = "--"
VIRTUAL_ROOT = "VROOT"
_LABEL_SPELLING = str.maketrans("() \t", "[]__")


@dataclass(eq=False, slots=True)
class GraphNode:
    """A word or a phrase, with the label of the edge to its parent.

    ``secondary`` holds the label and parent of each secondary edge. ``first`` and ``last`` are
    the positions of the outermost words below the node, as of the last `Graph.arrange`.
    """

    category: str
    edge: str = NOTHING
    word: str | None = None
    lemma: str | None = None
    morphology: str | None = None
    id: str | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    parent: GraphNode | None = field(default=None, repr=False)
    children: list[GraphNode] = field(default_factory=list, repr=False)
    secondary: list[tuple[str, GraphNode]] = field(default_factory=list, repr=False)
    first: int = 0
    last: int = 0

    @property
    def function(self) -> str:
        """The edge's label, or nothing for ``-`` and ``--``."""
        return self.edge.strip("-")

    @property
    def label(self) -> str:
        """``CATEGORY-FUNCTION``, spelt so that it is the same after a trip through brackets."""
        label = f"{self.category}-{self.edge}" if self.function else self.category
        return label.translate(_LABEL_SPELLING)

    @property
    def is_punctuation(self) -> bool:
        if self.word is None or self.category == EMPTY_TAG:
            return False
        return self.category in ("$.", "$,", *STTS_BRACKET_TAGS) or is_punctuation(self.word)

    def attach(self, parent: GraphNode) -> None:
        if self.parent is not None:
            self.parent.children.remove(self)
        self.parent = parent
        parent.children.append(self)

    def ancestors(self) -> Iterator[GraphNode]:
        node = self.parent
        while node is not None:
            yield node
            node = node.parent

    def postorder(self) -> list[GraphNode]:
        order, stack = [], [self]
        while stack:
            node = stack.pop()
            order.append(node)
            stack.extend(node.children)
        return order[::-1]


@dataclass(eq=False)
class Graph:
    """A sentence's syntax graph: its words in order, under a virtual root."""

    root: GraphNode
    words: list[GraphNode]
    id: str | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    lacks_shared_phrases: bool = False  # Its file had phrases with no words of their own.

    @classmethod
    def of_nodes(cls, words: list[GraphNode], phrases: Sequence[GraphNode]) -> Graph:
        """Put a root over linked nodes, and check that they form a tree."""
        nodes = [*words, *phrases]
        tops = [node for node in nodes if node.parent is None]
        roots = [node for node in tops if node.word is None and node.category in ROOT_LABELS]
        root = roots[0] if roots else GraphNode(VIRTUAL_ROOT)
        root.category = VIRTUAL_ROOT
        for node in tops:
            if node is not root:
                node.attach(root)
        reached = set(root.postorder())
        for node in phrases:
            if node not in reached:
                raise InputError(f"the edges above the phrase {node.id} run in a circle")
            if not node.children and node is not root:
                raise InputError(f"the phrase {node.id} has no children")
        graph = cls(root, words)
        graph.arrange()
        return graph

    @classmethod
    def of_tree(cls, tree: Tree, order: Sequence[int] | None = None) -> Graph:
        """The graph of a tree. Phrases with the parenthetical function return to the root.

        ``order`` gives each leaf's position, if the leaves are not in the sentence's order.
        """
        root, words, parentheticals = GraphNode(VIRTUAL_ROOT), [], []
        stack = [(child, root) for child in reversed(with_root(tree).children)]
        while stack:
            source, parent = stack.pop()
            label = source.label.removesuffix(f"-{PARENTHETICAL}")
            name = category(label)
            index, _, edge = label[len(name) :].partition("-")
            if edge.isdigit():  # An index is no edge label, and readers would take it for a parent.
                index, edge = f"{index}-{edge}", ""
            name = "$(" if name in STTS_BRACKET_TAGS else name + index
            node = GraphNode(name, edge or NOTHING, source.word, source.lemma, source.morphology)
            if source.is_leaf:
                words.append(node)
            if source.is_leaf or source.children:
                node.attach(parent)
                stack.extend((child, node) for child in reversed(source.children))
                if label != source.label:
                    parentheticals.append(node)
        if order is not None:
            words = [words[leaf] for leaf in sorted(range(len(words)), key=order.__getitem__)]
        graph = cls(root, words)
        graph.detach(parentheticals)
        return graph

    def detach(self, nodes: Sequence[GraphNode]) -> None:
        """Move nodes to the root, except those that are all that their phrase has."""
        for node in nodes:
            if node.parent is not None and len(node.parent.children) > 1:
                node.attach(self.root)
        self.arrange()

    def arrange(self) -> None:
        """Work out spans, and sort children by their first word."""
        for position, word in enumerate(self.words):
            word.first = word.last = position
        for node in self.root.postorder():
            if node.children:
                node.children.sort(key=lambda child: child.first)
                node.first = node.children[0].first
                node.last = max(child.last for child in node.children)

    def phrases(self) -> list[GraphNode]:
        """Every phrase but the root, children first."""
        return [node for node in self.root.postorder()[:-1] if node.word is None]

    def has_crossing_branches(self) -> bool:
        """Whether a phrase is interrupted by anything but unattached punctuation."""
        loose = (word.parent is self.root and word.is_punctuation for word in self.words)
        loose_before = list(accumulate(map(int, loose), initial=0))
        return any(
            right.first - left.last - 1 != loose_before[right.first] - loose_before[left.last + 1]
            for phrase in self.phrases()
            for left, right in pairwise(phrase.children)
        )

    def tree(self) -> Tree:
        """The graph as a tree, with no node moved. Where branches cross, words are out of order."""
        built: dict[GraphNode, Tree] = {}
        for node in self.root.postorder():
            built[node] = Tree(
                node.label,
                map(built.pop, node.children),
                word=node.word,
                lemma=node.lemma,
                morphology=node.morphology,
            )
        return built[self.root]

    def release(self) -> None:
        """Cut the cycles, so that the graph is freed even while collection is paused."""
        for node in self.root.postorder():
            node.parent = None
            node.secondary.clear()


def value_or_none(value: str | None) -> str | None:
    """The value of a column or attribute, or None if it was left empty."""
    return None if value in (NOTHING, "") else value
