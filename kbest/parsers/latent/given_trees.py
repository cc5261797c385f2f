"""Another parser's trees as derivations of our grammar, with or without a rule for each step."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Bools, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.lists.tables import mix
from kbest.parsers.chart.forest import Forest
from kbest.parsers.grammar.rules import (
    BINARY,
    CHAIN,
    HEAD,
    HIDDEN,
    IDENTITY,
    LEFT,
    LEXICAL,
    NONE,
    PHRASE,
    RIGHT,
    RULE,
    START,
    TAG,
    RuleTable,
)
from kbest.parsers.network.classes import SpanClasses
from kbest.trees.candidates import CandidateList

# The columns of a step: an edge's, then its span, its rule's type, and hashes of its rule,
# of its span class and of all that it derives.
_START, _END, _KIND, _RULE_KEY, _CLASS_KEY, _STEP_KEY = range(4, 10)
# A subtree's unary chain so far: its top symbol, its bottom step, the hashes of its rule and its
# class, and the step that ends the chain here.
_TOP, _BOTTOM, _CHAIN_KEY, _PHRASES_KEY, _CLOSED = range(5)
_UNARY = IDENTITY  # Chains hash alike, whatever their length.


class GivenDerivations(NamedTuple):
    """A forest with one edge for each node, and a root for each tree.

    By edge, ``kinds`` has the type of its rule, and ``classes`` the span class of a unary one. A
    rule or class that training never saw is `NONE`.
    """

    forest: Forest
    roots: Int32s
    kinds: Int64s
    classes: Int64s


class _Steps(NamedTuple):
    """The distinct steps so far, with a hash table over them."""

    rows: Int64s
    slots: Int64s
    size: Int64s


class Deriver:
    """Binarises the table of a candidate list just as `derive` does training trees."""

    def __init__(self, table: RuleTable, classes: SpanClasses) -> None:
        self._numbers = {(s.kind, s.label): number for number, s in enumerate(table.symbols)}
        self._symbols = lru_cache(maxsize=1 << 12)(self._symbols_of)
        rule_keys, class_of = [], {}
        for rule, (kind, *symbols) in enumerate(table.rules):
            if kind in (IDENTITY, CHAIN):
                kind, symbols = _UNARY, symbols[::-1]
                phrases = [symbol for symbol in symbols if table.symbols[symbol].kind != TAG]
                class_of[_key(_UNARY, phrases)] = classes.of_rule[rule]
            rule_keys.append(_key(kind, symbols))
        self._rules = sorted_by_key(np.array(rule_keys), np.arange(len(table)))
        self._classes = sorted_by_key(np.array(list(class_of)), np.array(list(class_of.values())))

    def derive(self, trees: CandidateList) -> GivenDerivations:
        symbols = np.array(list(map(self._symbols, trees.labels)))[trees.label]
        is_root = np.zeros(len(symbols), np.bool_)
        is_root[trees.roots] = True
        room = 3 * len(symbols) + 2 * len(trees.children)
        table = _Steps(np.empty((room, 10), np.int64), np.full(2 * room, NONE), np.zeros(1, int))
        chains = np.empty((len(symbols), 5), np.int64)
        nodes = trees.start, trees.end, trees.child_offsets, trees.children
        _binarise(*nodes, symbols, is_root, chains, table)
        steps = table.rows[: table.size[0]]
        steps[:, RULE] = look_up(*self._rules, steps[:, _RULE_KEY])
        spans, edges = steps[:, _START:_KIND].astype(np.int32), steps[:, :_START].astype(np.int32)
        return GivenDerivations(
            Forest(spans, np.arange(len(steps) + 1, dtype=np.int32), edges),
            chains[trees.roots, _CLOSED].astype(np.int32),
            steps[:, _KIND],
            look_up(*self._classes, steps[:, _CLASS_KEY]),
        )

    def _symbols_of(self, label: str) -> list[int]:
        return [self._numbers.get((kind, label), NONE) for kind in (PHRASE, TAG, HIDDEN)]


def sorted_by_key(keys: Int64s, values: Int64s) -> tuple[Int64s, Int64s]:
    order = keys.argsort()
    return keys[order], values[order]


def look_up(sorted_keys: Int64s, values: Int64s, wanted: Int64s) -> Int64s:
    """The value of each wanted key, or `NONE`."""
    places = np.minimum(sorted_keys.searchsorted(wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[places] == wanted, values[places], NONE)


def _key(kind: int, symbols: list[int]) -> int:
    key = kind
    for symbol in symbols:
        key = mix(key, symbol)
    return key


@kernel
def _step(steps: _Steps, kind: int, rule: int, left: int, right: int, start: int, end: int) -> int:
    """The number of a step, which is added unless another tree has taken it."""
    rows, slots, size = steps
    key = mix(mix(mix(rule, left), right), start)
    slot = key % len(slots)
    while slots[slot] >= 0 and rows[slots[slot], _STEP_KEY] != key:
        slot = (slot + 1) % len(slots)
    if slots[slot] < 0:
        at = slots[slot] = size[0]
        size[0] += 1
        rows[at, HEAD], rows[at, LEFT], rows[at, RIGHT] = at, left, right
        rows[at, _START], rows[at, _END], rows[at, _KIND] = start, end, kind
        rows[at, _RULE_KEY], rows[at, _CLASS_KEY], rows[at, _STEP_KEY] = rule, 0, key
    return slots[slot]


@kernel
def _binarise(
    starts: Int32s,
    ends: Int32s,
    child_offsets: Int32s,
    children: Int32s,
    symbols: Int64s,
    is_root: Bools,
    chains: Int64s,
    steps: _Steps,
) -> None:
    """Add the steps of every subtree, children first, and fill in its row of ``chains``."""
    none, unary, lexical, binary = integer(NONE), integer(_UNARY), integer(LEXICAL), integer(BINARY)
    for node in range(len(starts)):
        start, end = integer(starts[node]), integer(ends[node])
        first, last = child_offsets[node], child_offsets[node + 1]
        if first == last:
            top = symbols[node, TAG]
            bottom = _step(steps, lexical, mix(lexical, top), none, none, start, end)
            chain, phrases = mix(unary, top), unary
        else:
            top, bottom, chain, phrases, closed = chains[children[first]]
        if last - first == 1 and not is_root[node]:
            top = symbols[node, PHRASE]
            chain, phrases = mix(chain, top), mix(phrases, top)
        if last - first < 2:
            closed = _step(steps, unary, chain, bottom, none, start, end)
            steps.rows[closed, _CLASS_KEY] = phrases
        for slot in range(first + 1, last):
            child, is_whole = children[slot], slot == last - 1 and not is_root[node]
            parent, end = symbols[node, PHRASE if is_whole else HIDDEN], integer(ends[child])
            rule = mix(mix(mix(binary, parent), top), chains[child, _TOP])
            bottom = _step(steps, binary, rule, closed, chains[child, _CLOSED], start, end)
            top, chain, phrases = parent, mix(unary, parent), mix(unary, parent)
            closed = _step(steps, unary, chain, bottom, none, start, end)
            steps.rows[closed, _CLASS_KEY] = phrases
        if is_root[node]:
            rule = mix(integer(START), top)
            closed = _step(steps, integer(START), rule, closed, none, start, end)
        chains[node, _TOP], chains[node, _BOTTOM], chains[node, _CLOSED] = top, bottom, closed
        chains[node, _CHAIN_KEY], chains[node, _PHRASES_KEY] = chain, phrases
