"""Discontinuous trees, whose phrases are sets of words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, count
from typing import Any

from kbest.trees.crossing.graph import Graph, GraphNode
from kbest.trees.crossing.raising import continuous_tree, uncross
from kbest.trees.labels import EMPTY_TAG, PARENTHETICAL, ROOT, ROOT_LABELS, without_indices
from kbest.trees.tree import Tree


class CrossingTree(Tree):
    """A tree whose branches may cross. ``positions`` has the places of a node's words, in order.

    A leaf is given its ``position``. Children are kept in the order of their first words.
    """

    __slots__ = ("positions",)
    children: tuple[CrossingTree, ...]

    def __init__(
        self, label: str, children: Iterable[Any] = (), *, position: int = 0, **leaf: str | None
    ) -> None:
        super().__init__(label, sorted(children, key=lambda child: child.positions), **leaf)
        below = chain.from_iterable(child.positions for child in self.children)
        self.positions: tuple[int, ...] = (position,) if self.is_leaf else tuple(sorted(below))

    @classmethod
    def of(cls, sentence: Tree | Graph) -> CrossingTree:
        """A treebank's sentence, cleaned: under ``TOP``, without empty elements and indices.

        A graph is released in the process, and cannot be used afterwards.
        """
        if isinstance(sentence, cls):
            if all(n.label == without_indices(n.label) != EMPTY_TAG for n in sentence.nodes()):
                return sentence
            sentence = sentence.graph()
        graph = Graph.of_tree(sentence) if isinstance(sentence, Tree) else sentence
        words = (word for word in graph.words if word.category != EMPTY_TAG)
        built = {
            word: cls(without_indices(word.label), position=position, **_leaf_fields(word))
            for position, word in enumerate(words)
        }
        for node in graph.phrases():
            if children := [built.pop(child) for child in node.children if child in built]:
                label = without_indices(node.label).removesuffix(f"-{PARENTHETICAL}")
                built[node] = cls(label, children)
        graph.release()
        return cls(ROOT, built.values())

    @staticmethod
    def as_written(graph: Graph) -> CrossingTree:
        """A graph's tree under ``TOP``, with its empty elements and indices."""
        order = [node.first for node in graph.root.postorder() if node.word is not None]
        return placed(graph.tree().replace(ROOT), order)

    @classmethod
    def of_parents(
        cls, nodes: Sequence[Tree], labels: Sequence[str], parents: Sequence[int]
    ) -> CrossingTree:
        """The tree in which a continuous tree's nodes, given in postorder, have other parents.

        ``parents`` has indices into ``nodes``. The last node stays the root.
        """
        children: list[list[int]] = [[] for _ in nodes]
        for node, parent in enumerate(parents[:-1]):
            children[parent].append(node)
        order = [len(nodes) - 1]
        for node in order:
            order += children[node]
        positions = list(accumulate((node.is_leaf for node in nodes), initial=0))
        built: dict[int, CrossingTree] = {}
        for node in reversed(order):
            below = map(built.pop, children[node])
            built[node] = cls(
                labels[node], below, position=positions[node], **_leaf_fields(nodes[node])
            )
        return built[order[0]]

    def graph(self) -> Graph:
        """The same tree as a `Graph`, which the writers of TIGER-XML and export take."""
        return Graph.of_tree(self, self.hanging_order())

    def hanging_order(self) -> list[int]:
        """The positions of the words, as a walk through the tree meets them."""
        return [leaf.positions[0] for leaf in self._hanging_leaves()]

    def renumbered(self) -> CrossingTree:
        """This phrase as a sentence of its own, whose words count from 0 without gaps."""
        ranks = {position: rank for rank, position in enumerate(self.positions)}
        return placed(self, [ranks[position] for position in self.hanging_order()])

    def flattened(self, punctuation: str = "low") -> Tree:
        """The tree or phrase with its crossing branches raised, just as those of a treebank are."""
        tree = continuous_tree(self.graph(), punctuation)
        if self.label in ROOT_LABELS:
            return tree.replace(self.label)
        return tree.children[0] if len(tree.children) == 1 else tree

    def attached(self, punctuation: str = "low") -> CrossingTree:
        """The tree with what hangs from its root placed as in `flattened`, and nothing raised."""
        graph = self.graph()
        parents = {child: phrase for phrase in graph.phrases() for child in phrase.children}
        uncross(graph, punctuation)
        for child, parent in parents.items():
            child.attach(parent)
        graph.arrange()
        return self.as_written(graph)

    def in_word_order(self) -> Tree:
        """This phrase with its leaves in the sentence's order: flattened only if it has to be."""
        if [node for node in self.nodes() if node.is_leaf] == self.leaves():
            return self
        return self.flattened()

    def postorder(self) -> list[CrossingTree]:  # type: ignore[override]
        return super().postorder()  # type: ignore[return-value]

    def leaves(self) -> list[Tree]:
        return sorted(self._hanging_leaves(), key=lambda leaf: leaf.positions)

    def words(self) -> list[str]:
        return [leaf.word or "" for leaf in self.leaves()]

    def spans(self) -> Iterator[tuple[Tree, int, int]]:
        """Every node with the span from its first word to its last, gaps included."""
        for node in self.postorder():
            positions = node.positions
            yield (node, positions[0], positions[-1] + 1) if positions else (node, 0, 0)

    def replace(
        self, label: str | None = None, children: Iterable[Tree] | None = None
    ) -> CrossingTree:
        return CrossingTree(
            self.label if label is None else label,
            self.children if children is None else children,
            position=self.positions[0] if self.is_leaf else 0,
            **_leaf_fields(self),
        )

    def _hanging_leaves(self) -> list[Any]:
        """The leaves in the order of a walk through the tree, which may not be the sentence's."""
        return super().leaves()

    def __str__(self) -> str:
        """Discontinuous brackets on one line: each word follows its position."""

        def number(node: Any, children: list[Tree]) -> list[Tree]:
            word = f"{node.positions[0]}={node.word}" if node.is_leaf else None
            return [Tree(node.label, children, word=word)]

        return str(self.rebuild(number)[0])

    def __reduce__(self) -> tuple[Any, ...]:
        plain = self.rebuild(lambda node, children: [Tree.replace(node, children=children)])[0]
        return placed, (plain, self.hanging_order())

    def _shape(self) -> tuple[Any, ...]:
        return *super()._shape(), *(leaf.positions for leaf in self._hanging_leaves())


def flat(tree: Tree) -> Tree:
    """The tree with any crossing branches raised, so that plain brackets can hold it."""
    return tree.flattened() if isinstance(tree, CrossingTree) else tree


def placed(tree: Tree, order: Sequence[int] | None = None) -> CrossingTree:
    """The tree as a `CrossingTree`, its leaves at the positions in ``order``, or else in turn."""
    positions = count() if order is None else iter(order)

    def place(node: Tree, children: list[Tree]) -> list[Tree]:
        position = next(positions) if node.is_leaf else 0
        return [CrossingTree(node.label, children, position=position, **_leaf_fields(node))]

    return tree.rebuild(place)[0]  # type: ignore[return-value]


def runs(positions: Iterable[int]) -> list[range]:
    """The maximal ranges of consecutive numbers among ascending positions."""
    ranges: list[range] = []
    for position in positions:
        start = ranges.pop().start if ranges and ranges[-1].stop == position else position
        ranges.append(range(start, position + 1))
    return ranges


def _leaf_fields(node: Tree | GraphNode) -> dict[str, Any]:
    return {"word": node.word, "lemma": node.lemma, "morphology": node.morphology}
