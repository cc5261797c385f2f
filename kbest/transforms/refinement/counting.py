"""Counting outcomes by focus and context, with one sort for each shape of context."""

from collections.abc import Sequence

import numpy as np

from kbest.base.arrays import Int64s
from kbest.transforms.refinement.divergence import OutcomeCells
from kbest.transforms.refinement.nodes import NodeTable, run_starts


class Outcomes:
    """Each focus node's outcome: its production or, for downward contexts, its parent's label.

    A focus is a label that may be split. Outcomes are numbered focus by focus. ``nodes`` has the
    focus nodes in the order of their outcomes, ``rank`` each node's place in that order, and
    ``by_rank`` its outcome.
    """

    def __init__(self, table: NodeTable, downward: bool, alphabetical: bool = False) -> None:
        self._table = table
        self._downward = downward
        foci, bits = table.foci, len(table.labels).bit_length()
        if downward:
            shown = table.label[table.parent[foci]]
        else:
            shown = (table.productions(foci) >> np.uint64(bits + 1)).astype(np.int64)
        if alphabetical:
            shown = self._alphabetical(shown)
        keys = table.label[foci] << (63 - bits) | shown
        order = np.argsort(keys)
        self.nodes = foci[order]
        self.rank = np.zeros(len(table.label), np.int64)
        self.rank[self.nodes] = np.arange(len(foci))
        starts = run_starts(keys[order])
        self.counts = np.diff(starts, append=len(foci))
        self.by_rank = np.repeat(np.arange(len(starts)), self.counts)
        self.example = self.nodes[starts]
        self.focus = table.label[self.example]
        self.totals = np.bincount(table.label[foci], minlength=len(table.labels))
        self.types = np.bincount(self.focus, minlength=len(table.labels))
        self._singles = np.bincount(self.focus[self.counts == 1], minlength=len(table.labels))
        self.shares = self.counts / self.totals[self.focus]
        focus_starts = np.cumsum(self.totals) - self.totals
        self._shares_before = (starts - focus_starts[self.focus]) / self.totals[self.focus]

    def of(self, nodes: Int64s) -> Int64s:
        """The numbers of these nodes' outcomes."""
        return self.by_rank[self.rank[nodes]]

    def spelling(self, node: int) -> str:
        """The outcome of one node, as its labels."""
        table = self._table
        labels = [table.label[table.parent[node]]] if self._downward else table.children(node)
        return " ".join(str(table.labels[label]) for label in labels)

    def _alphabetical(self, codes: Int64s) -> Int64s:
        _, first, distinct = np.unique(codes, return_index=True, return_inverse=True)
        spellings = [self.spelling(node) for node in self._table.foci[first].tolist()]
        return np.argsort(sorted(range(len(first)), key=spellings.__getitem__))[distinct]

    def pack(self, columns: Sequence[Int64s]) -> Int64s:
        """One number for each row of these columns, which leaves room for a rank."""
        room = 1 << (63 - len(self.nodes).bit_length())
        packed = columns[0]
        for column in columns[1:]:
            packed = packed * (column.max(initial=0) + 1) + column
            if packed.max(initial=0) >= min(room, 1 << 32):
                packed = np.unique(packed, return_inverse=True)[1]
        return packed

    def tally(
        self, foci: Int64s, contexts: Int64s, min_count: int
    ) -> tuple[OutcomeCells, Int64s, Int64s]:
        """The cells of the pairs that could be split, with each pair's focus label and context.

        A node counts once in a context, however often it is listed there.
        """
        bits = len(self.nodes).bit_length()
        keys = np.sort(contexts << bits | self.rank[foci])
        keys = keys[run_starts(keys)]
        context, outcome = keys >> bits, self.by_rank[keys & ((1 << bits) - 1)]
        starts = run_starts(context, outcome)
        counts = np.diff(starts, append=len(keys))
        context, outcome = context[starts], outcome[starts]
        pairs = run_starts(context, self.focus[outcome])
        focus, context = self.focus[outcome[pairs]], context[pairs]
        sizes, totals = np.diff(pairs, append=len(starts)), np.diff(starts[pairs], append=len(keys))
        kept = (totals >= min_count) & (totals < self.totals[focus])
        in_kept = np.repeat(kept, sizes)
        outcome, focus = outcome[in_kept], focus[kept]
        cells = OutcomeCells(
            counts[in_kept],
            self.shares[outcome],
            self._shares_before[outcome],
            sizes[kept],
            totals[kept],
            self.types[focus],
            self.totals[focus],
            self._singles[focus],
        )
        return cells, focus, context[kept]
