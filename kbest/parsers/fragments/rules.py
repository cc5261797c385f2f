"""The bare rules under the fragments, and the smoothed PCFG that they back off to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Float64s, Int64s
from kbest.base.states import integers, string_list
from kbest.parsers.chart.forest import Forest
from kbest.parsers.fragments.nodes import Nodes, signature
from kbest.parsers.grammar.lexicon import Lexicon
from kbest.parsers.grammar.rules import HEAD, HIDDEN, LEFT, NONE, PHRASE, RIGHT, RULE, TAG, Symbol
from kbest.trees.words import word_key

_UNKNOWN_TAG = -20.0  # log P(word | tag), for a tag that training has not seen.


class RuleForest(NamedTuple):
    """A forest of unary, binary and lexical edges, with a bare symbol for each node.

    An edge's rule is ``NONE`` if it is unseen. Its first score applies where a fragment covers
    it, and its second where the grammar backs off.
    """

    forest: Forest
    symbol: Int64s
    scores: Float64s


class BareRules:
    """Sorted rules without contexts. The number after the last symbol stands for unknown ones.

    ``rules`` has rows of parent, left and right. A word is a left child, and is numbered after
    the symbols.
    """

    def __init__(
        self,
        symbols: Sequence[Symbol],
        words: Sequence[str],
        rules: Int64s,
        counts: Int64s,
        lexicon: Lexicon,
    ) -> None:
        self.symbols, self.words, self.rules = list(symbols), list(words), rules
        self._counts, self._lexicon = counts, lexicon
        self.size = len(symbols) + 1
        self._symbol_numbers = {symbol: number for number, symbol in enumerate(symbols)}
        self._word_numbers = {word: number for number, word in enumerate(words, self.size)}
        self._word_number = lru_cache(maxsize=1 << 16)(self._find_word)
        self._keys = np.append(_keys(rules, self.size, len(words)), np.iinfo(np.int64).max)
        self._tags = _tag_numbers(symbols)

        totals = np.bincount(rules[:, 0], counts, self.size)
        self._log_frequencies = np.append(np.log(counts / totals[rules[:, 0]]), 0.0)
        # Witten-Bell smoothing, towards children that are drawn independently.
        rule_types = np.bincount(rules[:, 0], minlength=self.size).clip(1)
        self._seen = np.append(counts / (totals + rule_types)[rules[:, 0]], 0.0)
        self._unseen = rule_types / (totals + rule_types)
        self._unigrams = np.append((totals + 1) / (totals + 1).sum(), 1.0)

    @classmethod
    def train(cls, nodes: Nodes, signed: Nodes) -> tuple[BareRules, Int64s]:
        """The rules, and each node's rule. ``signed`` is ``nodes`` with rare words' signatures."""
        size, is_tag, tags = len(nodes.symbols) + 1, nodes.word >= 0, _tag_numbers(nodes.symbols)
        left, right = (np.append(nodes.symbol, NONE)[child] for child in signed.children())
        rows = np.stack([nodes.symbol, np.where(is_tag, size + signed.word, left), right], axis=1)
        keys = _keys(rows, size, len(signed.words))
        _, examples, rule = np.unique(keys, return_index=True, return_inverse=True)
        words = [nodes.words[word] for word in nodes.word[is_tag].tolist()]
        lexicon = Lexicon.train(words, tags[nodes.symbol[is_tag]].tolist(), _tag_count(tags))
        return cls(nodes.symbols, signed.words, rows[examples], np.bincount(rule), lexicon), rule

    def number(self, kind: int, label: str) -> int:
        """A symbol's number, or the one that stands for all unknown symbols."""
        return self._symbol_numbers.get(Symbol(kind, label), self.size - 1)

    def _find_word(self, key: str) -> int:
        unknown = self.size + len(self.words)
        return self._word_numbers.get(key) or self._word_numbers.get(signature(key), unknown)

    def label(self, forest: Forest, symbol: Int64s, words: Sequence[str]) -> RuleForest:
        """Find the rule and the scores of each edge, given the symbol of each node."""
        keys, edges = [word_key(word) for word in words], forest.edges.copy()
        rows = np.append(symbol, NONE)[edges[:, [HEAD, LEFT, RIGHT]]]
        parent, left, right = rows.T
        guess = self._unseen[parent] * self._unigrams[left] * self._unigrams[right] / 2
        leaves = np.flatnonzero(left == NONE)
        positions, tags = forest.spans[edges[leaves, HEAD], 0], self._tags[parent[leaves]]
        rows[leaves, 1] = np.array([self._word_number(key) for key in keys])[positions]
        wanted = _keys(rows, self.size, len(self.words))
        rule = np.searchsorted(self._keys, wanted)
        rule[self._keys[rule] != wanted] = NONE
        edges[:, RULE] = rule

        scores = np.zeros((len(edges), 2))
        scores[:, 1] = np.log(self._seen[rule] + guess)
        emitted = self._lexicon.log_scores(keys)[1][positions, tags]
        scores[leaves, 1] = np.where(tags == NONE, _UNKNOWN_TAG, emitted)
        # A fragment has already paid for the word, or its signature, at its relative frequency.
        scores[leaves, 0] = scores[leaves, 1] - self._log_frequencies[rule[leaves]]
        return RuleForest(forest._replace(edges=edges), symbol, scores)

    def to_state(self) -> dict[str, Any]:
        return {
            "symbols": [[kind, label] for kind, label, _ in self.symbols],
            "words": self.words,
            "rules": self.rules.astype(np.int32),
            "counts": self._counts,
            "lexicon": self._lexicon.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> BareRules:
        symbols = [Symbol(kind, label) for kind, label in state["symbols"]]
        size, words = len(symbols) + 1, string_list(state["words"])
        rules = integers(state["rules"], 2).astype(np.int64)
        counts = integers(state["counts"]).astype(np.int64)
        if (
            not all(s.kind in (PHRASE, TAG, HIDDEN) and isinstance(s.label, str) for s in symbols)
            or rules.shape != (len(counts), 3)
            or np.any(counts < 1)
            or np.any((rules < (0, 0, NONE)) | (rules >= (size - 1, size + len(words), size - 1)))
            or np.any((rules[:, 1] == size - 1) | (rules[:, 1] >= size) & (rules[:, 2] != NONE))
            or np.any(np.diff(_keys(rules, size, len(words))) <= 0)
        ):
            raise ValueError("the fragments' rules are inconsistent")
        lexicon = Lexicon.from_state(state["lexicon"], _tag_count(_tag_numbers(symbols)))
        return cls(symbols, words, rules, counts, lexicon)


def _keys(rules: Int64s, size: int, words: int) -> Int64s:
    """One integer for each rule, which sorts as its parent, left and right do."""
    parent, left, right = rules.T
    return (parent * (size + words + 1) + left) * (size + 1) + right + 1


def _tag_numbers(symbols: Sequence[Symbol]) -> Int64s:
    """Each symbol's column in the lexicon, or ``NONE``."""
    is_tag = np.array([symbol.kind == TAG for symbol in symbols] + [False])
    return np.where(is_tag, np.cumsum(is_tag) - 1, NONE)


def _tag_count(tags: Int64s) -> int:
    return max(1, int(tags.max()) + 1)
