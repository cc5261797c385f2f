"""Fragments as text."""

from collections.abc import Iterator

import numpy as np

from kbest.parsers.fragments.extraction import FragmentTable
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.grammar.rules import HIDDEN, NONE, Symbol
from kbest.trees.tree import Tree
from kbest.trees.words import escape_word


def opening_bracket(symbol: Symbol) -> str:
    """A node's bracket and label. A hidden node is its phrase's label after an ``@``."""
    label = f"@{symbol.label}" if symbol.kind == HIDDEN else symbol.label
    return str(Tree(label))[:-1]


def bracketed_fragments(
    nodes: Nodes, fragments: FragmentTable, min_size: int = 1, top: int | None = None
) -> Iterator[tuple[int, str]]:
    """Counts and bracketed fragments, the commonest first, and among those the smallest.

    A node that lacks its children, such as ``(NP )``, is a substitution site.
    """
    order = np.lexsort((fragments.first, fragments.size, -fragments.occurrences))
    order = order[fragments.size[order] >= min_size][:top]
    openings = [" " + opening_bracket(symbol) for symbol in nodes.symbols]
    words = [f" {escape_word(word)})" for word in nodes.words]
    symbol, word, size, arity, production = (
        column.tolist()
        for column in (nodes.symbol, nodes.word, nodes.size, nodes.arity, nodes.production)
    )
    columns = (
        column[order].tolist()
        for column in (fragments.occurrences, fragments.first, fragments.second)
    )
    for count, one, other in zip(*columns, strict=True):
        parts: list[str] = []
        waiting = [1]  # For each open node, the children still to come.
        is_production = other == NONE
        while waiting[0]:
            parts.append(openings[symbol[one]])
            if len(parts) > 1 and (is_production or production[one] != production[other]):
                parts.append(" )")
                one, other = one + size[one], other if is_production else other + size[other]
            elif arity[one]:
                waiting.append(arity[one])
                one, other = one + 1, other + 1
                continue
            else:
                parts.append(words[word[one]])
                one, other = one + 1, other + 1
            waiting[-1] -= 1
            while len(waiting) > 1 and not waiting[-1]:
                parts.append(")")
                waiting.pop()
                waiting[-1] -= 1
        yield count, "".join(parts)[1:]
