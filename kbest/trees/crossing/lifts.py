"""Lifts: notes on the nodes raised out of crossing phrases, by which raising can be undone.

A lift is one more function, so whatever reads categories passes over it. ``PP->NP`` belongs
in the nearest ``NP`` by `Hosts`, ``PP->>NP`` in the second nearest, and ``punct->TOP`` at the root.

The parts of a split phrase (Boyd 2007) are noted in the same way. Sisters that are ``NP->*`` are
one ``NP``, and those that are ``NP->>*`` are another.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from kbest.trees.crossing.graph import Graph, GraphNode
from kbest.trees.crossing.raising import split_phrases, uncross
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import PARENTHETICAL, ROOT, category
from kbest.trees.schemes.heads import best_ranked
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree, with_root

PART = "*"  # In place of a host, it marks a part of a split phrase.
_LIFT = re.compile(r"(?<=.)-(>+)([^-=>]+)(?![^-=])")
_HOST_SPELLING = str.maketrans("-=>", "___")


class Lift(NamedTuple):
    """A label taken apart: the rest of it, its true parent's `host_name`, and that host's rank."""

    label: str
    host: str | None = None
    choice: int = 0

    def __str__(self) -> str:
        return f"{self.label}-{'>' * (self.choice + 1)}{self.host}" if self.host else self.label


@lru_cache(maxsize=1 << 14)
def read_lift(label: str) -> Lift:
    if (match := _LIFT.search(label, len(category(label)))) is None:
        return Lift(label)
    return Lift(label[: match.start()] + label[match.end() :], match[2], len(match[1]) - 1)


def has_lifts(labels: Iterable[str]) -> bool:
    labels = list(labels)
    return "->" in "".join(labels) and any(read_lift(label).host for label in labels)


@lru_cache(maxsize=1 << 14)
def host_name(label: str) -> str:
    """A phrase's category as a lift spells it."""
    return category(label).translate(_HOST_SPELLING)


@lru_cache(maxsize=1 << 14)
def category_with_lift(label: str) -> str:
    """The label without functions, but with its lift."""
    return str(read_lift(label)._replace(label=category(label)))


def with_categories(tree: Tree) -> Tree:
    return tree.relabel(category_with_lift)


class Hosts:
    """The phrases that a node of a flat tree may return to. Nodes go by their place in postorder.

    `kbest.trees.crossing.restoring` ranks them in the same way, and saved grammars depend on it.
    """

    def __init__(self, tree: Tree) -> None:
        self.nodes, self._starts, self._ends = zip(*tree.spans(), strict=True)
        self.root = len(self.nodes) - 1
        self.parents = [-1] * len(self.nodes)
        orphans: list[int] = []
        for number, node in enumerate(self.nodes):
            for _ in node.children:
                self.parents[orphans.pop()] = number
            orphans.append(number)

    def ranked(self, node: int, name: str) -> list[int]:
        """The phrases of this name that are neither above nor below the node, likeliest first."""
        if name == ROOT:
            return [self.root]
        heights: dict[int, int] = {}
        above = node
        while above >= 0:
            heights[above], above = len(heights), self.parents[above]
        rows = []
        for number, phrase in enumerate(self.nodes):
            gap = max(
                self._starts[number] - self._ends[node], self._starts[node] - self._ends[number]
            )
            if gap >= 0 and phrase.children and host_name(phrase.label) == name:
                depth, above = 0, number
                while above not in heights:
                    depth, above = depth + 1, self.parents[above]
                # A neighbour would have kept the node, and in a chain of verb phrases the last
                # one takes the objects.
                continues_chain = any(
                    c.children and host_name(c.label) == name for c in phrase.children
                )
                rows.append((gap == 0, heights[above], continues_chain, depth, gap, number))
        return [row[-1] for row in sorted(rows)]


def without_crossing(tree: CrossingTree, profile: Profile, split: bool) -> Tree:
    """The tree as a context-free parser learns it: with its phrases ``split``, or with lifts."""
    return with_splits(tree) if split else with_lifts(tree, profile)


