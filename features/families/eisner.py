"""Eisner's four dependency models of 1996, over the dependencies that head rules find.

Models A and D also count the words that a head passes over. Only the root of a tree has them all
below it, so every event is read there.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from features.analysis.corpus import AnalysedTrees
from features.analysis.keys import END, NONE, constant, helper, join
from features.analysis.nodes import TAG, Analyser, Analysis, Records
from features.families.sangati import token
from features.family import Training
from features.generative.counts import EventCounts
from features.generative.events import Additive, Factor, event
from features.generative.model import EventFamily, below_first
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.errors import InputError
from kbest.base.jit import integer, kernel
from kbest.base.settings import bounded
from kbest.base.work.parallel import fold_ranges

_FACTORS = (
    Factor("trigram_tag", (1, 1, 1), Additive()),
    Factor("trigram_word", (1, 1, 1), Additive()),
    Factor("tag", (1, 1, 1), Additive()),
    Factor("word", (1, 1, 1), Additive()),
    Factor("parent_tag", (1, 1, 1), Additive()),
    Factor("parent_word", (1, 1, 1), Additive()),
    Factor("link", (1, 2, 1, 1), Additive(count=0.25)),  # So that yes and no sum to one.
    Factor("choice", (1, 2, 1, 1), Additive()),
)
# Positions in _FACTORS. Each of the first three is for tags, and the next is for their words.
_TRIGRAM, _CHAIN, _PARENT, _LINK, _CHOICE = 0, 2, 4, 6, 7
_MODELS = {"a": (0, 1, 6), "b": (0, 1, 2, 3, 4, 5), "c": (2, 3), "d": (0, 1, 7), "trigram": (0, 1)}

_STOP = constant("<stop>")
_FULL, _SHORT, _TAG, _FORM, _HEAD = range(5)  # The columns of a tree's table of words.
_NOBODY, _STOPPED = -1, -2  # That table's last two rows: no word, and the stop symbol.
_PAIRS_AT_ONCE = 1 << 20
_PAIRS_PER_MERGE = 1 << 21


class Eisner(EventFamily):
    """The log probability of each factor that the chosen models use."""

    @dataclass(frozen=True)
    class Options:
        models: tuple[Literal["a", "b", "c", "d", "trigram"], ...] = ("c",)
        min_context: int = bounded(3, 1)

        def __post_init__(self) -> None:
            if not self.models:
                raise InputError("the family 'eisner' needs at least one of its models")

    def __init__(self, options: Options, analyser: Analyser) -> None:
        used = sorted({factor for model in options.models for factor in _MODELS[model]})
        self.factors = tuple(_FACTORS[factor] for factor in used)
        self._numbers = np.full(len(_FACTORS), -1)
        self._numbers[used] = range(len(used))
        self.kernels = (partial(_tree_events, self._numbers, False),)
        self.min_context = options.min_context
        super().__init__(options, analyser)

    def fit(self, training: Training) -> None:
        """Count events in batches: with one per pair of words, they are too many to list."""
        self._gold = training.gold
        keys = counts = np.zeros(0, np.int64)
        for part in _batches(self._gold, None, _PAIRS_PER_MERGE):
            new, times = np.unique(self._keys(self._gold, part), return_counts=True)
            places = np.searchsorted(keys, new)
            is_known = np.append(keys, -1)[places] == new
            counts[places[is_known]] += times[is_known]
            keys = np.insert(keys, places[~is_known], new[~is_known])
            counts = np.insert(counts, places[~is_known], times[~is_known])
        self._unpruned = EventCounts(keys, counts)
        self._counts = self._unpruned.pruned(self.min_context)

    def _keys(self, trees: AnalysedTrees, fold: range | None = None) -> Int64s:
        counting = copy(self)
        counting.kernels = (partial(_tree_events, self._numbers, True),)
        parts = _batches(trees, fold, _PAIRS_AT_ONCE)
        return np.concatenate([EventFamily._keys(counting, trees, part) for part in parts])

    def _events(self, analysis: Analysis, sites: Int64s) -> Int64s:
        return super()._events(analysis, sites[np.isin(sites, analysis.candidates.roots)])

    def dense(self, analysis: Analysis) -> Float64s:
        candidates, tables = analysis.candidates, []
        pairs = len(candidates) * len(candidates.words) ** 2 * (self._numbers[_LINK] >= 0)
        for ranks in fold_ranges(len(candidates), 1 + pairs // _PAIRS_AT_ONCE):
            events = self.estimate(replace(analysis, candidates=candidates.select(ranks)))
            tables.append(events.totals(events.smoothed))
        return below_first(np.concatenate(tables))


def _batches(trees: AnalysedTrees, fold: range | None, pairs: int) -> list[range]:
    """Split consecutive trees so that each part has about this many pairs of words."""
    sizes = np.diff(trees.word_offsets)
    fold = range(len(sizes)) if fold is None else fold
    batch = np.cumsum(sizes[fold.start : fold.stop] ** 2) // pairs
    edges = [0, *np.flatnonzero(np.diff(batch)) + 1, len(fold)]
    return [fold[start:end] for start, end in pairwise(edges)]


@kernel
def _list_words(
    table: Int64s, stack: Int64s, root: int, nodes: Records, children: Int32s, words: Records
) -> int:
    """Fill in a row for each word of a tree and one for the end marker, and count the words."""
    top = nodes[root]
    size = top.end - top.start
    table[top.head - top.start, _HEAD] = size
    stack[0], waiting = root, 1
    while waiting:
        waiting -= 1
        node = nodes[stack[waiting]]
        word = node.head - top.start
        if node.classes & TAG:
            table[word, _FULL], table[word, _SHORT] = token(node, words)
            table[word, _TAG], table[word, _FORM] = node.head_tag, words[node.head].form
        for slot in range(node.first_slot, node.end_slot):
            stack[waiting] = children[slot]
            waiting += 1
            if slot != node.head_slot:
                table[nodes[children[slot]].head - top.start, _HEAD] = word
    size -= top.head_tag == END  # Dependency lists come with the marker.
    for column in range(_HEAD):
        table[size, column], table[_NOBODY, column], table[_STOPPED, column] = END, NONE, _STOP
    return size


@helper
def _generate(out: Int64s, site: int, factor: int, table: Int64s, word: int, contexts: Any) -> None:
    """Record the event of a tag in these contexts, and then that of its word."""
    tag = table[word, _TAG]
    event(out, site, factor, tag, contexts)
    if word != _STOPPED:
        given = join(tag, contexts[0]), join(tag, contexts[2]), tag
        event(out, site, factor + 1, table[word, _FORM], given)


@helper
def _pair(table: Int64s, head: int, word: int, place: int, side: int) -> tuple[int, ...]:
    """The back-off contexts of a head and a possible dependent."""
    return (
        join(table[head, _FULL], table[word, _FULL], place),
        join(table[head, _FULL], table[word, _TAG], place),
        join(table[head, _TAG], table[word, _FULL], place),
        join(table[head, _TAG], table[word, _TAG], place),
        join(table[head, _TAG], table[word, _TAG], side),
    )


@kernel
def _tree_events(
    numbers: Int64s,
    counting: bool,
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
) -> None:
    """Record all the events of the trees whose roots are ``sites``.

    ``numbers`` has each factor's position, or -1. Model D records the words that were not chosen
    only when ``counting``.
    """
    table, stack = np.empty((len(words) + 3, 5), np.int64), np.empty(len(words), np.int64)
    link, choice = numbers[_LINK], numbers[_CHOICE]
    for site in sites:
        size = _list_words(table, stack, site, nodes, children, words)
        for word in range(size + 1):
            if numbers[_TRIGRAM] >= 0:
                last, before = max(word - 1, _NOBODY), max(word - 2, _NOBODY)
                contexts = (
                    join(table[last, _FULL], table[before, _SHORT]),
                    join(table[last, _SHORT], table[before, _SHORT]),
                    table[last, _TAG],
                )
                _generate(out, site, numbers[_TRIGRAM], table, word, contexts)
            if numbers[_PARENT] >= 0 and word < size:
                contexts = table[word, _FULL], table[word, _SHORT], table[word, _TAG]
                _generate(out, site, numbers[_PARENT], table, table[word, _HEAD], contexts)

        for chain in range(2 * size + 1):  # The marker has nothing to its right.
            head, side = chain // 2, chain % 2 * 2 - 1
            sister = integer(_NOBODY)
            while sister != _STOPPED:
                place, chosen = join(table[sister, _TAG], side), integer(_STOPPED)
                word = (head if sister == _NOBODY else sister) + side
                while 0 <= word < size and (chosen == _STOPPED or (counting and choice >= 0)):
                    is_next = integer(chosen == _STOPPED and table[word, _HEAD] == head)
                    if link >= 0 and chosen == _STOPPED:
                        event(out, site, link, is_next, _pair(table, head, word, place, side))
                    if choice >= 0 and (is_next or counting):
                        event(out, site, choice, is_next, _pair(table, head, word, place, side))
                    if is_next:
                        chosen = word
                    word += side
                if choice >= 0 and (chosen == _STOPPED or counting):
                    stop = _pair(table, head, integer(_STOPPED), place, side)
                    event(out, site, choice, integer(chosen == _STOPPED), stop)
                if numbers[_CHAIN] >= 0:
                    contexts = (
                        join(table[head, _FULL], table[sister, _SHORT], side),
                        join(table[head, _SHORT], table[sister, _SHORT], side),
                        join(table[head, _TAG], side),
                    )
                    _generate(out, site, numbers[_CHAIN], table, chosen, contexts)
                sister = chosen
