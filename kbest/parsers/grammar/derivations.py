"""Training trees as derivations of a binarised grammar."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kbest.base.arrays import Int32s, Int64s
from kbest.parsers.grammar.lexicon import Lexicon
from kbest.parsers.grammar.rules import (
    BINARY,
    CHAIN,
    HIDDEN,
    IDENTITY,
    LEXICAL,
    NONE,
    PHRASE,
    RULE,
    START,
    TAG,
    Rule,
    RuleTable,
    Symbol,
    sorted_table,
)
from kbest.trees.tree import Tree
from kbest.trees.words import word_key


@dataclass(frozen=True)
class Derivations:
    """Binarised training trees: one forest per tree, each node with a single edge, end to end.

    Tree ``t`` has the rows ``offsets[t]:offsets[t + 1]`` of ``spans`` and ``edges``, and numbers
    its nodes from zero. ``sentences`` holds word keys.
    """

    table: RuleTable
    sentences: list[list[str]]
    offsets: Int64s
    spans: Int32s
    edges: Int32s

    def __len__(self) -> int:
        return len(self.sentences)

    def without(self, fold: range) -> Derivations:
        """The trees outside ``fold``, with the same rule table."""
        if not fold:
            return self
        rows = slice(self.offsets[fold.start], self.offsets[fold.stop])
        sizes = np.delete(np.diff(self.offsets), fold)
        return Derivations(
            self.table,
            self.sentences[: fold.start] + self.sentences[fold.stop :],
            np.concatenate([[0], np.cumsum(sizes)]),
            np.delete(self.spans, rows, axis=0),
            np.delete(self.edges, rows, axis=0),
        )

    def lexicon(self) -> Lexicon:
        return Lexicon.train(self.words(), self.tags().tolist(), len(self.table.tags))

    def words(self) -> list[str]:
        return [word for sentence in self.sentences for word in sentence]

    def tags(self) -> Int32s:
        """The tag number of each of ``words()``."""
        rules = self.edges[:, RULE]
        return rules[rules < len(self.table.tags)]


def derive(trees: Iterable[Tree], within: RuleTable | None = None) -> Derivations:
    """Binarise trees that are rooted in ``TOP`` and have words.

    A phrase's children are split off from the right, and the hidden symbol over the rest
    remembers only the phrase's label. Given a table to stay ``within``, trees that need any other
    rule are left out.
    """
    builder = _Builder()
    sentences, offsets = [], [0]
    if within is not None:
        builder.symbols = {symbol: number for number, symbol in enumerate(within.symbols)}
        builder.rules = {rule: number for number, rule in enumerate(within.rules)}
    for tree in trees:
        builder.add(tree)
        if within is not None and len(builder.rules) > len(within):
            builder.take_back(within)
            continue
        sentences.append([word_key(word) for word in tree.words()])
        offsets.append(offsets[-1] + builder.nodes)
    table, _, new_rule = sorted_table(list(builder.symbols), list(builder.rules))
    rows = np.frombuffer(builder.rows, np.int32).reshape(-1, 6)
    edges = rows[:, 2:].copy()
    edges[:, RULE] = new_rule[edges[:, RULE]]
    return Derivations(table, sentences, np.array(offsets), rows[:, :2].copy(), edges)


# A span whose unary chain may still grow: symbols from the top down, bottom node, start, end.
_OpenSpan = tuple[tuple[int, ...], int, int, int]


class _Builder:
    """Collects the symbols, rules and node rows of trees as it binarises them."""

    def __init__(self) -> None:
        self.symbols: dict[Symbol, int] = {}
        self.rules: dict[Rule, int] = {}
        self.rows = array("i")
        self.nodes = 0

    def add(self, tree: Tree) -> None:
        self.nodes = position = 0
        done: list[_OpenSpan] = []
        stack: list[tuple[Tree, bool]] = [(tree, False)]
        while stack:
            node, expanded = stack.pop()
            if node.is_leaf:
                tag = self._symbol(TAG, node.label)
                leaf = self._node(position, position + 1, (LEXICAL, tag))
                done.append(((tag,), leaf, position, position + 1))
                position += 1
            elif not expanded:
                stack.append((node, True))
                stack.extend((child, False) for child in reversed(node.children))
            else:
                first = len(done) - len(node.children)
                done[first:] = [self._phrase(node, done[first:], node is tree)]
        root_chain, _, _, _ = done[0]
        self._node(0, position, (START, root_chain[0]), self._close(done[0]))

    def take_back(self, table: RuleTable) -> None:
        """Forget the last tree, and whatever it has added to the table."""
        del self.rows[-6 * self.nodes :]
        for known, size in ((self.rules, len(table)), (self.symbols, len(table.symbols))):
            while len(known) > size:
                known.popitem()

    def _phrase(self, node: Tree, children: Sequence[_OpenSpan], is_root: bool) -> _OpenSpan:
        if len(children) == 1:
            if is_root:
                return children[0]
            chain, bottom, start, end = children[0]
            return (self._symbol(PHRASE, node.label), *chain), bottom, start, end
        left = children[0]
        for used, right in enumerate(children[1:], 2):
            if used == len(children) and not is_root:
                parent = self._symbol(PHRASE, node.label)
            else:
                parent = self._symbol(HIDDEN, node.label, ("",))
            left_chain, _, start, _ = left
            right_chain, _, _, end = right
            rule = (BINARY, parent, left_chain[0], right_chain[0])
            bottom = self._node(start, end, rule, self._close(left), self._close(right))
            left = (parent,), bottom, start, end
        return left

    def _close(self, span: _OpenSpan) -> int:
        """Add the top node of a span, whose unary chain is now complete, and return its number."""
        chain, bottom, start, end = span
        return self._node(start, end, (IDENTITY if len(chain) == 1 else CHAIN, *chain), bottom)

    def _symbol(self, kind: int, label: str, context: tuple[str, ...] = ()) -> int:
        return self.symbols.setdefault(Symbol(kind, label, context), len(self.symbols))

    def _node(self, start: int, end: int, rule: Rule, left: int = NONE, right: int = NONE) -> int:
        number = self.rules.setdefault(rule, len(self.rules))
        self.rows.extend((start, end, self.nodes, number, left, right))
        self.nodes += 1
        return self.nodes - 1
