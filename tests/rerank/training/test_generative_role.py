import json
from dataclasses import replace

import numpy as np
import pytest

from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from rerank.learning.combination import dense_lists, given_weights, tune
from rerank.model.config import load_config
from rerank.model.file import load_model, save_model
from rerank.reranker.settings import GenerativeSettings

RIGHT, WRONG = (4, 4, 4), (1, 4, 4)
GOOD = "(TOP (S (NP (PRP She)) (VP (VBD watched) (NP (DT a) (NN horse))) (. .)))"
BAD = "(TOP (S (VP (NN She)) (NP (DT watched) (VP (VBD a) (PRP horse))) (. .)))"
LIST = f"2 1\n-10\n{BAD}\n-10.5\n{GOOD}\n\n"


def tuned(tables, right, given, **settings):
    """The weights and k, and the share of lists in which they choose the right candidate."""
    lists = dense_lists(tables)
    counts = np.array([RIGHT if n == best else WRONG for best in right for n in range(8)])
    combination = tune(lists, counts, np.array(given, float), GenerativeSettings(**settings))
    return combination, np.mean(lists.best_ranks(combination.scores(lists)) == right)


def test_tuning_finds_hidden_weights_whatever_the_scales():
    tables = np.random.default_rng(0).normal(size=(400, 8, 4)) * [5, 500, 5, 0]
    right = (tables @ [1, -0.02, 0, 0]).argmax(axis=1)
    combination, accuracy = tuned(tables, right, [1, 0, 1, 0.5])
    assert accuracy > 0.95
    assert combination.k == 8
    assert combination.weights[:3] / combination.weights[0] == pytest.approx(
        [1, -0.02, 0], rel=0.15, abs=0.05
    )
    assert combination.weights[3] == pytest.approx(0.5)  # The lists say nothing about it.


def test_k_stops_before_the_candidates_that_mislead():
    right = np.arange(30) % 3
    tables = np.eye(8)[right][..., None]
    tables[:, 3:] = 2
    combination, accuracy = tuned(tables, right, [1], tune_weights=False)
    assert (combination.k, combination.weights.tolist(), accuracy) == (3, [1], 1)
    assert tuned(tables, right, [1], k=2)[0].k == 2


def test_weights_by_column_family_and_default():
    columns = ["scores.score", "scores.log_rank", "pcfg.rule", "pcfg.word", "sisters.word"]
    weights = {"pcfg": 0.3, "pcfg.word": 0, "sangati.tag": 9, "scores.inside": 9}
    assert given_weights(columns, weights).tolist() == [1, 0, 0.3, 0, 1]
    for name, message in ("pcfg.rules", "did you mean 'pcfg.rule'"), ("pfcg", "no feature family"):
        with pytest.raises(InputError, match=message):
            given_weights(columns, {name: 1})
    with pytest.raises(InputError, match="must be within"):
        GenerativeSettings(weights={"pcfg": float("nan")})


@pytest.fixture
def train(run, sample, tmp_path):
    def command(changes, *arguments, status=0):
        (config := tmp_path / "my.toml").write_text(f'extends = "sisters"\n{changes}')
        model = tmp_path / "model"
        arguments = sample / "train.mrg", "-o", model, "--config", config, *arguments
        return model, run("train", *arguments, status=status)

    return command


def test_gold_trees_are_enough(run, train):
    model, _ = train("")
    assert load_model(model).parser is None
    assert run("decode", "-m", model, "--kbest", "-", input=LIST).stdout == f"{GOOD}\n"
    blocks = run("decode", "-m", model, "--kbest", "-", "--format", "tesniere", input=LIST).stdout
    assert blocks == "(TOP (V (N (PRP She)) (VBD watched) (N (DT-F a) (NN horse)) (.-F .)))\n"


def test_decoding_keeps_to_k_unless_told_otherwise(run, train):
    model, _ = train("[generative]\nk = 1")
    assert run("decode", "-m", model, "--kbest", "-", input=LIST).stdout == f"{BAD}\n"
    assert run("decode", "-m", model, "--kbest", "-", "-k", 2, input=LIST).stdout == f"{GOOD}\n"
    loaded = load_model(model)
    save_model(
        replace(loaded, config=replace(loaded.config, generative=GenerativeSettings(-1))), model
    )
    assert "generative.k" in run("decode", "-m", model, "--kbest", "-", status=1).stderr


def test_without_the_first_stage_lists_need_no_scores(train):
    model, _ = train("[generative.weights]\nscores = 0")
    candidates = CandidateList.from_trees([parse_tree(BAD), parse_tree(GOOD)])
    assert load_model(model).reranker.decode(candidates).rank == 1


def test_the_reported_f1_is_that_of_decoding(run, train, sample, pcfg_model, tmp_path):
    lists, gold = tmp_path / "lists", sample / "dev.mrg"
    run("kbest", sample / "dev.txt", "-m", pcfg_model, "--tokenized", "-k", 10, "-o", lists)
    families = '[features]\nfamilies = ["scores", "pcfg", "tesniere"]'
    model, _ = train(families, "--dev", gold, "--dev-kbest", lists)
    parses = run("decode", "-m", model, "--kbest", lists).stdout
    loaded = load_model(model)
    report = json.loads(run("eval", gold, "-", "--json", input=parses).stdout)
    assert loaded.training["reranked"] == pytest.approx(report["f1"], abs=0.01)
    assert loaded.training["reranked"] >= loaded.training["first_stage"]
    weights = loaded.config["generative"]["weights"]
    assert list(weights.values()) == loaded.reranker.scorer.dense_weights.tolist()
    assert weights["tesniere.filling"] != 1


def test_development_lists_that_all_failed(train, tmp_path):
    (gold := tmp_path / "gold").write_text(GOOD)
    (lists := tmp_path / "lists").write_text("0 1\n\n")
    model, _ = train("", "--dev", gold, "--dev-kbest", lists)
    loaded = load_model(model)
    assert (loaded.reranker.k, loaded.training["reranked"]) == (None, 0)
    assert loaded.config["generative"]["weights"]["scores.score"] == 1


def test_refusals(train, sample):
    assert "--dev-kbest" in train("", "--dev", sample / "dev.mrg", status=1)[1].stderr
    sparse = '[features]\nfamilies = ["scores", "rules"]'
    assert "only sparse features" in train(sparse, status=1)[1].stderr


@pytest.mark.parametrize("name", ["generative", "dop", "sangati", "tesniere", "generative-pcfg"])
def test_presets_weigh_each_of_their_models(name):
    config = load_config(name)
    assert {"scores", *config.generative.weights} == set(config.features.families)
