"""The flat rules of a treebank, before binarisation."""

from array import array
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from kbest.base.arrays import Int32s, Int64s
from kbest.parsers.grammar.rules import (
    BINARY,
    CHAIN,
    HIDDEN,
    IDENTITY,
    LEXICAL,
    PHRASE,
    START,
    TAG,
    Rule,
    Symbol,
)
from kbest.transforms.editing import label_parts
from kbest.transforms.transform import ANNOTATION_SEPARATOR
from kbest.trees.tree import Tree
from kbest.trees.words import word_key


class Productions:
    """A treebank's rules, as in `grammar.rules`, but ``BINARY`` ones may have more children.

    A symbol's context holds its annotations, then the categories of ``vertical - 1`` ancestors.
    """

    def __init__(self, trees: Iterable[Tree], vertical: int = 1) -> None:
        self._vertical = vertical
        self._symbols: dict[Symbol, int] = {}
        self._symbol = lru_cache(maxsize=None)(self._new_symbol)
        self._rules: dict[Rule, int] = {}
        self._uses = array("i")
        self._words: list[str] = []
        self._tags = array("i")
        self._offsets = [(0, 0)]
        for tree in trees:
            self._add(tree)
            self._offsets.append((len(self._uses), len(self._words)))
        self.symbols, self.rules = list(self._symbols), list(self._rules)

    def counts(self, fold: range = range(0)) -> Int64s:
        """How often the trees outside ``fold`` use each rule."""
        left_out = slice(self._offsets[fold.start][0], self._offsets[fold.stop][0])
        return np.bincount(np.delete(self._uses, left_out), minlength=len(self.rules))

    def tokens(self, fold: range) -> tuple[list[str], Int32s]:
        """The word keys outside ``fold``, and the lexical rule of each."""
        start, stop = self._offsets[fold.start][1], self._offsets[fold.stop][1]
        return self._words[:start] + self._words[stop:], np.delete(self._tags, slice(start, stop))

    def _add(self, tree: Tree) -> None:
        rules, uses, symbol = self._rules, self._uses, self._symbol

        def use(*rule: int) -> None:
            uses.append(rules.setdefault(rule, len(rules)))

        def below(node: Tree, ancestors: tuple[str, ...]) -> tuple[str, ...]:
            return (label_parts(node.label).category, *ancestors)[: self._vertical - 1]

        def top(node: Tree, ancestors: tuple[str, ...]) -> int:
            if node.children:
                return symbol(PHRASE, node.label, ancestors)
            return symbol(TAG, node.label, ())

        stack: list[tuple[Tree, tuple[str, ...], int]]
        if len(tree.children) == 1:
            stack = [(tree.children[0], below(tree, ()), top(tree.children[0], below(tree, ())))]
        else:
            stack = [(tree, (), symbol(HIDDEN, tree.label, ()))]
        use(START, stack[0][2])
        while stack:
            node, ancestors, *chain = stack.pop()
            while len(node.children) == 1:
                node, ancestors = node.children[0], below(node, ancestors)
                chain.append(top(node, ancestors))
            use(IDENTITY if len(chain) == 1 else CHAIN, *chain)
            if node.word is not None:
                use(LEXICAL, chain[-1])
                self._words.append(word_key(node.word))
                self._tags.append(uses[-1])
                continue
            ancestors = below(node, ancestors)
            children = [(child, ancestors, top(child, ancestors)) for child in node.children]
            use(BINARY, chain[-1], *[number for _, _, number in children])
            stack += reversed(children)

    def _new_symbol(self, kind: int, label: str, ancestors: tuple[str, ...]) -> int:
        plain, *annotations = label.split(ANNOTATION_SEPARATOR)
        symbol = Symbol(kind, plain, (*annotations, *ancestors))
        return self._symbols.setdefault(symbol, len(self._symbols))
