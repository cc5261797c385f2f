"""Taking annotated labels apart, and copying a tree with some of its nodes changed."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from kbest.transforms.transform import without_annotations
from kbest.trees.labels import category
from kbest.trees.tree import Tree


class LabelParts(NamedTuple):
    """The three parts that, joined, are a label. The last two keep their separators."""

    category: str
    function: str
    annotations: str


@lru_cache(maxsize=1 << 15)
def label_parts(label: str) -> LabelParts:
    plain = without_annotations(label)
    name = category(plain)
    return LabelParts(name, plain[len(name) :], label[len(plain) :])


def category_of(node: Tree) -> str:
    return label_parts(node.label).category


def function_of(node: Tree) -> str:
    """The first function, or an empty string."""
    return label_parts(node.label).function[1:].partition("-")[0]


def phrases(tree: Tree) -> list[Tree]:
    """The nodes that have children, parents first."""
    nodes = [tree]
    for node in nodes:
        nodes += [child for child in node.children if child.children]
    return nodes


def edited(tree: Tree, edits: Mapping[int, Callable[[Tree], Tree]]) -> Tree:
    """Apply each edit, bottom-up, to the node with that ``id``. Other subtrees are shared."""
    if not edits:
        return tree
    new: dict[int, Tree] = {}
    touched = set(edits)
    for node in reversed(phrases(tree)):
        if touched.isdisjoint(map(id, node.children)):
            continue
        children = [new.get(id(child), child) for child in node.children]
        for position, child in enumerate(node.children):
            if edit := edits.get(id(child)):
                children[position] = edit(children[position])
        new[id(node)] = Tree(node.label, children)
        touched.add(id(node))
    return new.get(id(tree), tree)
