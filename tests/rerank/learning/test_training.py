import subprocess
import sys

import numpy as np
import pytest

from features.extractor import FeatureSettings
from kbest.trees.brackets import read_brackets
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import detect_profile
from rerank.evaluation.parseval import evaluate, preset
from rerank.learning.training import train_reranker
from rerank.reranker.reranker import Reranker
from rerank.reranker.settings import BoostingSettings, FilterSettings, RerankerSettings

METRIC = preset("collins")
LEARNERS = pytest.mark.parametrize("learner", ["loglinear", "boosted", "stacked"])


def attachments(noun):
    """A phrase attached to the verb, and to its object."""
    start = "(TOP (S (NP (PRP We)) (VP (VBD ate)"
    soup, phrase = "(NP (NN soup))", f"(PP (IN with) (NP (NNS {noun})))"
    lines = [f"{start} {soup} {phrase})))", f"{start} (NP {soup} {phrase}))))"]
    return [tree for _, tree in read_brackets(lines, "test")]


def corpus(count):
    """The verb is always right, but the first stage prefers the object two times in three."""
    trees, lists = [], []
    for i in range(count):
        high, low = attachments(["spoons", "forks", "friends", "straws"][i % 4])
        trees.append(high)
        lists.append(
            CandidateList.from_trees([low, high] if i % 3 else [high, low], {"score": [-1, -2]})
        )
    return trees, lists


def train(trees, lists, learner="loglinear", dev=None, jobs=1, **options):
    return train_reranker(
        trees,
        iter(lists),
        profile=detect_profile(trees),
        features=FeatureSettings(),
        settings=RerankerSettings(learner, boosting=BoostingSettings(trees=10), **options),
        metric=METRIC,
        dev=dev,
        seed=0,
        jobs=jobs,
    )


def parseval_f1(gold, predicted):
    matched, wanted, found = np.sum(
        [sentence.brackets for sentence in evaluate(gold, predicted, METRIC).sentences], axis=0
    )
    return 200 * matched / (wanted + found)


@LEARNERS
def test_summary_is_what_decoding_and_parseval_give(learner):
    gold, lists = corpus(9)
    lists[4] = CandidateList.failed()
    lists[5] = lists[5].select([0])
    reranker, summary = train(*corpus(60), learner, dev=(gold, iter(lists)))
    reranker = Reranker.from_state(reranker.to_state())

    def score(choose):
        nothing = gold[0].replace(children=[])
        return parseval_f1(gold, [choose(each) if len(each) else nothing for each in lists])

    assert (summary.data, summary.sentences) == ("development", 9)
    assert summary.first_stage == pytest.approx(score(lambda each: each.tree(0)))
    assert summary.reranked == pytest.approx(score(lambda each: reranker.decode(each).tree))
    assert summary.first_stage < summary.reranked == summary.oracle < 100


@pytest.mark.parametrize(
    "options",
    [
        {"decoder": "mbr", "prior": "l1", "discriminative": True},
        {"decoder": "fusion", "objective": "expected_f1", "correct": "first", "margin": 1.0},
        {"decoder": "fusion", "learner": "stacked", "filter": FilterSettings(5), "cost": 1.0},
    ],
)
def test_the_options_train_save_and_decode(options):
    gold, lists = corpus(9)
    reranker, summary = train(*corpus(60), dev=(gold, lists), **options)
    reranker = Reranker.from_state(reranker.to_state())
    assert reranker.chooser.default == options["decoder"]
    assert [reranker.decode(each).tree for each in lists] == gold
    assert summary.reranked == summary.decoders[options["decoder"]] == 100
    assert np.isneginf(reranker.scores(lists[1])[0]) == ("filter" in options)
    for count in (1, 2):
        assert train(*corpus(count), **options)[1].oracle == 100


def test_held_out_sentences_are_unseen_when_scored_and_seen_in_the_end():
    trees, lists = corpus(40)
    high, low = attachments("noodles")
    contrary = CandidateList.from_trees([high, low], {"score": [-1, -2]})
    reranker, summary = train(trees + [low] * 10, lists + [contrary] * 10, held_out=0.2)
    without, _ = train(trees, lists, held_out=0, regulariser=100.0)
    assert (summary.data, summary.sentences, summary.oracle) == ("held-out", 10, 100)
    assert summary.reranked == summary.first_stage < 100
    assert np.diff(reranker.scores(contrary)) > np.diff(without.scores(contrary)) + 0.01


@LEARNERS
@pytest.mark.parametrize("count", [1, 2, 5])
def test_tiny_treebanks_train(learner, count):
    trees, lists = corpus(count)
    reranker, summary = train(trees, lists, learner)
    assert summary.data == ("held-out" if count > 1 else "training")
    assert np.isfinite(Reranker.from_state(reranker.to_state()).scores(lists[0])).all()


@LEARNERS
@pytest.mark.parametrize("failed", [0, 2, 5])
def test_with_nothing_to_learn_the_first_stage_stands(learner, failed, caplog):
    trees, lists = corpus(5)
    single = [CandidateList.failed()] * failed + [each.select([0]) for each in lists[failed:]]
    reranker, summary = train(trees, single, learner)
    assert summary.first_stage == summary.reranked == summary.oracle
    assert reranker.decode(lists[1]).tree == lists[1].tree(0)
    assert "nothing is reranked" in caplog.text


@LEARNERS
def test_threads_do_not_change_the_model(learner):
    models = [train(*corpus(50), learner, jobs=jobs)[0] for jobs in (1, 2)]
    np.testing.assert_equal(*(model.scorer.to_state() for model in models))


def test_a_failed_list_has_no_scores_and_no_choice():
    reranker, _ = train(*corpus(5))
    assert len(reranker.scores(CandidateList.failed())) == 0
    with pytest.raises(ValueError, match="failed parse"):
        reranker.decode(CandidateList.failed())


@pytest.mark.parametrize("name", ["keys", "weights", "dense_weights"])
def test_damaged_states_are_refused(name):
    state = train(*corpus(20))[0].to_state()
    for damaged in (state["scorer"][name][1:], None, state["scorer"][name].astype(np.int8)):
        with pytest.raises(ValueError, match="reranker"):
            Reranker.from_state({**state, "scorer": {**state["scorer"], name: damaged}})


def test_decoding_imports_no_learning_library():
    heavy = {"lightgbm", "sklearn", "scipy.optimize", "scipy.sparse"}
    code = f"import sys, rerank.reranker.reranker; print(sorted({heavy!r} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
