"""Distributional word clusters, learned from unlabelled text."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from features.analysis.corpus import AnalysedTrees
from features.analysis.nodes import Records
from kbest.base.arrays import Int32s, Int64s

_MIN_COUNT = 3
_NEIGHBOURS = 500  # How many of the commonest words serve as contexts.
_DIMENSIONS = 50
_BOUNDARY = 0  # Takes the place of a form between sentences.


@dataclass(frozen=True, eq=False)
class Clusters:
    """The cluster ``numbers`` of word ``forms``, which are sorted symbols."""

    forms: Int64s
    numbers: Int32s

    @classmethod
    def fit(cls, texts: Sequence[AnalysedTrees], count: int, seed: int = 0) -> Clusters:
        """Group the forms seen three times or more into at most ``count`` clusters."""
        parts = [
            np.insert(
                text.analysis.words["form"][: text.word_offsets[-1]], text.word_offsets, _BOUNDARY
            )
            for text in texts
        ]
        forms, tokens, counts = np.unique(
            np.concatenate(parts), return_inverse=True, return_counts=True
        )
        frequent = np.flatnonzero((counts >= _MIN_COUNT) & (forms != _BOUNDARY))
        if len(frequent) <= count:
            return cls(forms[frequent], np.arange(len(frequent), dtype=np.int32))
        return cls(forms[frequent], _cluster(tokens, counts, frequent, count, seed))

    def of(self, words: Records) -> Int64s:
        """A field for each `WORD`: its cluster, or its shape and ending if it has none."""
        if not len(self.forms):
            return words["backoff"].copy()
        places = self.forms[:-1].searchsorted(words["form"])
        return np.where(self.forms[places] == words["form"], self.numbers[places], words["backoff"])

    def to_state(self) -> dict[str, Any]:
        return {"forms": self.forms, "numbers": self.numbers}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Clusters:
        forms, numbers = np.asarray(state["forms"]), np.asarray(state["numbers"])
        if forms.dtype != np.int64 or forms.ndim != 1 or (forms[1:] <= forms[:-1]).any():
            raise ValueError("the words of the clusters are out of order")
        if numbers.dtype != np.int32 or numbers.shape != forms.shape:
            raise ValueError("each word needs one cluster")
        return cls(forms, numbers)


def _cluster(tokens: Int64s, counts: Int64s, frequent: Int64s, count: int, seed: int) -> Int32s:
    """Each frequent form's cluster: k-means on the SVD of its positive PMI with its neighbours."""
    # These are slow to import, and decoding does not need them.
    from scipy.sparse import csr_matrix
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.preprocessing import normalize
    from sklearn.utils.extmath import randomized_svd
    from threadpoolctl import threadpool_limits

    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    neighbours = np.minimum(ranks, _NEIGHBOURS)[tokens]
    rows = np.concatenate([tokens[1:], tokens[:-1]])
    columns = np.concatenate([2 * neighbours[:-1], 2 * neighbours[1:] + 1])
    table = csr_matrix((np.ones(len(rows), np.float32), (rows, columns)))[frequent].tocoo()
    expected = counts[frequent][table.row] * np.bincount(columns)[table.col] / len(tokens)
    table.data = np.log(table.data / expected).clip(0).astype(np.float32)
    # One thread makes the result the same on every run. Identical words leave clusters empty.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        size, unit_rows = min(_DIMENSIONS, *table.shape), normalize(table.tocsr())
        vectors, singular_values, _ = randomized_svd(unit_rows, size, random_state=seed)
        kmeans = KMeans(count, n_init=1, max_iter=30, random_state=seed)
        points = normalize(vectors * np.sqrt(singular_values))
        return kmeans.fit_predict(points, sample_weight=np.log(counts[frequent])).astype(np.int32)
