"""The forest over the spans, classes and tags that the network finds likely."""

import math
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.base.states import check_label_count
from kbest.parsers.chart.forest import Forest, assemble, put_edge
from kbest.parsers.grammar.rules import BINARY, HEAD, NONE, RULE, START, RuleTable, grouped
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import ClassifiedSpans, NetworkOutput
from kbest.trees.candidates import CandidateList

# These bound the memory that one sentence can take to a few hundred megabytes.
_MOST_EDGES = 4_000_000
MOST_SPANS = 40_000


class ForestTooLarge(Exception):
    """The threshold is too loose for this sentence."""


class _Rules(NamedTuple):
    parents: Int32s
    children: Int32s  # The left or only one.
    pair_offsets: Int32s  # Where in ``binaries`` each pair of children starts.
    binaries: Int32s
    class_rules: Int32s
    start_rule: Int64s  # By symbol.


class _Evidence(NamedTuple):
    """The network's scores for a sentence. ``classes`` has a row for each of the ``cells``."""

    cells: Int32s
    classes: Float32s
    marginals: Float64s
    span_scores: Float64s
    tags: Float64s


class _Chart(NamedTuple):
    tops: Int32s  # By start and end: the range of the span's top nodes.
    nodes_by_symbol: Int64s  # By layer, in the span at hand.
    symbols: Int64s  # By node.


class ForestBuilder:
    """Builds forests from the grammar's rules over the spans that the network's scores allow."""

    def __init__(self, table: RuleTable, classes: SpanClasses) -> None:
        size = len(table.symbols)
        check_label_count(size)
        start_rule = np.full(size, NONE)
        start_rule[table.left[table.of_kind(START)]] = table.of_kind(START)
        pairs = grouped(table.of_kind(BINARY), table.left * size + table.right, size * size)
        self._rules = _Rules(table.parent, table.left, *pairs, classes.rules, start_rule)
        self._no_nodes = np.full((2, size), NONE)

    def build(
        self,
        output: NetworkOutput,
        tags: Float64s,
        threshold: float,
        marginals: Float64s | None = None,
        cells: ClassifiedSpans | None = None,
    ) -> tuple[Forest, Float64s]:
        """The forest, which may be empty, and the network's score for each edge's span and class.

        A class stays on a span if their joint probability reaches the threshold. ``tags`` has log
        probabilities, which must reach a multiple of it. ``marginals`` replaces the output's.
        Pass the ``cells`` that reach the threshold if they are already classified.
        """
        marginals = output.marginals if marginals is None else marginals
        if cells is None:
            likely = likely_spans(marginals, threshold)
            if len(likely) > MOST_SPANS:
                raise ForestTooLarge
            cells = ClassifiedSpans(likely, output.classes(likely))
        least = math.log(threshold) if threshold else -np.finfo(np.float64).max
        evidence = _Evidence(*cells, marginals, output.scores, tags)
        room = 400 * len(tags)
        while True:
            spans, edges = np.empty((room + 1, 2), np.int32), np.empty((room, 4), np.int32)
            scores = np.empty(room)
            chart = _Chart(
                np.zeros((*output.scores.shape, 2), np.int32),
                self._no_nodes.copy(),
                np.empty(room + 1, np.int64),
            )
            nodes, count = _connect(self._rules, evidence, least, chart, spans, edges, scores)
            if count < room:
                forest, rows = assemble(spans[:nodes], edges[:count])
                return forest, scores[rows]
            if room >= _MOST_EDGES:
                raise ForestTooLarge
            room = min(6 * room, _MOST_EDGES)


