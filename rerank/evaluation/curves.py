"""How much a reranker could gain from k-best lists, and how much of that a system did."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kbest.base.arrays import Int32s
from kbest.lists import align_lists
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import Settings

_DEPTHS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)


@dataclass(frozen=True)
class OracleCurve:
    """The oracle F1 of lists by their length, and the F1 of choosing at random.

    ``oracle_f1[k]`` is the F1 of each sentence's best among its first ``k`` candidates.
    """

    oracle_f1: dict[int, float]
    random_f1: float

    @property
    def first_f1(self) -> float:
        return self.oracle_f1[1]

    @property
    def best_f1(self) -> float:
        return self.oracle_f1[max(self.oracle_f1)]


def oracle_curve(counts: Iterable[Int32s]) -> OracleCurve:
    """The curve from each sentence's `candidate_counts`. Ties go to the earlier candidate."""
    totals, expected, longest = np.zeros((len(_DEPTHS) + 1, 3)), np.zeros(3), 1
    for table in counts:
        scores = f1(table)
        totals += table[[scores[:depth].argmax() for depth in (*_DEPTHS, None)]]
        expected += table.mean(axis=0)  # Pooling all candidates would overweight long lists.
        longest = max(longest, len(table))
    *points, whole = f1(totals).tolist()
    curve = {depth: score for depth, score in zip(_DEPTHS, points, strict=True) if depth < longest}
    return OracleCurve({**curve, longest: whole}, float(f1(expected)))


def score_lists(
    gold: Sequence[Tree], lists: Iterable[CandidateList], source: str, settings: Settings
) -> tuple[OracleCurve, list[Tree]]:
    """The curve of the lists from ``source``, and their first candidates."""
    trees = list(map(clean, gold))
    counts, firsts = [], []
    aligned = align_lists(lists, (tree.words() for tree in trees), source)
    for tree, candidates in zip(trees, aligned, strict=True):
        counts.append(candidate_counts(tree, candidates, settings))
        firsts.append(candidates.tree(0) if len(candidates) else Tree(""))
    return oracle_curve(counts), firsts