def with_lifts(tree: CrossingTree, profile: Profile | None = None) -> Tree:
    """The tree without crossing branches, from which `restored` gets it back.

    The profile's head rules say which part of a phrase stays.
    """
    graph = tree.graph()
    parents = {node: node.parent for node in graph.root.postorder()}
    uncross(graph, head=partial(_head, profile) if profile else None)
    numbers = {node: number for number, node in enumerate(graph.root.postorder())}
    hosts, labels = Hosts(graph.tree()), []
    for node, number in numbers.items():
        lift, parent = Lift(node.label.removesuffix(f"-{PARENTHETICAL}")), parents[node]
        # Punctuation gets a lift even where it has stayed, so that one tag serves for all of it.
        if parent is graph.root and (node.parent is not parent or node.is_punctuation):
            lift = lift._replace(host=ROOT)
        elif parent is not None and parent is not node.parent:
            name = host_name(parent.label)
            if numbers[parent] in (choices := hosts.ranked(number, name)):
                lift = Lift(lift.label, name, choices.index(numbers[parent]))
        labels.append(str(lift))
    graph.release()
    names = iter(labels)
    flat = hosts.nodes[-1].rebuild(lambda node, below: [node.replace(next(names), below)])[0]
    return flat.replace(ROOT)


def with_splits(tree: CrossingTree) -> Tree:
    """The tree with each phrase split at its gaps, from which `restored` gets it back."""
    graph = tree.graph()
    loose = {node for node in graph.root.children if node.word is not None}
    parts = split_phrases(graph)

    def label(node: GraphNode) -> str:
        if node in parts:
            return str(Lift(node.label, PART, parts[node]))
        has_lift = node in loose and (node.is_punctuation or node.parent is not graph.root)
        return str(Lift(node.label, ROOT if has_lift else None))

    labels = iter([label(node) for node in graph.root.postorder()])
    flat = graph.tree().rebuild(lambda node, below: [node.replace(next(labels), below)])[0]
    graph.release()
    return flat.replace(ROOT)


def _head(profile: Profile, phrase: GraphNode) -> GraphNode:
    ranks = [profile.head_rank(phrase.label, child.label) for child in phrase.children]
    return phrase.children[best_ranked(ranks)]


def crossing_tree(sentence: Tree | Graph) -> CrossingTree:
    """A sentence of a treebank or of a list, cleaned, with its branches as they are meant."""
    if isinstance(sentence, Tree) and has_lifts(node.label for node in sentence.nodes()):
        return restored(sentence)
    return CrossingTree.of(sentence)


def restored(tree: Tree) -> CrossingTree:
    """The tree with each lifted node back where it belongs, split phrases whole, and no lifts.

    A parser's lifts can be wrong. A node stays if its host is missing or has come to lie below
    it, or if its phrase has nothing else left.
    """
    if isinstance(tree, CrossingTree):
        return tree
    hosts = Hosts(with_root(tree))
    parents, sizes = list(hosts.parents), [len(node.children) for node in hosts.nodes]
    lifts = [read_lift(node.label) for node in hosts.nodes]
    for node, (_, name, choice) in enumerate(lifts):
        if name and sizes[parents[node]] > 1 and (choices := hosts.ranked(node, name)):
            host = above = choices[min(choice, len(choices) - 1)]
            while above not in (node, -1):
                above = parents[above]
            if above != node:
                sizes[parents[node]] -= 1
                sizes[host] += 1
                parents[node] = host
    return CrossingTree.of_parents(
        hosts.nodes, [lift.label for lift in lifts], _with_parts_joined(lifts, parents)
    )


def _with_parts_joined(lifts: Sequence[Lift], parents: list[int]) -> list[int]:
    """The parents after the last part of each split phrase has taken the others' children.

    The other parts become their own parents, which leaves them out of the tree.
    """
    phrases: dict[tuple[int, str, int], int] = {}
    for node in reversed(range(len(lifts) - 1)):  # Parents are joined before their children.
        label, host, number = lifts[node]
        if host != PART or node not in parents:
            continue
        phrase = phrases.setdefault((parents[node], host_name(label), number), node)
        if phrase != node:
            parents = [phrase if parent == node else parent for parent in parents]
            parents[node] = node
    return parents
