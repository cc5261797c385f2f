"""Random lists whose features are also known as plain matrices."""

from typing import NamedTuple

import numpy as np
import pytest

from features.analysis.matrix import ListFeatures
from rerank.learning import blocks
from rerank.learning.dataset import ListMatrix

DENSE, SPARSE = 3, 24
KEYS = np.random.default_rng(0).integers(0, 2**64, SPARSE, dtype=np.uint64)
TRUTH = np.random.default_rng(1).normal(size=DENSE + SPARSE) * [1, 0.01, 0, *[1] * SPARSE]


class Problem(NamedTuple):
    lists: list
    tables: list  # For each list, candidates by dense and then sparse features.
    X: ListMatrix
    y: np.ndarray


def random_list(rng):
    size, patterns = rng.integers(1, 9), rng.integers(0, 7)
    columns = rng.choice([0, 0, 0, 1, 2, -1, 0.5], (patterns, size)).astype(np.float32)
    present = rng.permutation(SPARSE)[: 2 * patterns]
    pattern = rng.integers(0, max(patterns, 1), len(present)).astype(np.int32)
    dense = (rng.normal(size=(size, DENSE)) * [1, 100, 0] + 7).astype(np.float32)
    table = np.zeros((size, DENSE + SPARSE))
    table[:, :DENSE] = dense - dense[0]
    table[:, DENSE + present] = columns[pattern].T
    features = ListFeatures(
        KEYS[present],
        pattern,
        np.cumsum([0, *np.count_nonzero(columns, axis=1)], dtype=np.int32),
        np.nonzero(columns)[1].astype(np.int16),
        columns[columns != 0],
        dense,
    )
    return features, table


@pytest.fixture
def make_problem(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_ROWS", 100)

    def make(count, seed=0, noise=0.5):
        rng = np.random.default_rng(seed)
        lists, tables = zip(*(random_list(rng) for _ in range(count)), strict=True)
        quality = np.vstack(tables) @ TRUTH
        quality += noise * rng.normal(size=len(quality))
        matched = np.clip(np.rint(10 + quality), 0, 20)
        y = np.column_stack([matched, *[np.full(len(matched), 20)] * 2]).astype(np.int32)
        return Problem(lists, tables, ListMatrix.consume(list(blocks.pack(lists)), KEYS, DENSE), y)

    return make
