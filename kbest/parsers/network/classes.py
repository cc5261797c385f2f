"""The classes that the network gives to spans: whole unary chains, apart from the tag."""

import numpy as np

from kbest.parsers.grammar.rules import CHAIN, IDENTITY, NONE, TAG, RuleTable


class SpanClasses:
    """The numbering of span classes, and their correspondence to unary rules.

    ``of_rule`` has each unary rule's class, and ``rules[class, column]`` is its inverse. The column
    is the number of the tag under the chain, or the last one if the span is wider than a word.
    Missing entries are negative.
    """

    def __init__(self, table: RuleTable) -> None:
        tag_numbers = {table.parent[tag]: tag for tag in range(len(table.tags))}
        chains = {
            rule: tuple(s for s in table.rules[rule][1:] if table.symbols[s].kind != TAG)
            for rule in table.of_kind(IDENTITY, CHAIN).tolist()
        }
        numbers = {chain: number for number, chain in enumerate(sorted(set(chains.values())))}
        self.of_rule = np.full(len(table), NONE, np.int32)
        self.rules = np.full((len(numbers), len(table.tags) + 1), NONE, np.int32)
        for rule, chain in chains.items():
            self.of_rule[rule] = numbers[chain]
            self.rules[numbers[chain], tag_numbers.get(table.left[rule], -1)] = rule

    def __len__(self) -> int:
        return len(self.rules)