def likely_spans(marginals: Float64s, threshold: float) -> Int32s:
    """The spans that reach a threshold, by end and then width, so each follows those inside it."""
    spans = np.empty((marginals.size // 2, 2), np.int32)
    return spans[: _list_spans(marginals, threshold, spans)]


@kernel
def _list_spans(marginals: Float64s, threshold: float, spans: Int32s) -> int:
    count = 0
    for end in range(len(marginals)):
        for start in range(end - 1, -1, -1):
            spans[count, 0], spans[count, 1] = start, end
            count += marginals[start, end] >= threshold
    return count


_WANTED = -2  # A bottom symbol that a likely class needs, and that has no node yet.
# Trees that differ only in an unlikely tag would crowd better ones out of the list.
_TAG_STRICTNESS, _LIKELY_TAG = math.log(10), math.log(0.1)


@kernel
def _connect(
    rules: _Rules,
    evidence: _Evidence,
    least: float,
    chart: _Chart,
    spans: Int32s,
    edges: Int32s,
    scores: Float64s,
) -> tuple[int, int]:
    """Build nodes and edges bottom-up, and return their counts. Stops once ``edges`` is full."""
    parents, children, pair_offsets, binaries, class_rules, start_rule = rules
    cells, classes, marginals, span_scores, tags = evidence
    tops, nodes_by_symbol, symbols = chart
    length, wide, size = len(tags), tags.shape[1], len(start_rule)
    bottom_nodes, top_nodes = nodes_by_symbol[0], nodes_by_symbol[1]
    likely = np.empty(classes.shape[1], np.int64)
    nodes, count, none = integer(0), integer(0), integer(NONE)
    for cell in range(len(cells)):
        start, end, first, likely_count = cells[cell, 0], cells[cell, 1], nodes, 0
        needed = least - math.log(max(marginals[start, end], 1e-300))
        for number in range(classes.shape[1]):
            if classes[cell, number] >= needed:
                likely[likely_count], likely_count = number, likely_count + 1
                if end - start > 1 and class_rules[number, wide] >= 0:
                    bottom_nodes[children[class_rules[number, wide]]] = _WANTED
        for tag in range(wide if end - start == 1 else 0):
            if tags[start, tag] >= min(least + _TAG_STRICTNESS, _LIKELY_TAG):
                bottom_nodes[parents[tag]], symbols[nodes] = nodes, parents[tag]
                scores[count] = 0
                count = put_edge(edges, count, nodes, tag, none, none)
                nodes += 1
                if count >= len(edges):
                    return nodes, count
        for split in range(start + 1, end):
            for left in range(tops[start, split, 0], tops[start, split, 1]):
                for right in range(tops[split, end, 0], tops[split, end, 1]):
                    pair = symbols[left] * size + symbols[right]
                    for at in range(pair_offsets[pair], pair_offsets[pair + 1]):
                        rule = integer(binaries[at])
                        parent = parents[rule]
                        if bottom_nodes[parent] == NONE:
                            continue
                        if bottom_nodes[parent] == _WANTED:
                            bottom_nodes[parent], symbols[nodes], nodes = nodes, parent, nodes + 1
                        head, scores[count] = bottom_nodes[parent], 0
                        count = put_edge(edges, count, head, rule, integer(left), integer(right))
                        if count >= len(edges):
                            return nodes, count
        tops[start, end, 0] = nodes
        for below in range(first, nodes):
            column = symbols[below] - parents[0] if end - start == 1 else wide
            for number in likely[:likely_count]:
                rule = integer(class_rules[number, column])
                if rule < 0 or children[rule] != symbols[below]:
                    continue
                parent = parents[rule]
                if top_nodes[parent] < 0:
                    top_nodes[parent], symbols[nodes], nodes = nodes, parent, nodes + 1
                scores[count] = span_scores[start, end] + classes[cell, number]
                count = put_edge(edges, count, top_nodes[parent], rule, below, none)
                if count >= len(edges):
                    return nodes, count
        tops[start, end, 1] = nodes
        for node in range(first, nodes):
            spans[node, 0], spans[node, 1] = start, end
        for symbol in range(size):
            bottom_nodes[symbol] = top_nodes[symbol] = NONE
    spans[nodes, 0], spans[nodes, 1] = 0, length
    for node in range(tops[0, length, 0], tops[0, length, 1]):
        if start_rule[symbols[node]] >= 0 and count < len(edges):
            scores[count] = 0
            count = put_edge(edges, count, nodes, start_rule[symbols[node]], integer(node), none)
    return nodes + 1, count


def constituent_posteriors(
    candidates: CandidateList, table: RuleTable, forest: Forest, posteriors: Float64s
) -> Float32s:
    """For each node of a list, the mass of the forest's edges that give its label and span."""
    size, count = len(candidates.words) + 1, len(candidates.label)
    chains = np.zeros((size, size), np.int32), np.empty(count, np.int32)
    nodes, mass = (candidates.label, candidates.start, candidates.end), np.zeros(count, np.float32)
    _add_mass(forest, posteriors, table.wrap_offsets, table.wraps, nodes, *chains, mass)
    return mass


@kernel
def _add_mass(
    forest: Forest,
    posteriors: Float64s,
    wrap_offsets: Int32s,
    wraps: Int32s,
    nodes: tuple[Int32s, ...],
    latest: Int32s,
    earlier: Int32s,
    mass: Float32s,
) -> None:
    """Add each edge's posterior to the ``mass`` of the nodes with its span and one of its labels.

    ``latest`` and ``earlier`` chain one node for each label of a span, counted from one.
    """
    (spans, _, edges), (label, start, end) = forest, nodes
    for node in range(len(label)):
        twin = latest[start[node], end[node]]
        while twin and label[twin - 1] != label[node]:
            twin = earlier[twin - 1]
        earlier[node] = -twin if twin else latest[start[node], end[node]]
        if not twin:
            latest[start[node], end[node]] = node + 1
    for edge in range(len(edges)):
        head, rule = edges[edge, HEAD], edges[edge, RULE]
        for wrap in range(wrap_offsets[rule], wrap_offsets[rule + 1]):
            node = latest[spans[head, 0], spans[head, 1]]
            while node and label[node - 1] != wraps[wrap]:
                node = earlier[node - 1]
            if node:
                mass[node - 1] += posteriors[edge]
    for node in range(len(label)):
        mass[node] = min(mass[-earlier[node] - 1 if earlier[node] < 0 else node], 1)
