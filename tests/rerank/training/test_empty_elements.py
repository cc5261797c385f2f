"""Empty elements from training to output."""

import json

import pytest

import rerank
from kbest.trees.brackets import parse_tree
from kbest.trees.cleaning import clean
from kbest.trees.empty import without_functions
from rerank.model.file import load_model

SENTENCE = "We tried to paint the boat ."


@pytest.fixture(scope="module")
def decode(run, pcfg_model):
    return lambda *flags: run("decode", "-m", pcfg_model, *flags, input=SENTENCE).stdout


def test_only_the_flag_adds_them(decode):
    plain, restored = parse_tree(decode()), parse_tree(decode("--empty"))
    assert " ".join(restored.words()) == "We tried * to paint the boat ."
    assert clean(restored) == plain
    assert parse_tree(decode("--empty", "--no-functions")) == restored.relabel(without_functions)
    assert "*" in decode("--empty", "--format", "drawing")


@pytest.mark.parametrize("name", ["conllu", "phrases", "tesniere"])
def test_formats_of_words_are_not_disturbed(decode, name):
    assert decode("--empty", "--format", name) == decode("--format", name)


def test_json_changes_in_its_tree_alone(decode):
    plain, restored = (json.loads(decode("--format", "json", *f)) for f in ([], ["--empty"]))
    assert [key for key in plain if plain[key] != restored[key]] == ["tree"]


def test_the_api(pcfg_model):
    pipeline = rerank.load(pcfg_model, empty=True)
    plain, restored = rerank.load(pcfg_model).parse(SENTENCE), pipeline.parse(SENTENCE)
    assert "-NONE-" in restored.tree.tags()
    assert restored.sentence == plain.sentence
    assert restored.phrases() == plain.phrases()
    assert "-NONE-" in pipeline.kbest(SENTENCE, 2)[0].tree.tags()
    assert str(pipeline.explain(restored))
    assert [parse.tree for parse in pipeline.parse_many([SENTENCE] * 2, 2)] == [restored.tree] * 2


def test_the_setting_turns_it_off(run, sample, tmp_path):
    (config := tmp_path / "plain.toml").write_text('extends = "pcfg"\nempty_elements = false\n')
    model = tmp_path / "plain.model"
    run("train", sample / "train.mrg", "-o", model, "--config", config, "--no-rerank")
    assert load_model(model).restorer is None
    error = run("decode", "-m", model, "--empty", input=SENTENCE, status=1).stderr
    assert "cannot restore empty elements" in error
