import numpy as np
import pytest

from rerank.learning.boosted import BoostedRanker
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.stacked import StackedRanker
from rerank.reranker.scorers import ForestScorer, StackedScorer


def test_exported_trees_predict_what_lightgbm_does(make_problem):
    train, test = make_problem(300), make_problem(100, seed=1)
    ranker = BoostedRanker(trees=20, sparse_features=10, jobs=1).fit(train.X, train.y)
    scorer = ForestScorer.from_state(ranker.scorer().to_state())
    columns = [*range(test.X.dense_count), *(test.X.dense_count + ranker.features_)]
    expected = ranker.booster_.predict(np.vstack(test.tables)[:, columns])
    assert scorer.forest.column.max() >= test.X.dense_count
    assert np.concatenate([scorer.scores(f) for f in test.lists]) == pytest.approx(expected, 1e-12)
    assert ranker.decision_function(test.X) == pytest.approx(expected, 1e-12)


def test_trees_close_most_of_the_gap_to_the_oracle(make_problem):
    train, check, test = (make_problem(500, seed) for seed in range(3))
    ranker = BoostedRanker(trees=100, jobs=1).fit(train.X, train.y, (check.X, check.y))
    first, oracle = test.X.f1(test.y, np.zeros(len(test.y))), test.X.f1(test.y, test.y[:, 0])
    assert ranker.score(test.X, test.y) - first > 0.7 * (oracle - first)
    assert len(ranker.scorer().forest.roots) == ranker.trees_


def test_stacking_learns_what_no_weighted_sum_can(make_problem):
    train, check, test = problems = [make_problem(400, seed) for seed in range(3)]
    for problem in problems:  # A middling value is best.
        values = np.concatenate([features.dense[:, 0] for features in problem.lists])
        first = np.repeat(values[problem.X.list_offsets[:-1]], np.diff(problem.X.list_offsets))
        problem.y[:, 0] = np.where(abs(values - first - 1) < 0.5, 20, problem.y[:, 0] // 2)
    ranker = StackedRanker(LogLinearRanker(10.0, jobs=1), trees=30, jobs=1)
    ranker.fit(train.X, train.y, (check.X, check.y))
    scorer = StackedScorer.from_state(ranker.scorer().to_state())
    scores = np.concatenate([scorer.scores(features) for features in test.lists])
    assert ranker.score(test.X, test.y) > ranker.linear_.score(test.X, test.y) + 1
    assert scores == pytest.approx(ranker.decision_function(test.X), abs=1e-5)


def test_trees_are_identical_for_any_number_of_threads(make_problem):
    problem = make_problem(1000)
    fits = (BoostedRanker(trees=4, jobs=jobs).fit(problem.X, problem.y) for jobs in (1, 2))
    first, second = ([array.tobytes() for array in fit.scorer().forest] for fit in fits)
    assert first == second


@pytest.mark.parametrize(
    ("name", "value"),
    [("left", 0), ("right", 10**6), ("roots", -(10**6)), ("column", -1), ("leaves", np.nan)],
)
def test_damaged_trees_are_refused(make_problem, name, value):
    problem = make_problem(100)
    state = BoostedRanker(trees=2, jobs=1).fit(problem.X, problem.y).scorer().to_state()
    state[name][0] = value
    with pytest.raises(ValueError, match="reranker"):
        ForestScorer.from_state(state)
