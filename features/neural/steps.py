"""Trees as the steps that generate them, with each step that they share taken once.

The state is that of a stack. A phrase that is complete leaves only its summary there, so trees
that differ inside a phrase are in the same state again after it, if it has the same summary.
A phrase's label comes after its first child.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import helper, join
from features.analysis.nodes import Analysis, Records
from features.analysis.sites import find, hash_table
from features.neural.lexicon import CLOSE, EncodedSubtrees
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.nn.trie_lstm import Trie

NO_TOKEN = -1
_DEPTH, _IS_LAST = 2, 3  # Columns of a state, after its predecessor and its symbol.


class Steps(NamedTuple):
    """The distinct states and events that generate some trees, and each tree's path through them.

    Event ``e`` is ``action[e]`` in ``state[e]``, and after a tag the word ``token[e]``. Tree ``t``
    is the events ``path[starts[t]:starts[t + 1]]``. The trie's symbols are rows of ``summaries``.
    """

    trie: Trie
    summaries: Int64s
    state: Int64s
    action: Int64s
    token: Int64s
    path: Int64s
    starts: Int64s

    def totals(self, values: NDArray[np.floating]) -> Float64s:
        """Sum a table of events by columns over each tree."""
        return np.add.reduceat(values[self.path], self.starts[:-1], dtype=np.float64)


class _Distinct(NamedTuple):
    """A growing table of distinct rows. ``hashes`` ends with their number."""

    rows: Int64s
    hashes: Int64s
    table: Int32s

    @classmethod
    def with_room(cls, most: int, width: int) -> "_Distinct":
        return cls(
            np.empty((most, width), np.int64), np.zeros(most + 2, np.int64), hash_table(most)
        )

    def columns(self) -> Int64s:
        return np.ascontiguousarray(self.rows[: self.hashes[-1]].T)


def find_steps(
    analysis: Analysis, encoded: EncodedSubtrees, roots: Int32s, size: int, backwards: bool
) -> Steps:
    """The steps that generate these trees, which would have ``size`` nodes if none were shared."""
    states, events = _Distinct.with_room(2 * size + 1, 4), _Distinct.with_room(2 * size, 3)
    path, starts = np.empty(2 * size, np.int64), np.zeros(len(roots) + 1, np.int64)
    table = analysis.nodes, analysis.children, encoded
    _walk(*table, roots, backwards, states, events, np.empty((size, 3), np.int64), path, starts)
    (previous, symbol, depth, is_last), (state, action, token) = states.columns(), events.columns()
    groups = 2 * depth + is_last
    by_group = np.argsort(groups, kind="stable")
    place = np.empty_like(by_group)
    place[by_group] = np.arange(len(place))
    bounds = np.append(0, np.cumsum(np.bincount(groups)))
    used, symbol = np.unique(symbol, return_inverse=True)
    trie = Trie(place[previous[by_group]], symbol[by_group], bounds)
    summaries = encoded.summaries[used]
    return Steps(trie, summaries, place[state], action, token, path[: starts[-1]], starts)


@helper
def _enter(distinct: _Distinct, first: int, second: int, third: int) -> int:
    """The number of the row with these values, which is added if it is new."""
    rows, hashes, table = distinct
    count = hashes[-1]
    hashes[count] = join(first, second, third)
    row = find(table, hashes, count)
    if row == count:
        rows[count, 0], rows[count, 1], rows[count, 2] = first, second, third
        hashes[-1] += 1
    return row


@helper
def _push(states: _Distinct, state: int, symbol: int) -> int:
    """The state that results from pushing a symbol."""
    count = states.hashes[-1]
    pushed = _enter(states, state, symbol, states.rows[state, _DEPTH] + 1)
    states.rows[state, _IS_LAST] = 0
    if pushed == count:
        states.rows[pushed, _IS_LAST] = 1
    return pushed


@kernel
def _walk(
    nodes: Records,
    children: Int32s,
    encoded: EncodedSubtrees,
    roots: Int32s,
    backwards: bool,
    states: _Distinct,
    events: _Distinct,
    stack: Int64s,
    path: Int64s,
    starts: Int64s,
) -> None:
    """Walk each tree in the order of generation, entering its states and events.

    ``stack`` has each open node, the state before it, and how many of its children are done.
    """
    states.rows[0] = 0
    states.hashes[-1], length = 1, 0
    for tree in range(len(roots)):
        top = state = 0
        stack[0, 0], stack[0, 1], stack[0, 2] = roots[tree], 0, 0
        while top >= 0:
            index, done = stack[top, 0], stack[top, 2]
            node, action = nodes[index], encoded.action[index]
            count = node.end_slot - node.first_slot
            if count and done == 1:
                path[length] = _enter(events, state, action, NO_TOKEN)
                state, length = _push(states, state, action), length + 1
            if done < count:
                slot = node.end_slot - 1 - done if backwards else node.first_slot + done
                stack[top, 2] += 1
                top += 1
                stack[top, 0], stack[top, 1], stack[top, 2] = children[slot], state, 0
                continue
            token = NO_TOKEN if count else encoded.tokens[node.start]
            path[length] = _enter(events, state, CLOSE if count else action, token)
            state = _push(states, stack[top, 1], encoded.symbol[index])
            top, length = top - 1, length + 1
        starts[tree + 1] = length
