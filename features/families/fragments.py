"""The recurring fragments that a candidate contains, as sparse features."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from features.analysis.collector import Collector
from features.analysis.keys import emit, join, symbol
from features.analysis.nodes import Analysis, Records
from features.analysis.sites import Scope
from features.families.dop import FragmentFamily
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel
from kbest.base.settings import bounded
from kbest.parsers.fragments.grammar import FragmentGrammar
from kbest.parsers.fragments.listing import opening_bracket
from kbest.parsers.fragments.reduction import FIRST_FRAGMENT
from kbest.parsers.fragments.settings import FragmentSettings
from kbest.parsers.grammar.rules import HEAD, RULE
from kbest.trees.words import escape_word


class FragmentFeatures(FragmentFamily):
    """One feature for each fragment. Its key depends only on its text, so all folds share it."""

    @dataclass(frozen=True)
    class _Options:
        min_count: int = bounded(10, 2, 10**9)
        rare_count: int = bounded(4, 0)

    Options: ClassVar[type] = _Options

    @property
    def _settings(self) -> FragmentSettings:
        return FragmentSettings(1, 0, self.options.rare_count, self.options.min_count)

    def _use(self, grammar: FragmentGrammar) -> None:
        super()._use(grammar)
        rules = grammar.rules
        self._openings = [*map(opening_bracket, rules.symbols), ""]
        labels = np.array([symbol(text) for text in (*self._openings, *rules.words)], np.int64)
        self._codes = np.append(
            labels[grammar.site_symbol], np.zeros(len(grammar.pieces), np.int64)
        )
        _encode(grammar.pieces, rules.rules, labels, self._codes)

    def _matches(self, analysis: Analysis) -> tuple[Int64s, Int64s]:
        """Where each node's fragments start, and the top parts of all of them."""
        bare, starts = self._grammar.binarised(analysis.candidates, self._rename)
        derivations = self._grammar.derivations(bare)
        is_total = np.zeros(derivations.bounds[-1], np.bool_)
        is_total[derivations.bounds[1:] - 1] = True
        heads, fragment = derivations.edges[:, HEAD], FIRST_FRAGMENT - derivations.edges[:, RULE]
        chosen = (fragment >= 0) & is_total[heads]
        parts = self._grammar.fragments[fragment[chosen], 0].astype(np.int64)
        return np.searchsorted(heads[chosen], derivations.bounds[starts]), parts

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        offsets, parts = self._matches(analysis)
        collector.run(_fragments, Scope.SUBTREE, offsets, self._codes[parts])

    def symbols(self, analysis: Analysis) -> Mapping[int, str]:
        grammar, rules = self._grammar, self._grammar.rules
        sites = len(grammar.site_symbol)

        @cache
        def contents(part: int) -> list[int | str]:
            if part < sites:
                return [f" {self._openings[grammar.site_symbol[part]]} )"]
            rule, *below = grammar.pieces[part - sites].tolist()
            parent, left, _ = rules.rules[rule].tolist()
            if left >= rules.size:
                word = rules.words[left - rules.size]
                return [f" {self._openings[parent]} {word if ' ' in word else escape_word(word)})"]
            return [f" {self._openings[parent]}", *(child for child in below if child >= 0), ")"]

        def text(part: int) -> str:
            shown: list[str] = []
            stack: list[int | str] = [part]
            while stack:
                item = stack.pop()
                if isinstance(item, str):
                    shown.append(item)
                else:
                    stack += reversed(contents(item))
            return "".join(shown)[1:]

        parts = np.unique(self._matches(analysis)[1]).tolist()
        return {int(self._codes[part]): text(part) for part in parts}


@kernel
def _encode(pieces: Int32s, rules: Int64s, labels: Int64s, codes: Int64s) -> None:
    """Fill in the codes of the pieces, which follow those of the sites."""
    sites = len(codes) - len(pieces)
    for piece in range(len(pieces)):
        rule, left, right = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        first = codes[left] if left >= 0 else labels[rules[rule, 1]]
        codes[sites + piece] = join(
            labels[rules[rule, 0]], first, codes[right] if right >= 0 else 0
        )


@kernel
def _fragments(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    offsets: Int64s,
    codes: Int64s,
) -> None:
    for site in sites:
        for match in range(offsets[site], offsets[site + 1]):
            emit(out, site, "fragment: {}", codes[match])
