"""Trees for LaTeX's ``forest`` package."""

import re
import unicodedata

from kbest.drawing.text import visible
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import ROOT, ROOT_LABELS
from kbest.trees.tree import Tree

_OPENING = r"""\begin{forest} % \usepackage{forest}
for tree={parent anchor=south, child anchor=north, l sep=2ex, l=0, s sep=0.5em},
where n children=0{font=\itshape, tier=word}{}"""
_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",  # The default font lacks it, and German babel obeys it.
    }
)
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=[!?])(?=`)|(?<=,)(?=,)")
_DEEPEST = 40


def to_latex(tree: Tree) -> str:
    """A ``forest`` environment. That package cannot cross branches, so such a tree is flattened."""
    if isinstance(tree, CrossingTree):
        tree = _in_order(tree)
    if not tree.label and len(tree.children) == 1:
        tree = tree.children[0]
    lines = [_OPENING]
    stack: list[Tree | None] = [tree]
    depth = 0
    while stack:
        node = stack.pop()
        if node is None:
            lines[-1] += "]"
            depth -= 1
            continue
        word = "" if node.word is None else f" [{_text(node.word)}]"
        lines.append(f"{'  ' * min(depth, _DEEPEST)}[{_text(node.label)}{word}")
        stack += None, *reversed(node.children)
        depth += 1
    return "\n".join([*lines, r"\end{forest}"])


def _in_order(tree: CrossingTree) -> Tree:
    if [node for node in tree.nodes() if node.is_leaf] == tree.leaves():
        return tree
    flat = tree.replace(ROOT, tree.children if tree.label in ROOT_LABELS else [tree]).flattened()
    return flat if tree.label in ROOT_LABELS else flat.children[0]


def _text(text: str) -> str:
    """In braces, which hide commas, equals signs and square brackets from ``forest``."""
    text = re.sub(r"\s", " ", visible(unicodedata.normalize("NFC", text)))
    return f"{{{_LIGATURE.sub('{}', text.translate(_ESCAPES))}}}"
