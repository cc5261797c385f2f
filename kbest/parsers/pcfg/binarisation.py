"""Rule models: how a flat rule is split into binary ones, and what the parts remember."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float64s, Int32s
from kbest.parsers.grammar.rules import (
    BINARY,
    HIDDEN,
    IDENTITY,
    Rule,
    RuleTable,
    Symbol,
    sorted_table,
)
from kbest.trees.labels import category, split_label
from kbest.trees.schemes.heads import best_ranked
from kbest.trees.schemes.profile import Profile

# Children are split off one at a time, from the left (True) or the right, until two remain.
# A model gives the side of each split but the last, and the context of the symbol over the rest.
Steps = list[tuple[bool, tuple[str, ...]]]
RuleModel = Callable[[Symbol, tuple[Symbol, ...]], Steps]


@lru_cache(maxsize=1 << 14)
def _name(symbol: Symbol) -> str:
    return "^".join((symbol.label, *symbol.context))


def whole_rules(parent: Symbol, children: tuple[Symbol, ...]) -> Steps:
    """The rule model that keeps rules' probabilities: a hidden symbol names all that it covers."""
    names = [_name(child) for child in children]
    return [(False, ("=", *names[:end])) for end in range(len(names) - 1, 1, -1)]


def markov_rules(order: int) -> RuleModel:
    """The rule model in which each child depends on the ``order`` children to its right."""

    def steps(parent: Symbol, children: tuple[Symbol, ...]) -> Steps:
        names = [_name(child) for child in children]
        return [
            (False, (*parent.context, "", *names[end : end + order]))
            for end in range(len(names) - 1, 1, -1)
        ]

    return steps


def idlp_rules(parent: Symbol, children: tuple[Symbol, ...]) -> Steps:
    """The ID/LP rule model: a child depends on the multiset of those to its left (Dubey 2005)."""
    names = [_name(child) for child in children]
    return [
        (True, (*parent.context, "", *sorted(names[:start]))) for start in range(1, len(names) - 1)
    ]


class ThresholdRules:
    """The rule model that keeps frequent rules whole, and markovises others around their heads.

    This is the model of Fraser et al. (2013). A tree with a frequent rule may also have a
    derivation from the parts of rare ones.
    """

    def __init__(
        self,
        symbols: Sequence[Symbol],
        rules: Sequence[Rule],
        counts: NDArray[Any],
        profile: Profile,
        rule_count: int,
        symbol_count: int,
    ) -> None:
        self._profile = profile
        self._rank = cache(profile.head_rank)
        self._symbol_count = symbol_count
        self._steps: dict[tuple[Symbol, tuple[Symbol, ...]], Steps] = {}
        self._seen = Counter[tuple[str, tuple[str, ...]]]()
        for (kind, number, *below), count in zip(rules, counts.tolist(), strict=True):
            if kind == BINARY and len(below) > 2:
                parent, children = symbols[number], tuple(symbols[child] for child in below)
                steps = self._around_head(parent, children, count >= rule_count)
                self._steps[parent, children] = steps
                for _, context in steps:
                    self._seen[parent.label, context] += count

    def __call__(self, parent: Symbol, children: tuple[Symbol, ...]) -> Steps:
        return [
            (side, context)
            if context[0] == "=" or self._seen[parent.label, context] >= self._symbol_count
            else (side, context[:-1])
            for side, context in self._steps[parent, children]
        ]

    def _around_head(self, parent: Symbol, children: tuple[Symbol, ...], whole: bool) -> Steps:
        head, names = self._head(parent, children), [_name(child) for child in children]
        order = [*range(head), *range(len(names) - 1, head, -1)]
        steps: Steps = []
        first, last = 0, len(names)
        for previous, following in pairwise(order):
            is_left = previous < head
            first, last = first + is_left, last - (not is_left)
            if whole:
                context = ("=", str(head - first), *names[first:last])
            else:
                turn = "L" if following < head else "M" if is_left else "R"
                context = (turn, *parent.context, "", names[head], names[following])
                context += (names[previous],)
            steps.append((is_left, context))
        return steps

    def _head(self, parent: Symbol, children: Sequence[Symbol]) -> int:
        profile, labels = self._profile, [child.label for child in children]
        heads = sum(f in profile.head_functions for label in labels for f in split_label(label)[1])
        nominal = category(parent.label) in profile.noun_phrases + profile.prepositional_phrases
        if heads > 1 or nominal:  # Transforms hand out the head function freely.
            labels = [category(label) for label in labels]
        return best_ranked([self._rank(parent.label, label) for label in labels])


class Binarised:
    """The table of binary rules for some flat ones."""

    def __init__(self, symbols: Sequence[Symbol], rules: Sequence[Rule], model: RuleModel) -> None:
        numbers = {symbol: number for number, symbol in enumerate(symbols)}
        binary: dict[Rule, int] = {}
        pieces: list[int] = []
        sizes = []
        for rule in rules:
            split = [rule]
            if rule[0] == BINARY and len(rule) > 4:
                _, above, *rest = rule
                parent, split = symbols[above], []
                for is_left, context in model(parent, tuple([symbols[child] for child in rest])):
                    hidden = numbers.setdefault(Symbol(HIDDEN, parent.label, context), len(numbers))
                    pair = (rest.pop(0), hidden) if is_left else (hidden, rest.pop())
                    split += [(BINARY, above, *pair), (IDENTITY, hidden)]
                    above = hidden
                split.append((BINARY, above, *rest))
            pieces += [binary.setdefault(piece, len(binary)) for piece in split]
            sizes.append(len(split))
        self.table, _, new_rule = table_by_category(list(numbers), list(binary))
        self._pieces, self._sizes = new_rule[pieces], np.array(sizes)
        # For a flat rule that needs no splitting, this is its number in the table.
        self.first_piece = self._pieces[np.cumsum(self._sizes) - self._sizes]

    def counts(self, flat_counts: NDArray[Any]) -> Float64s:
        """The binary rules' counts, given those of the flat rules."""
        weights = np.repeat(flat_counts, self._sizes)
        return np.bincount(self._pieces, weights, len(self.table)).astype(np.float64)


def table_by_category(
    symbols: Sequence[Symbol], rules: Sequence[Rule]
) -> tuple[RuleTable, Int32s, Int32s]:
    """Like `sorted_table`, but the symbols of a category stay together, as pruning needs."""
    keys = [Symbol(kind, category(label), (label, *context)) for kind, label, context in symbols]
    table, new_symbol, new_rule = sorted_table(keys, rules)
    ordered = [Symbol(kind, context[0], context[1:]) for kind, _, context in table.symbols]
    return RuleTable(ordered, table.rules), new_symbol, new_rule
