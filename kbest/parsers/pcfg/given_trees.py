"""The probability of a given tree's best derivation in a binarised PCFG.

The tree fixes every label that shows. Annotations and hidden symbols are searched, by CKY over
the children of each phrase, so this needs to know nothing of the rule model.
"""

from collections import defaultdict

import numpy as np

from kbest.base.arrays import Float64s
from kbest.parsers.grammar.rules import BINARY, CHAIN, HIDDEN, IDENTITY, START, TAG, RuleTable
from kbest.parsers.parser import UNSEEN_RULE
from kbest.trees.candidates import CandidateList

_Cell = dict[int, float]  # The best log probability for each symbol.
_Chain = tuple[str, ...]  # The labels of a unary chain, from the top.


class TreeScorer:
    """Scores trees. Where no rule fits, any symbol of the right label costs `UNSEEN_RULE`."""

    def __init__(self, table: RuleTable, counts: Float64s) -> None:
        self._table = table
        self._binary: dict[tuple[str, int, int], list[tuple[int, float]]] = defaultdict(list)
        self._unary: dict[tuple[_Chain, int], list[tuple[int, float]]] = defaultdict(list)
        self._start: _Cell = {}
        self._symbols: dict[str, list[int]] = defaultdict(list)
        for number, symbol in enumerate(table.symbols):
            if symbol.kind != HIDDEN:
                self._symbols[symbol.label].append(number)
        probabilities = table.relative_frequencies(counts)
        for rule in np.flatnonzero(probabilities):
            (kind, *symbols), score = table.rules[rule], float(np.log(probabilities[rule]))
            labels = tuple(table.symbols[symbol].label for symbol in symbols)
            if kind == BINARY:
                self._binary[labels[0], symbols[1], symbols[2]].append((symbols[0], score))
            elif kind in (IDENTITY, CHAIN):
                self._unary[labels, symbols[-1]].append((symbols[0], score))
            elif kind == START:
                self._start[symbols[0]] = score

    def log_probabilities(self, trees: CandidateList, word_scores: Float64s) -> Float64s:
        """Each tree's score, given log P(word | tag) by word and tag."""
        offsets, roots = trees.child_offsets.tolist(), set(trees.roots.tolist())
        chains: list[tuple[_Chain, _Cell]] = []  # Each with the cell at its bottom.
        tops: list[_Cell] = []
        for node, number in enumerate(trees.label.tolist()):
            label, below = trees.labels[number], trees.children[offsets[node] : offsets[node + 1]]
            if len(below) == 1:
                chain, bottom = chains[below[0]]
                chain = chain if node in roots else (label, *chain)
            elif len(below):
                chain = (label,)
                bottom = self._phrase(label, [tops[child] for child in below], node in roots)
            else:
                chain, bottom = (label,), self._word(label, word_scores[trees.start[node]])
            chains.append((chain, bottom))
            tops.append(self._chained(chain, bottom) or self._unseen(chain[0], [bottom]))
        return np.array(
            [
                max(score + self._start.get(top, UNSEEN_RULE) for top, score in tops[root].items())
                for root in trees.roots
            ]
        )

    def _word(self, tag: str, scores: Float64s) -> _Cell:
        first_tag, symbols = self._table.parent[0], self._table.symbols
        tags = [symbol for symbol in self._symbols.get(tag, ()) if symbols[symbol].kind == TAG]
        cell = {symbol: float(scores[symbol - first_tag]) for symbol in tags}
        possible = {symbol: score for symbol, score in cell.items() if score > -np.inf}
        return possible or self._unseen(tag, [{0: float(scores.max())}])

    def _phrase(self, label: str, children: list[_Cell], is_root: bool) -> _Cell:
        """The bottom symbols of a phrase. Below them, only hidden symbols may group children."""
        size, symbols = len(children), self._table.symbols
        chart = {(at, at + 1): cell for at, cell in enumerate(children)}
        bottom: _Cell = {}
        for width in range(2, size + 1):
            is_hidden = is_root or width < size
            for start in range(size - width + 1):
                end, bottom = start + width, {}
                # Every rule model splits off one child at a time.
                for split in {start + 1, end - 1}:
                    for left, left_score in chart[start, split].items():
                        for right, right_score in chart[split, end].items():
                            for parent, score in self._binary.get((label, left, right), ()):
                                if (symbols[parent].kind == HIDDEN) == is_hidden:
                                    _keep_best(bottom, parent, score + left_score + right_score)
                chart[start, end] = self._chained((label,), bottom)
        return bottom or self._unseen(label, children)

    def _chained(self, chain: _Chain, bottom: _Cell) -> _Cell:
        cell: _Cell = {}
        for symbol, inside in bottom.items():
            for top, score in self._unary.get((chain, symbol), ()):
                _keep_best(cell, top, score + inside)
        return cell

    def _unseen(self, label: str, children: list[_Cell]) -> _Cell:
        score = sum(max(cell.values()) + UNSEEN_RULE for cell in children)
        return dict.fromkeys(self._symbols.get(label, [-1]), score)


def _keep_best(cell: _Cell, symbol: int, score: float) -> None:
    cell[symbol] = max(score, cell.get(symbol, -np.inf))
