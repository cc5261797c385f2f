import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from features.analysis.matrix import ListFeatures
from rerank.learning.blocks import pack
from rerank.learning.dataset import ListMatrix
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.objective import LinearObjective
from rerank.learning.targets import Goal, discriminative_counts
from rerank.reranker.scorers import LinearScorer

GOALS = pytest.mark.parametrize(
    "goal",
    [
        {},
        {"correct": "first"},
        {"margin": 7.0},
        {"cost": 0.5},
        {"objective": "expected_f1"},
        {"objective": "expected_f1", "correct": "first", "margin": 7.0, "cost": 0.5},
    ],
)


def correct_sets(problem):
    matched = np.split(problem.y[:, 0], np.cumsum([len(table) for table in problem.tables])[:-1])
    return [counts == counts.max() for counts in matched]


def plain_loss(weights, tables, correct):
    return sum(
        logsumexp(table @ weights) - logsumexp(table[chosen] @ weights)
        for table, chosen in zip(tables, correct, strict=True)
    )


def objective_of(problem, **goal):
    return LinearObjective(problem.X, Goal(**goal).targets(problem.X, problem.y), jobs=1)


@pytest.mark.parametrize("size", [0.1, 1000])
def test_loss_agrees_with_the_definition(make_problem, size):
    problem = make_problem(60)
    correct = correct_sets(problem)
    assert any(1 < chosen.sum() < len(chosen) for chosen in correct)
    weights = size * np.random.default_rng(0).normal(size=problem.X.width)
    loss, gradient = objective_of(problem).loss_and_gradient(weights)
    assert loss == pytest.approx(plain_loss(weights, problem.tables, correct))
    assert np.isfinite(gradient).all()


def roles(problem, correct="tied", margin=0.0):
    """For each list: its table, who is correct, who takes part, and the brackets each loses."""
    matched = np.split(problem.y[:, 0], np.cumsum([len(table) for table in problem.tables])[:-1])
    for table, counts in zip(problem.tables, matched, strict=True):
        lost = counts.max() - counts  # One bracket in twenty is five points of F1.
        right = lost == 0 if correct == "tied" else np.arange(len(lost)) == lost.argmin()
        yield table, right, right | (5 * lost > margin), lost


@GOALS
def test_each_goal_agrees_with_its_definition(make_problem, goal):
    problem, expected = make_problem(60), 0
    weights = 0.01 * np.random.default_rng(0).normal(size=problem.X.width)
    wanted = Goal(**goal)
    for table, right, present, lost in roles(problem, wanted.correct, wanted.margin):
        probabilities = softmax((table @ weights + wanted.cost * lost)[present])
        if wanted.objective == "likelihood":
            expected -= np.log(probabilities[right[present]].sum())
        else:
            expected += probabilities @ lost[present]
    assert objective_of(problem, **goal).loss_and_gradient(weights)[0] == pytest.approx(expected)


@GOALS
def test_gradient_agrees_with_finite_differences(make_problem, goal):
    problem = make_problem(60)
    evaluate = objective_of(problem, **goal).loss_and_gradient
    weights = 0.1 * np.random.default_rng(0).normal(size=problem.X.width)
    steps = 1e-6 * np.eye(len(weights))
    slopes = [(evaluate(weights + h)[0] - evaluate(weights - h)[0]) / 2e-6 for h in steps]
    assert evaluate(weights)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-5)


def test_variances_agree_with_the_definition(make_problem):
    problem = make_problem(60)
    weights = 0.01 * np.random.default_rng(0).normal(size=problem.X.width)
    expected = 0
    for table in problem.tables:
        probabilities = softmax(table @ weights)
        expected += probabilities @ (table - probabilities @ table) ** 2
    assert objective_of(problem).variances(weights) == pytest.approx(expected)


def test_fit_reaches_the_optimum_of_the_standardised_problem(make_problem):
    problem = make_problem(40)
    evaluate, dense = objective_of(problem).loss_and_gradient, problem.X.dense_count
    scale = np.ones(problem.X.width)
    scale[: dense - 1] = np.mean([t.var(axis=0) for t in problem.tables], 0)[: dense - 1] ** 0.5
    expected = minimize(lambda w: evaluate(w / scale)[0] + 3.0 * w @ w / 2, np.zeros(len(scale))).x
    ranker = LogLinearRanker(3.0, 3.0, tolerance=1e-10, jobs=1).fit(problem.X, problem.y)
    assert ranker.coef_ * scale == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("batch", [2, 100])
def test_grafting_meets_the_conditions_for_an_l1_optimum(make_problem, batch):
    problem, dense = make_problem(100), 3
    ranker = LogLinearRanker(2.0, prior="l1", graft=batch, tolerance=1e-11, jobs=1)
    weights = ranker.fit(problem.X, problem.y).coef_
    correct, steps = correct_sets(problem), 1e-5 * np.eye(len(weights))[dense:]
    objective = objective_of(problem).loss_and_gradient
    slopes = np.array([objective(weights + h)[0] - objective(weights - h)[0] for h in steps]) / 2e-5
    sparse, used = weights[dense:], weights[dense:] != 0
    assert 2 < used.sum() == len(ranker.scorer().weights) < len(used)
    assert slopes[used] == pytest.approx(-2 * np.sign(sparse[used]), abs=1e-2)
    assert (abs(slopes[~used]) <= 2.01).all()
    assert ranker.loss(problem.X, problem.y) == pytest.approx(
        plain_loss(weights, problem.tables, correct)
    )


