from itertools import permutations

import lightgbm
import numpy as np
import pytest

from rerank.decoding.explaining.attribution import shapley_values
from rerank.learning.gradient_boosting import to_forest

COLUMNS = 4


def grown(leaves):
    rng = np.random.default_rng(0)
    rows = rng.integers(-3, 4, (400, COLUMNS)).astype(np.float32)
    target = rows[:, 0] * rows[:, 1] + np.abs(rows[:, 2]) * (rows[:, 0] > 0) + rows[:, 3]
    settings = {"num_leaves": leaves, "min_data_in_leaf": 2, "num_threads": 1, "verbosity": -1}
    booster = lightgbm.train(settings, lightgbm.Dataset(rows, target), 20)
    return booster, rows[:20].reshape(10, 2, COLUMNS)


def test_shapley_values_are_the_mean_over_all_orders_of_lightgbm_s_predictions():
    booster, pairs = grown(leaves=16)
    forest, orders = to_forest(booster), np.array(list(permutations(range(COLUMNS))))
    # An order says at which step each column changes over.
    changed = orders[:, None, :] < np.arange(COLUMNS + 1)[:, None]
    for ours, theirs in pairs:
        mixed = np.where(changed, ours, theirs).reshape(-1, COLUMNS)
        steps = np.diff(booster.predict(mixed, num_threads=1).reshape(len(orders), -1))
        expected = np.take_along_axis(steps, orders, axis=1).mean(axis=0)
        assert shapley_values(forest, ours, theirs) == pytest.approx(expected, abs=1e-9)


def test_they_equal_lightgbm_s_own_contributions_where_features_do_not_interact():
    booster, pairs = grown(leaves=2)
    for pair in pairs:
        ours, theirs = booster.predict(pair, pred_contrib=True, num_threads=1)[:, :COLUMNS]
        assert shapley_values(to_forest(booster), *pair) == pytest.approx(ours - theirs, abs=1e-9)


def test_an_empty_forest_explains_nothing():
    assert not shapley_values(to_forest(None), *np.eye(2, dtype=np.float32)).any()
