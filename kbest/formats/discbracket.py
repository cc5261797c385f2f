"""Discontinuous brackets: one tree a line, whose leaves give their position."""

import re
from collections.abc import Iterable, Iterator

from kbest.base.errors import InputError
from kbest.trees.brackets import is_comment, parse_tree
from kbest.trees.crossing.graph import VIRTUAL_ROOT, Graph
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import ROOT_LABELS
from kbest.trees.tree import Tree
from kbest.trees.words import unescape_word

_LEAF = re.compile(r"([0-9]{1,9})(?:=(.+))?", re.DOTALL)
_SPELLINGS = {"#LRB#": "(", "#RRB#": ")"}
_ESCAPES = str.maketrans({"(": "#LRB#", ")": "#RRB#"})


def is_discbracket(line: str) -> bool:
    try:
        return bool(_graph(line).words)
    except InputError:
        return False


def parse_either(text: str) -> Tree:
    """One tree in Penn brackets, or a `CrossingTree` if all its leaves give their positions."""
    if not is_discbracket(text):
        return parse_tree(text)
    root = parse_tree(text.strip(" \t").partition("\t")[0]).label
    tree = CrossingTree.as_written(_graph(text))
    return tree.replace(root) if root in ROOT_LABELS else tree.children[0]


def read(lines: Iterable[str]) -> Iterator[tuple[int, Graph]]:
    for number, line in enumerate(lines, 1):
        if line.strip(" \t\x1a") and not is_comment(line):
            try:
                yield number, _graph(line)
            except InputError as error:
                raise InputError(error.cause, line=number) from None


def _graph(line: str) -> Graph:
    """The graph of one line.

    Leaves are ``3=word``, with a comment after a tab, or ``3``, with the sentence after the tab.
    """
    brackets, _, rest = line.strip(" \t").partition("\t")
    tree = parse_tree(brackets)
    leaves = [match for word in tree.words() if (match := _LEAF.fullmatch(word))]
    if len(leaves) != len(tree.words()):
        raise InputError("every leaf of a discbracket tree must be POSITION=WORD")
    order = [int(leaf[1]) for leaf in leaves]
    is_inline = all(leaf[2] for leaf in leaves)
    first = int(0 not in order and not is_inline)
    if sorted(order) != list(range(first, first + len(order))):
        raise InputError("the leaves must have each position once, counting from 0")
    if is_inline:
        words = [leaf[2] for leaf in sorted(leaves, key=lambda leaf: int(leaf[1]))]
    else:
        words = [unescape_word(word) for word in rest.split(" ") if word]
        if len(words) != len(order):
            raise InputError(f"the tree has {len(order)} leaves for {len(words)} words")
    graph = Graph.of_tree(tree, order)
    for node, word in zip(graph.words, words, strict=True):
        node.word = re.sub("#[LR]RB#", lambda match: _SPELLINGS[match[0]], word)
    if is_inline and rest:
        graph.attributes["comment"] = rest
    return graph


def format_sentence(graph: Graph, root: str = VIRTUAL_ROOT) -> str:
    """One line, without its end. The sentence's comment follows a tab."""
    tree = CrossingTree.as_written(graph).replace(root)
    for leaf in tree.leaves():  # These are the spellings that disco-dop reads.
        leaf.word = re.sub(r"\s", "_", (leaf.word or "").translate(_ESCAPES))
    line = str(tree)
    comment = " ".join(graph.attributes.get("comment", "").split())
    return f"{line}\t{comment}" if comment else line