def test_a_strong_sparse_prior_spares_the_dense_weights(make_problem):
    problem = make_problem(200)
    weights = LogLinearRanker(1e6, jobs=1).fit(problem.X, problem.y).coef_
    assert abs(weights[3:]).max() < 1e-3 < 0.2 < weights[0]


@pytest.mark.parametrize("margin", [0.0, 7.0])
def test_discriminative_counts_agree_with_the_means(make_problem, margin):
    problem, expected = make_problem(80), 0
    for table, right, present, _ in roles(problem, margin=margin):
        if (wrong := present & ~right).any():
            expected += ~np.isclose(table[right].mean(0), table[wrong].mean(0))
    targets = Goal(margin=margin).targets(problem.X, problem.y)
    assert discriminative_counts(problem.X, targets).tolist() == expected[3:].tolist()


@pytest.mark.parametrize("objective", ["likelihood", "expected_f1"])
def test_held_out_scores_ignore_their_own_folds_answers(make_problem, objective):
    problem = make_problem(90)
    ranker = LogLinearRanker(1.0, goal=Goal(objective), tolerance=1e-11, jobs=1)
    end, changed = problem.X.list_offsets[30], problem.y.copy()
    changed[:end, 0] = 20 - changed[:end, 0]
    first, second = (
        ranker.fit(problem.X, y).held_out_scores(problem.X, y, 3) for y in (problem.y, changed)
    )
    assert first[:end].any()
    assert first[:end] == pytest.approx(second[:end], abs=1e-3)
    assert first[end:] != pytest.approx(second[end:], abs=0.1)


def test_tuning_recovers_the_hidden_ranking(make_problem):
    train, check, test = (make_problem(300, seed, noise=0) for seed in range(3))
    ranker = LogLinearRanker(jobs=1).fit(train.X, train.y, (check.X, check.y))
    right = [
        chosen[i] for chosen, i in zip(correct_sets(test), ranker.predict(test.X), strict=True)
    ]
    assert ranker.regulariser_ < 10
    assert np.mean(right) > 0.9


def test_weights_are_identical_for_any_number_of_threads(make_problem):
    problem = make_problem(400)
    assert len(problem.X.blocks) > 8
    ranker = LogLinearRanker(1.0)
    fits = [clone(ranker).set_params(jobs=jobs).fit(problem.X, problem.y) for jobs in (1, 2, 5)]
    assert len({fit.coef_.tobytes() for fit in fits}) == 1


def test_saved_scorer_computes_the_weighted_sum(make_problem):
    problem = make_problem(100)
    kept = np.arange(0, len(problem.X.keys), 2)[::-1]
    ranker = LogLinearRanker(jobs=1).fit(problem.X.select(kept), problem.y)
    scorer = LinearScorer.from_state(ranker.scorer().to_state())
    columns = [*range(problem.X.dense_count), *(problem.X.dense_count + kept)]
    for features, table in zip(problem.lists, problem.tables, strict=True):
        assert scorer.scores(features) == pytest.approx(table[:, columns] @ ranker.coef_, abs=1e-5)


def test_counts_must_fit_the_lists(make_problem):
    problem = make_problem(5)
    with pytest.raises(ValueError, match="do not fit"):
        LogLinearRanker().fit(problem.X, problem.y[1:])


def memorable_pairs(count, informed):
    """Pairs that are told apart by a sparse feature of their own, and by two dense ones.

    Only the first pairs have the second dense one. Those are also given as a plain problem.
    """
    random, truth = np.random.default_rng(0), np.array([1.0, 3.0])
    dense = random.normal(size=(count, 2)) * (np.arange(count)[:, None] < [count, informed])
    second_wins = random.random(count) < 1 / (1 + np.exp(-dense @ truth))
    keys = np.arange(1, count + 1, dtype=np.uint64)
    cell = np.int32([0]), np.int32([0, 1]), np.int16([1]), np.float32([1])
    lists = [
        ListFeatures(keys[[at]], *cell, np.float32([[0, 0], row])) for at, row in enumerate(dense)
    ]
    matched = np.column_stack([~second_wins, second_wins]).ravel()
    y = np.column_stack([matched, *[np.ones(2 * count)] * 2]).astype(np.int32)
    return (
        ListMatrix.consume(list(pack(lists)), keys, 2),
        y,
        (dense[:informed], second_wins[:informed]),
    )


def test_recalibration_gives_a_mostly_masked_column_its_weight_without_the_memorised_features():
    X, y, plain = memorable_pairs(4000, 2000)
    expected = LogisticRegression(C=1e6, fit_intercept=False).fit(*plain).coef_[0, 1]
    ranker = LogLinearRanker(0.1, dense_regulariser=0.01, tolerance=1e-6).fit(X, y)
    assert ranker.coef_[1] != pytest.approx(expected, rel=0.05)
    ranker.recalibrate(X, y, np.array([False, True]))
    assert ranker.coef_[1] == pytest.approx(expected, rel=0.01)


def test_too_few_lists_are_not_reweighed():
    X, y, _ = memorable_pairs(400, 100)
    ranker = LogLinearRanker().fit(X, y)
    before = ranker.coef_.copy()
    assert np.array_equal(ranker.reweigh(X, y, np.array([False, True])).coef_, before)
