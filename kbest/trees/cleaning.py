"""Normalising a treebank's tree for training and scoring."""

from kbest.trees.labels import EMPTY_TAG, without_indices
from kbest.trees.tree import Tree, with_root


def clean(tree: Tree) -> Tree:
    """Root a tree in ``TOP`` and drop empty elements and indices. Functions stay."""
    # Few nodes change, and sharing the others is much quicker than rebuilding the tree.
    changed: dict[int, tuple[Tree, ...]] = {}
    for node in tree.postorder():
        label, children = without_indices(node.label), node.children
        if changed and children and not changed.keys().isdisjoint(map(id, children)):
            children = tuple(new for old in children for new in changed.get(id(old), (old,)))
        is_dropped = node.label == EMPTY_TAG if node.word is not None else not (children and label)
        if is_dropped:
            changed[id(node)] = children
        elif children is not node.children or label != node.label:
            changed[id(node)] = (node.replace(label, children),)
    return with_root(Tree("", changed.get(id(tree), (tree,))))
