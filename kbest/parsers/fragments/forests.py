"""From the PCFG's pruned chart to a forest over bare rules."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Int64s
from kbest.parsers.chart.forest import Forest, assemble
from kbest.parsers.fragments.rules import BareRules
from kbest.parsers.grammar.rules import (
    CHAIN,
    HEAD,
    IDENTITY,
    LEFT,
    NONE,
    PHRASE,
    RIGHT,
    RULE,
    START,
    RuleTable,
    sorted_table,
)
from kbest.parsers.parser import MAX_LENGTH
from kbest.trees.labels import ROOT


class Unfolded(NamedTuple):
    """A forest with a node for each step of a unary chain, and no identity edges.

    ``sources`` has, for each edge, the two or fewer edges of the layered forest that it stands
    for, and else ``NONE``. The first of them gives the edge's labels.
    """

    forest: Forest
    symbol: Int64s
    sources: Int64s


class BareProjection:
    """Maps forests of an annotated grammar onto ``table``, its rules without their contexts."""

    def __init__(self, annotated: RuleTable, rules: BareRules) -> None:
        bare = [symbol._replace(context=()) for symbol in annotated.symbols]
        # Steps that give no label pass for an identity rule, so there has to be one.
        self.table, _, self._bare_rule = sorted_table(bare, [*annotated.rules, (IDENTITY, 0)])
        numbers = [rules.number(kind, label) for kind, label, _ in self.table.symbols]
        self._numbers = np.array([*numbers, rules.number(PHRASE, ROOT)])
        # The symbols inside each chain, from the top down.
        inner = [rule[2:-1] if rule[0] == CHAIN else () for rule in self.table.rules]
        self._inner_offsets = np.cumsum([0, *map(len, inner)])
        self.longest_chain = 2 + max(map(len, inner))
        self._inner = np.array([symbol for chain in inner for symbol in chain], np.int64)
        # A label that a chain repeats counts as another, so that a bracket earns its gain once.
        self._labels = self.table.wraps.astype(np.int64)
        for rule in self.table.of_kind(CHAIN):
            upwards = [self.table.symbols[symbol].label for symbol in self.table.rules[rule][:0:-1]]
            first, last = self.table.wrap_offsets[rule : rule + 2]
            repeats = [upwards[:place].count(label) for place, label in enumerate(upwards)]
            self._labels[first:last] += (
                len(self.table.labels) * np.array(repeats[1:])[: last - first]
            )

    def project(self, forest: Forest) -> Forest:
        """Merge the nodes and edges that differ only in their contexts."""
        table, rules = self.table, self._bare_rule[forest.edges[:, RULE]]
        start, end = forest.spans.T.astype(np.int64)
        node_rules = rules[forest.offsets[:-1]]
        layer = (table.kind[node_rules] >= IDENTITY).astype(np.int64) + (
            table.kind[node_rules] == START
        )
        cell = (end - start) * (end[-1] + 1) + start
        keys = (3 * cell + layer) * len(self._numbers) + table.parent[node_rules]
        _, examples, number = np.unique(keys, return_index=True, return_inverse=True)
        edges = np.append(number, NONE)[forest.edges[:, [HEAD, HEAD, LEFT, RIGHT]]]
        edges[:, RULE] = rules
        keys = (edges[:, HEAD] * len(table) + rules) * (len(examples) + 1) + edges[:, LEFT] + 1
        distinct = np.unique(keys, return_index=True)[1]
        return assemble(forest.spans[examples], edges[distinct].astype(np.int32))[0]

    def unfold(self, layered: Forest) -> Unfolded:
        """Turn a forest with two layers for each span into one with a node for each tree node."""
        edges, nodes = layered.edges.astype(np.int64), len(layered.spans)
        heads, rules, rows = edges[:, HEAD], edges[:, RULE], np.arange(len(edges))
        is_identity = self.table.kind[rules] == IDENTITY

        # A top node repeats the edges of the bottom node that it is identical to.
        identity = np.full(nodes, NONE)
        identity[edges[is_identity, LEFT]] = rows[is_identity]
        repeated = rows[identity[heads] != NONE]
        repeats = edges[repeated]
        repeats[:, HEAD] = heads[identity[heads[repeated]]]

        # New nodes, numbered after the old, link the ends of longer chains.
        sizes = np.diff(self._inner_offsets)[rules]
        firsts, chain = np.cumsum(sizes) - sizes, np.repeat(rows, sizes)
        new, depth = nodes + np.arange(len(chain)), np.arange(len(chain)) - firsts[chain]
        below = np.where(depth + 1 < sizes[chain], new + 1, edges[chain, LEFT])
        links = np.stack([new, rules[chain], below, np.full(len(new), NONE)], axis=1)
        edges[sizes > 0, LEFT] = nodes + firsts[sizes > 0]

        tops = np.concatenate([np.arange(nodes), heads[chain]])
        order = np.lexsort((np.concatenate([np.zeros(nodes), -1 - depth]), tops))
        number = np.append(np.argsort(order), NONE)
        joined = np.concatenate([edges, repeats, links])
        joined[:, [HEAD, LEFT, RIGHT]] = number[joined[:, [HEAD, LEFT, RIGHT]]]
        sources = np.full((len(joined), 2), NONE)
        sources[: len(rows) + len(repeated), 0] = np.concatenate([rows, repeated])
        sources[len(rows) : len(rows) + len(repeated), 1] = identity[heads[repeated]]
        keep = np.ones(len(joined), np.bool_)
        keep[rows[is_identity]] = False
        parents = self.table.parent[joined[:, RULE]]
        parents[len(joined) - len(links) :] = self._inner[self._inner_offsets[rules[chain]] + depth]

        forest, kept = assemble(layered.spans[tops[order]], joined.astype(np.int32), keep)
        return Unfolded(forest, self._numbers[parents[kept[forest.offsets[:-1]]]], sources[kept])

    def constituents(self, layered: Forest) -> tuple[Int64s, Int64s]:
        """The labelled spans that edges give: the edge of each, and its `constituent_keys`."""
        offsets, rules = self.table.wrap_offsets, layered.edges[:, RULE]
        sizes = np.diff(offsets)[rules]
        edge = np.repeat(np.arange(len(rules)), sizes)
        depth = np.arange(len(edge)) - (np.cumsum(sizes) - sizes)[edge]
        start, end = layered.spans[layered.edges[edge, HEAD]].T
        return edge, constituent_keys(self._labels[offsets[rules[edge]] + depth], start, end)


def constituent_keys(label: NDArray[Any], start: NDArray[Any], end: NDArray[Any]) -> Int64s:
    """One integer for each labelled span."""
    return (label.astype(np.int64) * (MAX_LENGTH + 1) + start) * (MAX_LENGTH + 1) + end
