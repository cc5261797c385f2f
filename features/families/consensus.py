"""How far a candidate agrees with the first stage's posteriors and with the rest of its list."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.keys import emit, join
from features.analysis.nodes import TAG, Analysis, Records
from features.analysis.sites import Scope, find, hash_table
from features.family import Family
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.trees.candidates import SCORE, CandidateList

# In a context: how many of the candidates are the first stage's own. The consensus is theirs.
OWN_CANDIDATES = "own_candidates"

# A bracket's share of the probability, of the candidates, and of the first candidate.
_POSTERIOR, _VOTES, _FIRST = range(3)
# The dense columns, in the order of their names.
_BRACKETS, _CORRECT, _WRONG, _LOG_POSTERIOR, _DOUBTFUL, _VOTE_SUM, _KEPT = range(7)
_WRONG_TAGS, _EXPECTED_F1, _VOTE_F1 = range(7, 10)
_LEAST = 1e-4
_STEPS = 5


class Consensus(Family):
    """Sums of bracket posteriors, and the expected F1 against the rest of the list."""

    dense_names = (
        "brackets", "correct", "wrong", "log_posterior", "doubtful", "votes", "kept",
        "wrong_tags", "expected_f1", "vote_f1",
    )  # fmt: skip

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        collector.run(_confidence, Scope.NODE, _shares(analysis))

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        shares, roots = _shares(analysis), analysis.candidates.roots
        values = np.zeros((len(analysis.nodes), len(self.dense_names)))
        _node_values(analysis.nodes, shares, values)
        values[roots] = 0
        table = analysis.totals(values)
        _finish_table(analysis.memo[_probabilities], table)
        return table


def _probabilities(candidates: CandidateList) -> Float64s:
    """The scores as a distribution over the list, or else the reciprocal ranks."""
    scores = candidates.scores.get(SCORE)
    if scores is None or not np.isfinite(scores.max()):
        weights = 1 / np.arange(1, len(candidates) + 1)
    else:
        weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def _shares(analysis: Analysis) -> Float64s:
    """For each node, its bracket's `_POSTERIOR`, `_VOTES` and `_FIRST`, cached in the analysis."""
    memo = analysis.memo
    if _shares not in memo:
        candidates, count = analysis.candidates, len(analysis.nodes)
        shares = memo[_shares] = np.zeros((count, 3))
        own = candidates.head(analysis.context.get(OWN_CANDIDATES))
        memo[_probabilities] = _probabilities(own)
        scratch = hash_table(count), np.empty((2, count), np.int64)
        _pool(
            analysis.nodes,
            analysis.children,
            own.roots,
            memo[_probabilities],
            *scratch,
            shares,
        )
        if candidates.posteriors is not None:
            shares[:, _POSTERIOR] = np.fmin(np.fmax(candidates.posteriors, 0), 1)
    return memo[_shares]


@kernel
def _finish_table(probabilities: Float64s, table: Float64s) -> None:
    """Fill in the two F1 columns, and then subtract the first candidate's row from every row."""
    expected = mean = 0.0
    for rank in range(len(probabilities)):
        expected += probabilities[rank] * table[rank, _BRACKETS]
        mean += table[rank, _BRACKETS] / len(probabilities)
    for rank in range(len(table)):
        brackets = table[rank, _BRACKETS]
        table[rank, _EXPECTED_F1] = 2 * table[rank, _CORRECT] / max(brackets + expected, _LEAST)
        table[rank, _VOTE_F1] = 2 * table[rank, _VOTE_SUM] / max(brackets + mean, _LEAST)
    for rank in range(len(table) - 1, -1, -1):
        for column in range(table.shape[1]):
            table[rank, column] -= table[0, column]


@kernel
def _pool(
    nodes: Records,
    children: Int32s,
    roots: Int32s,
    probabilities: Float64s,
    table: Int32s,
    scratch: Int64s,
    shares: Float64s,
) -> None:
    """Hand the roots' shares down, and add up those of nodes with the same category and span."""
    brackets, first = scratch[0], scratch[1]
    for rank in range(len(roots)):
        shares[roots[rank], _POSTERIOR] += probabilities[rank]
        shares[roots[rank], _VOTES] += 1 / len(roots)
    shares[roots[0], _FIRST] = 1
    for index in range(len(nodes) - 1, -1, -1):
        for slot in range(nodes[index].first_slot, nodes[index].end_slot):
            for column in range(shares.shape[1]):
                shares[children[slot], column] += shares[index, column]
    for index in range(len(nodes)):
        node = nodes[index]
        brackets[index] = join(node.category, node.start, node.end, node.classes & TAG)
        first[index] = find(table, brackets, index)
        if first[index] != index:
            for column in range(shares.shape[1]):
                shares[first[index], column] += shares[index, column]
    for index in range(len(nodes)):
        for column in range(shares.shape[1]):
            shares[index, column] = min(shares[first[index], column], 1.0)


@kernel
def _node_values(nodes: Records, shares: Float64s, values: Float64s) -> None:
    """Fill in each node's contribution to the dense features."""
    for index in range(len(nodes)):
        posterior = shares[index, _POSTERIOR]
        if nodes[index].classes & TAG:
            values[index, _WRONG_TAGS] = 1 - posterior
        else:
            values[index, _BRACKETS] = 1
            values[index, _CORRECT] = posterior
            values[index, _WRONG] = 1 - posterior
            values[index, _LOG_POSTERIOR] = np.log(max(posterior, _LEAST))
            values[index, _DOUBTFUL] = posterior < 0.5
            values[index, _VOTE_SUM] = shares[index, _VOTES]
            values[index, _KEPT] = shares[index, _FIRST]


@kernel
def _confidence(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records, shares: Float64s
) -> None:
    for site in sites:
        step = min(int(_STEPS * shares[site, _POSTERIOR]), _STEPS - 1)
        emit(out, site, "posterior: {} in fifth {}", nodes[site].category, step + 1)
