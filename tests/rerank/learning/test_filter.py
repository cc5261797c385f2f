import numpy as np
import pytest

from rerank.learning.gla import group_ranks, learn_filter, rank_constraints, survivors
from rerank.reranker.prefilter import ConstraintFilter, elimination, keep_candidates
from rerank.reranker.scorers import LinearScorer
from rerank.reranker.settings import FilterSettings


def test_lower_groups_never_outvote_higher_ones():
    costs = np.array([[0, 0, 9], [1, 0, 0], [1, -1, 8], [0, 0, 8], [5, 5, 5]], np.float32)
    removed_by = elimination(costs, np.array([0, 0, 1]), np.array([0, 4, 5]))
    assert removed_by.tolist() == [1, 0, -1, -1, -1]


def test_groups_split_at_wide_gaps():
    assert group_ranks(np.array([0.0, 12.0, 4.0, -5.0, 8.0, 20.0])).tolist() == [1, 1, 1, 2, 1, 0]


def test_gradual_learning_finds_a_hidden_ranking_despite_noise():
    rng, hidden = np.random.default_rng(0), [2, 0, 3, 1]
    lists = rng.integers(0, 2, (400, 3, 4))
    harmony = lists[:, :, hidden] @ [8, 4, 2, 1]
    correct = harmony == harmony.min(axis=1, keepdims=True)
    correct[:8] = [True, False, False]
    costs = lists.reshape(-1, 4).astype(np.float32)
    ranks = rank_constraints(costs, correct.ravel(), 3 * np.arange(401), rng)
    assert np.argsort(-ranks).tolist() == hidden


@pytest.mark.parametrize("fidelity", [0.8, 0.95])
def test_the_filter_has_its_fidelity_and_decodes_as_it_trained(make_problem, fidelity):
    train, check = make_problem(400), make_problem(300, seed=1)
    learned = learn_filter(train.X, train.y, (check.X, check.y), FilterSettings(10, fidelity), 0)
    constraints = ConstraintFilter.from_state(learned.to_state())
    kept = [constraints.survivors(features) for features in check.lists]
    matched = np.split(check.y[:, 0], check.X.list_offsets[1:-1])
    faithful = [m[k].max() == m.max() for m, k in zip(matched, kept, strict=True) if np.ptp(m)]
    assert np.mean(faithful) >= fidelity
    assert np.concatenate(kept).tolist() == survivors(constraints, check.X).tolist()
    assert not np.concatenate(kept).all()

    weights, order = np.random.default_rng(0).normal(size=check.X.width), np.argsort(check.X.keys)
    scorer = LinearScorer(check.X.keys[order], weights[3:][order].astype(np.float32), weights[:3])
    scores = [scorer.scores(keep_candidates(*pair)) for pair in zip(check.lists, kept, strict=True)]
    expected = check.X.keep_rows(np.concatenate(kept)).scores(weights)
    assert np.concatenate(scores) == pytest.approx(expected, abs=1e-3)


def test_a_damaged_filter_is_refused():
    with pytest.raises(ValueError, match="filter"):
        ConstraintFilter(np.array([1], np.uint64), np.ones(2, np.float32), np.zeros(1, np.int32))
