"""A learned refinement, which can be repeated on any tree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from kbest.transforms.refinement.splits import NodePattern, Split, SplitLabel, name_and_edge
from kbest.transforms.transform import ANNOTATION_SEPARATOR, with_annotation
from kbest.trees.tree import Tree


@dataclass(frozen=True)
class Recipe:
    """A learned refinement: the ``words`` that annotate their tags, then splits, then merges."""

    uses_edges: bool = False
    uses_history: bool = False
    words: frozenset[tuple[str, str]] = frozenset()  # A tag's name and a lower-cased word.
    tags_in_focus: frozenset[str] = frozenset()  # Those whose words were counted.
    splits: tuple[Split, ...] = ()
    merges: Mapping[SplitLabel, SplitLabel] = field(default_factory=dict)

    def read(self, node: Tree) -> tuple[str, str]:
        """The name under which a node is counted before any split, and its edge."""
        name, edge = name_and_edge(node.label) if self.uses_edges else (node.label, "")
        if self.words and node.word is not None and self._is_presplit(node):
            name = with_annotation(name, _word_annotation(node.word))
        return name, edge

    def apply(self, tree: Tree) -> Tree:
        """The same tree, with annotations added to its labels."""
        sentence = _Sentence(tree, self)
        for split in self.splits:
            sentence.split(split)
        built = sentence.nodes.copy()
        for number in reversed(range(len(built))):
            node, label = built[number], sentence.labels[number]
            suffixes = (
                self.merges.get(label, label).annotation_names() if label.split_numbers else []
            )
            if self.words and node.word is not None and self._is_presplit(node):
                suffixes = [_word_annotation(node.word), *suffixes]
            if suffixes or node.children:
                children = [built[child] for child in sentence.children[number]]
                built[number] = node.replace(
                    ANNOTATION_SEPARATOR.join([node.label, *suffixes]), children
                )
        return built[0]

    def _is_presplit(self, leaf: Tree) -> bool:
        name = name_and_edge(leaf.label)[0] if self.uses_edges else leaf.label
        return (name, (leaf.word or "").lower()) in self.words

    def to_state(self) -> dict[str, Any]:
        def patterns(split: Split) -> list[list[Any]]:
            return [[*_label_state(label), edge] for label, edge in (split.focus, *split.path)]

        return {
            "uses_edges": self.uses_edges,
            "uses_history": self.uses_history,
            "words": sorted(map(list, self.words)),
            "tags_in_focus": sorted(self.tags_in_focus),
            "splits": [[split.downward, patterns(split)] for split in self.splits],
            "merges": [list(map(_label_state, pair)) for pair in self.merges.items()],
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Recipe:
        splits = []
        for number, (downward, patterns) in enumerate(state["splits"], 1):
            focus, *path = (NodePattern(_label(*label), edge) for *label, edge in patterns)
            splits.append(Split(number, focus, tuple(path), bool(downward)))
        return cls(
            bool(state["uses_edges"]),
            bool(state["uses_history"]),
            frozenset((tag, word) for tag, word in state["words"]),
            frozenset(state["tags_in_focus"]),
            tuple(splits),
            {_label(*old): _label(*new) for old, new in state["merges"]},
        )


def _word_annotation(word: str) -> str:
    return f"={word.lower()}"


def _label_state(label: SplitLabel) -> list[Any]:
    return [label.name, list(label.split_numbers), label.is_word]


def _label(name: str, split_numbers: Sequence[int], is_word: bool) -> SplitLabel:
    return SplitLabel(str(name), tuple(map(int, split_numbers)), bool(is_word))


class _Sentence:
    """One tree's nodes, level by level, with their labels so far."""

    def __init__(self, tree: Tree, recipe: Recipe) -> None:
        self._uses_history = recipe.uses_history
        self.nodes = nodes = [tree]
        self.children: list[range] = []
        self._parents: list[Sequence[int]] = [()]
        for number, node in enumerate(nodes):
            self.children.append(range(len(nodes), len(nodes) + len(node.children)))
            self._parents += [(number,)] * len(node.children)
            nodes += node.children
        names, self._edges = zip(*map(recipe.read, nodes), strict=True)
        self._names = set(names)
        self.labels = list(map(SplitLabel, names))
        self._nodes_by_label: dict[SplitLabel, set[int]] = defaultdict(set)
        for number in range(1, len(nodes)):
            if nodes[number].children or names[number] in recipe.tags_in_focus:
                self._nodes_by_label[self.labels[number]].add(number)

    def split(self, split: Split) -> None:
        focus = split.focus
        foci = self._nodes_by_label.get(focus.label)
        if not foci:
            return
        for label, _ in split.path:
            if label.name not in self._names and not label.is_word:
                return
        paths = [[node] for node in foci if focus.edge in (None, self._edges[node])]
        links = self.children if split.downward else self._parents
        for label, edge in split.path:
            if label.is_word:
                paths = [[*path, -1] for path in paths if self._word(path[-1]) == label.name]
                continue
            paths = [
                [*path, node]
                for path in paths
                for node in links[path[-1]]
                if self.labels[node].name == label.name
                and edge in (None, self._edges[node])
                and label == self._seen_by(split, node)
            ]
        for node in {path[0] for path in paths}:
            self._rename(node, split.number)
        for node in {node for path in paths for node in path[1:-1]}:
            self._rename(node, -split.number)

    def _seen_by(self, split: Split, node: int) -> SplitLabel:
        """A node's label as a split sees it.

        With history, that is the label it had when the newest label in the split was made.
        """
        if not self._uses_history:
            return self.labels[node]
        return self.labels[node].as_of(max(label.step for label, _ in (split.focus, *split.path)))

    def _word(self, node: int) -> str | None:
        word = self.nodes[node].word
        return word and word.lower()

    def _rename(self, node: int, split_number: int) -> None:
        old = self.labels[node]
        self.labels[node] = old.with_split(split_number)
        # Only phrases, and tags that are in focus, are ever renamed.
        self._nodes_by_label[old].remove(node)
        self._nodes_by_label[self.labels[node]].add(node)
