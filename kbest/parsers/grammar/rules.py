"""The symbols and rules of a binarised grammar, without their probabilities.

Every span of a derivation has two layers. Its *bottom* symbol rewrites as a word (``LEXICAL``)
or as the tops of two spans (``BINARY``). Its *top* symbol is the same one (``IDENTITY``) or
reaches the bottom through one whole unary ``CHAIN``. A ``START`` rule picks the sentence's top.
So there are no cycles, and a tree has one derivation.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float64s, Int32s
from kbest.base.states import integers
from kbest.trees.labels import ROOT

PHRASE, TAG, HIDDEN = range(3)
LEXICAL, BINARY, IDENTITY, CHAIN, START = range(5)
NONE = -1

# The rule's type, then its symbols from the parent down.
Rule = tuple[int, ...]


# The columns of an edge, in forests and in the derivations of training trees.
HEAD, RULE, LEFT, RIGHT = range(4)


class Symbol(NamedTuple):
    """A grammar symbol. The output shows neither ``HIDDEN`` symbols nor any ``context``."""

    kind: int
    label: str
    context: tuple[str, ...] = ()


class RuleTable:
    """Numbered symbols and rules, both sorted, as the arrays that kernels read.

    ``left`` is also the only child of a unary rule. A rule wraps what its children yield in the
    labels ``wraps[wrap_offsets[rule]:wrap_offsets[rule + 1]]``, innermost first.
    """

    def __init__(self, symbols: Sequence[Symbol], rules: Sequence[Rule]) -> None:
        self.symbols = list(symbols)
        self.rules = list(rules)
        self.labels = (ROOT, *sorted({s.label for s in symbols if s.kind != HIDDEN} - {ROOT}))
        label_ids = {label: number for number, label in enumerate(self.labels)}
        shown = [[] if s.kind == HIDDEN else [label_ids[s.label]] for s in symbols]
        rows, wraps = [], []
        for kind, parent, *below in rules:
            if kind == BINARY:
                rows.append((kind, parent, *below))
                wraps.append(shown[parent])
            elif kind == LEXICAL:
                rows.append((kind, parent, NONE, NONE))
                wraps.append(shown[parent])
            elif kind == START:
                rows.append((kind, len(symbols), parent, NONE))
                wraps.append([label_ids[ROOT]])
            else:
                *above, bottom = parent, *below
                rows.append((kind, parent, bottom, NONE))
                wraps.append([label for symbol in reversed(above) for label in shown[symbol]])
        self.kind, self.parent, self.left, self.right = np.array(rows, np.int32).T.copy()
        self.wrap_offsets = np.cumsum([0, *map(len, wraps)], dtype=np.int32)
        self.wraps = np.array([label for wrap in wraps for label in wrap], np.int32)
        # Lexical rules sort first, so the number of one is also the number of its tag.
        self.tags = [symbols[rule[1]].label for rule in rules if rule[0] == LEXICAL]

    def __len__(self) -> int:
        return len(self.rules)

    def of_kind(self, *kinds: int) -> Int32s:
        """The numbers of the rules of these types."""
        return np.flatnonzero(np.isin(self.kind, kinds)).astype(np.int32)

    def layers(self) -> Int32s:
        """For each rule, the number of the group within which probabilities sum to one."""
        return (2 * self.parent + (self.kind >= IDENTITY)).astype(np.int32)

    def relative_frequencies(self, counts: NDArray[Any]) -> Float64s:
        layers = self.layers()
        return counts / np.maximum(np.bincount(layers, counts)[layers], 1e-300)

    def to_state(self) -> dict[str, Any]:
        return {
            "symbols": [[kind, label, list(context)] for kind, label, context in self.symbols],
            "lengths": np.array([len(rule) for rule in self.rules], np.int32),
            "rules": np.array([part for rule in self.rules for part in rule], np.int32),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> RuleTable:
        symbols = [Symbol(kind, label, tuple(context)) for kind, label, context in state["symbols"]]
        parts = integers(state["rules"]).tolist()
        ends = np.cumsum(integers(state["lengths"])).tolist()
        rules = [tuple(parts[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
        if rules != sorted(set(rules)) or not all(_is_well_formed(rule, symbols) for rule in rules):
            raise ValueError("the grammar's rules are inconsistent")
        if not all(map(_is_symbol, symbols)) or len(set(symbols)) < len(symbols):
            raise ValueError("the grammar's symbols are inconsistent")
        # Kernels find a tag's symbol by adding its number to that of the first.
        tags = [number for number, symbol in enumerate(symbols) if symbol.kind == TAG]
        kinds = {rule[0] for rule in rules}
        if (
            not (LEXICAL in kinds and START in kinds and kinds & {IDENTITY, CHAIN})
            or tags != [rule[1] for rule in rules if rule[0] == LEXICAL]
            or tags[-1] - tags[0] != len(tags) - 1
        ):
            raise ValueError("the grammar lacks rules that every grammar has")
        return cls(symbols, rules)


def _is_symbol(symbol: Symbol) -> bool:
    kind, label, context = symbol
    is_text = all(isinstance(part, str) for part in (label, *context))
    return is_text and (kind == HIDDEN or (kind in (PHRASE, TAG) and bool(label)))


def _is_well_formed(rule: Rule, symbols: Sequence[Symbol]) -> bool:
    kind, *members = rule
    sizes = {LEXICAL: 1, BINARY: 3, IDENTITY: 1, CHAIN: max(2, len(members)), START: 1}
    return (
        len(members) == sizes.get(kind)
        and all(0 <= member < len(symbols) for member in members)
        and (kind != LEXICAL or symbols[members[0]].kind == TAG)
    )


def sorted_table(
    symbols: Sequence[Symbol], rules: Sequence[Rule]
) -> tuple[RuleTable, Int32s, Int32s]:
    """Merge and sort symbols and rules. Also gives the new number of each old one."""
    distinct = sorted(set(symbols))
    symbol_ids = {symbol: number for number, symbol in enumerate(distinct)}
    new_symbol = [symbol_ids[symbol] for symbol in symbols]
    renamed = [(kind, *(new_symbol[member] for member in members)) for kind, *members in rules]
    rule_ids = {rule: number for number, rule in enumerate(sorted(set(renamed)))}
    new_rule = np.array([rule_ids[rule] for rule in renamed], np.int32)
    return RuleTable(distinct, list(rule_ids)), np.array(new_symbol, np.int32), new_rule


def grouped(rules: Int32s, keys: Int32s, size: int) -> tuple[Int32s, Int32s]:
    """Sort rules by their key. Gives where each key's rules start, and the rules."""
    order = rules[np.argsort(keys[rules], kind="stable")]
    return np.searchsorted(keys[order], np.arange(size + 1)).astype(np.int32), order
