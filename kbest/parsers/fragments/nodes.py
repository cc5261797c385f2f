"""A treebank as arrays of nodes in preorder."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from kbest.base.arrays import Int64s
from kbest.parsers.grammar.rules import HIDDEN, NONE, PHRASE, TAG, Symbol
from kbest.trees.tree import Tree
from kbest.trees.words import word_key, word_shape


def signature(word: str) -> str:
    """What stands for a rare word: its shape and any last small letter. No key has a space."""
    return f"<rare {word_shape(word)}{f' -{word[-1]}' if word[-1:].islower() else ''}>"


def ranks(values: Int64s) -> Int64s:
    """Number the distinct values from zero, in rising order."""
    if values.min(initial=0) >= 0 and values.max(initial=0) < 4 * len(values):  # Sorting is slower.
        return (np.cumsum(np.bincount(values) > 0) - 1)[values]
    return np.unique(values, return_inverse=True)[1].astype(np.int64)


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of a treebank in preorder, with one array for each of their properties.

    Node ``i`` is the first of the ``size[i]`` nodes of its subtree, ``rise[i]`` places after
    its parent. Tree ``t`` starts at ``offsets[t]``. A tag has a number in ``words``, and others
    have ``NONE``. Nodes of one symbol count as different unless their ``context`` is the same.
    """

    symbols: list[Symbol]
    words: list[str]
    offsets: Int64s
    symbol: Int64s
    word: Int64s
    size: Int64s
    rise: Int64s
    context: Int64s

    @classmethod
    def of(
        cls, trees: Iterable[Tree], binarise: bool = True, rename: Callable[[str], str] = str
    ) -> Nodes:
        """The nodes of trees. Binarising splits children off from the right; a root keeps one."""
        symbols: dict[Symbol, int] = {}
        words: dict[str, int] = {}
        rows: list[int] = []  # For each node, its symbol, word and parent.
        offsets = [0]

        @cache
        def number(kind: int, label: str) -> int:
            return symbols.setdefault(Symbol(kind, rename(label)), len(symbols))

        for tree in trees:
            stack = [(tree, NONE)] if tree.children else []
            while stack:
                node, above = stack.pop()
                here = len(rows) // 3
                if node.word is not None:
                    word = words.setdefault(word_key(node.word), len(words))
                    rows += number(TAG, node.label), word, above
                    continue
                rows += number(PHRASE, node.label), NONE, above
                last = len(node.children) - 1
                for place in range(last, -1, -1):
                    if binarise and place and (place < last or above == NONE):
                        rows += number(HIDDEN, node.label), NONE, here
                        here += 1
                    stack.append((node.children[place], here))
            offsets.append(len(rows) // 3)
        parents, sizes = rows[2::3], [1] * offsets[-1]
        for index in range(len(sizes) - 1, -1, -1):
            if parents[index] != NONE:
                sizes[parents[index]] += sizes[index]
        symbol, word_numbers, parent = np.array(rows, np.int64).reshape(-1, 3).T.copy()
        rise = np.where(parent == NONE, 0, np.arange(len(parent)) - parent)
        columns = symbol, word_numbers, np.array(sizes, np.int64), rise, np.zeros_like(rise)
        return cls(list(symbols), list(words), np.array(offsets, np.int64), *columns)

    def __len__(self) -> int:
        return len(self.symbol)

    @cached_property
    def arity(self) -> Int64s:
        return np.bincount(self.parent[self.rise > 0], minlength=len(self))

    @property
    def parent(self) -> Int64s:
        """Each node's parent. A root is its own."""
        return np.arange(len(self)) - self.rise

    def children(self) -> tuple[Int64s, Int64s]:
        """The first and the second child of each node, or ``NONE``."""
        left = np.where(self.arity > 0, np.arange(1, len(self) + 1), NONE)
        return left, np.where(self.arity > 1, left + self.size[left], NONE)

    def annotated(self, vertical: int, horizontal: int) -> Nodes:
        """The nodes with markovised contexts.

        Phrases and tags get ``vertical - 1`` ancestors, and hidden nodes the ``horizontal``
        siblings to their right.
        """
        here, parent = np.arange(len(self)), self.parent
        is_hidden = np.array([s.kind == HIDDEN for s in self.symbols], np.bool_)[self.symbol]
        # In preorder a phrase's hidden nodes follow it directly.
        phrase = np.maximum.accumulate(np.where(is_hidden, 0, here))
        context, base = self.context, len(self.symbols) + 1
        ancestor = phrase
        for _ in range(vertical - 1):
            exists = (self.rise[ancestor] > 0) & ~is_hidden
            ancestor = phrase[parent[ancestor]]
            context = ranks(context * base + np.where(exists, self.symbol[ancestor] + 1, 0))
        inner, right = here, self.children()[1]
        for _ in range(horizontal):
            sibling = np.where(is_hidden[inner], right[parent[inner]], NONE)
            inner = np.where(is_hidden[inner], parent[inner], inner)
            context = ranks(context * base + np.where(sibling < 0, 0, self.symbol[sibling] + 1))
        return replace(self, context=context)

    def without(self, fold: range) -> Nodes:
        """The trees outside ``fold``. Symbols and words that they lack are forgotten."""
        rows = slice(self.offsets[fold.start], self.offsets[fold.stop])
        symbol, word, *rest = (
            np.delete(column, rows)
            for column in (self.symbol, self.word, self.size, self.rise, self.context)
        )
        symbols, symbol = np.unique(symbol, return_inverse=True)
        words, word[word >= 0] = np.unique(word[word >= 0], return_inverse=True)
        sizes = np.delete(np.diff(self.offsets), slice(fold.start, fold.stop))
        kept_symbols = [self.symbols[number] for number in symbols.tolist()]
        kept_words = [self.words[number] for number in words.tolist()]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        return Nodes(kept_symbols, kept_words, offsets, symbol, word, *rest)

    def with_signatures(self, rare_count: int) -> Nodes:
        """Replace the words that occur at most ``rare_count`` times."""
        counts = np.bincount(self.word[self.word >= 0], minlength=len(self.words)).tolist()
        names: dict[str, int] = {}
        numbers = [
            names.setdefault(word if count > rare_count else signature(word), len(names))
            for word, count in zip(self.words, counts, strict=True)
        ]
        return replace(self, words=list(names), word=np.array([*numbers, NONE])[self.word])

    @cached_property
    def site(self) -> Int64s:
        """A number for each pair of symbol and context. Those of a symbol are consecutive."""
        return ranks(self.symbol * (self.context.max(initial=0) + 1) + self.context)

    @cached_property
    def production(self) -> Int64s:
        """Each node's production number: equal for the same site over the same word or sites."""
        production = ranks(self.site * (len(self.words) + 1) + self.word + 1)
        nodes = np.flatnonzero(self.arity)
        child, unused, place = nodes + 1, len(self), 1
        while len(nodes):
            production[nodes] = unused + ranks(production[nodes] * len(self) + self.site[child])
            unused, has_more = production[nodes].max() + 1, self.arity[nodes] > place
            nodes, child, place = nodes[has_more], (child + self.size[child])[has_more], place + 1
        return ranks(production)
