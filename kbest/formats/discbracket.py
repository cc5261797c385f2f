"""Discontinuous brackets: one tree a line, whose leaves give their position."""

import re
from collections.abc import Iterable, Iterator

from kbest.base.errors import InputError
from kbest.trees.brackets import is_comment, parse_tree
from kbest.trees.crossing.graph import Graph
from kbest.trees.tree import Tree
from kbest.trees.words import unescape_word

_LEAF = re.compile(r"([0-9]{1,9})(?:=(.+))?", re.DOTALL)
_SPELLINGS = {"#LRB#": "(", "#RRB#": ")"}


def is_discbracket(line: str) -> bool:
    try:
        return bool(_graph(line).words)
    except InputError:
        return False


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


def format_sentence(graph: Graph) -> str:
    """One line, without its end. The sentence's comment follows a tab."""
    positions = (node.first for node in graph.root.postorder() if node.word is not None)
    line = str(_numbered(graph.tree(), positions))
    comment = " ".join(graph.attributes.get("comment", "").split())
    return f"{line}\t{comment}" if comment else line


def _numbered(tree: Tree, positions: Iterator[int]) -> Tree:
    """The tree with each word as ``POSITION=WORD``."""

    def number(node: Tree, children: list[Tree]) -> list[Tree]:
        word = f"{next(positions)}={node.word}" if node.is_leaf else None
        return [Tree(node.label, children, word=word)]

    return tree.rebuild(number)[0]
