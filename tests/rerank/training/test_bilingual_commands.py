import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rerank
from kbest.trees.brackets import parse_tree
from kbest.trees.labels import category
from rerank.model.file import load_model
from rerank.training.experiments import crossval

NOUN = "(VP watched (NP (NP the baker) (PP with (NP the lantern))))"
VERB = "(VP watched (NP the baker) (PP with (NP the lantern)))"


@pytest.fixture(scope="module")
def data(sample):
    return sample / "parallel"


@pytest.fixture(scope="module")
def parallel(data):
    files = "--translation", data / "train.de.mrg", "--alignment", data / "train.links"
    return data / "train.mrg", *files, "-j", 1


@pytest.fixture(scope="module")
def model(run, parallel, pcfg_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("bilingual") / "bilingual.model"
    run("train", *parallel, "--base", pcfg_model, "-o", path)
    return path


@pytest.fixture
def decode(run, data):
    def decode(model, *options, links=True):
        options += ("--alignment", data / "new.links") * links
        files = data / "new.txt", "--translation", data / "new.de.mrg"
        lines = run("decode", *files, "-m", model, "--tokenized", *options).stdout.splitlines()
        phrases = (parse_tree(line).relabel(category).children[0].children[1] for line in lines)
        return [re.sub(r"\(\w+ (\w+)\)", r"\1", str(phrase)) for phrase in phrases]

    return decode


@pytest.mark.parametrize("links", [True, False])
def test_the_translation_settles_the_attachment(decode, model, links):
    assert decode(model, links=links) == [VERB, NOUN, VERB]


def test_without_a_translation_the_monolingual_choice_stands(run, model, pcfg_model, sample):
    command = "decode", sample / "dev.txt", "--tokenized", "--format", "json", "-j", 1, "-m"
    wanted = run(*command, pcfg_model).stdout
    assert run(*command, model).stdout == wanted
    assert run(*command, model, "--translation", "-", input="\n" * 40).stdout == wanted


def test_workers_and_given_lists_change_nothing(run, model, data, parallel, tmp_path):
    text = "\n".join(" ".join(parse_tree(line).words()) for line in parallel[0].open())
    command = "decode", "-m", model, *parallel[1:5], "--tokenized"
    wanted = run(*command, "-j", 1, input=text).stdout
    run("kbest", "-m", model, "--tokenized", "-o", tmp_path / "lists", "-j", 1, input=text)
    assert run(*command, "--kbest", tmp_path / "lists", "-j", 2).stdout == wanted


def test_training_without_a_base_or_links(run, decode, data, tmp_path, monkeypatch):
    class Aligner:
        def __init__(self, n_iterations):
            pass

        def align(self, ours, theirs, *paths):
            assert len(ours) == len(theirs) == 40
            for path in paths:
                Path(path).write_text((data / "train.links").read_text())

    monkeypatch.setitem(sys.modules, "eflomal", SimpleNamespace(Aligner=Aligner))
    trees, translations, path = data / "train.mrg", data / "train.de.mrg", tmp_path / "model"
    result = run(
        *("train", trees, "--translation", translations, "--config", "pcfg", "-o", path, "-j", 1),
        *("--dev", trees, "--dev-translation", translations),
    )
    assert "F1 on 40 development sentences" in result.stdout
    assert decode(path, links=False)[1:] == [NOUN, VERB]


def test_a_first_stage_alone_can_be_the_base(run, decode, sample, parallel, data, tmp_path):
    base, path = tmp_path / "base", tmp_path / "model"
    run("train", sample / "train.mrg", "--config", "pcfg", "--no-rerank", "-o", base, "-j", 1)
    extra = "--bitext", data / "new.txt", data / "new.de.mrg"
    result = run("train", *parallel, "--base", base, "-o", path, *extra)
    assert "42 sentence pairs" in result.stderr
    assert decode(path)[1:] == [NOUN, VERB]


def test_only_a_linked_sentence_gets_the_longer_list(run, sample, parallel, data, tmp_path):
    short, longer, base, path = (tmp_path / name for name in ("a.toml", "b.toml", "base", "model"))
    short.write_text('extends = "pcfg"\n[parser]\nk = 1\n')
    longer.write_text('extends = "bilingual"\n[bilingual]\nk = 3\n')
    run("train", sample / "train.mrg", "--config", short, "--no-rerank", "-o", base, "-j", 1)
    run("train", *parallel, "--base", base, "--config", longer, "-o", path)
    figures = load_model(path).training["bilingual"]
    assert figures["oracle"] > figures["first_stage"]

    words = (data / "new.txt").read_text().splitlines()[0].split()
    translation = (data / "new.de.mrg").read_text("utf-8").split("\n")[1]
    options = [{}, *({"translation": translation, "links": links} for links in ([], [(0, 0)]))]
    for k, lengths in (None, [1, 1, 3]), (2, [1, 2, 2]):
        parses = (rerank.load(path, k=k).parse(words, **given) for given in options)
        assert [len(parse.candidates) for parse in parses] == lengths
    refused = run("train", *parallel, "--config", longer, "-o", path, status=1)
    assert "bilingual.k is for" in refused.stderr


def test_the_base_score_is_a_feature(model):
    assert "scores.base_model" in load_model(model).bilingual.extractor.dense_names


def test_misplaced_options_are_refused(run, parallel, pcfg_model, data, tmp_path):
    train = "train", parallel[0], "-o", tmp_path / "model"
    for arguments, status, message in [
        ((*train, "--base", pcfg_model, "--no-rerank"), 2, "leaves nothing to train"),
        ((*train, *parallel[3:5]), 2, "--alignment goes with --translation"),
        ((*train, *parallel[1:], "--dev", parallel[0]), 2, "--dev-translation"),
        (("train", *parallel, "--base", pcfg_model, "-o", pcfg_model), 1, "is also an input"),
        (("decode", data / "new.txt", "-m", pcfg_model, *parallel[1:]), 1, "without translations"),
        (("crossval", parallel[0], "--shuffle-translations"), 2, "goes with --translation"),
        (("crossval", parallel[0], "--folds", 41), 1, "40 trees cannot be split into 41 folds"),
    ]:
        assert message in run(*arguments, status=status).stderr


def test_crossval_finds_the_gain_and_the_control_loses_it(run, parallel, pcfg_model):
    options = "--base", pcfg_model, "--folds", 2, "--shuffle-translations", "--json"
    report = json.loads(run("crossval", *parallel, *options).stdout)
    scores = {row["name"]: row["f1"] for row in report["systems"]}
    assert list(scores) == ["first stage", "base model", "monolingual", "shuffled", "bilingual"]
    assert 98 < scores["bilingual"] <= report["oracle"] == 100
    for gain in report["gains"]:
        assert gain["difference"] == pytest.approx(scores["bilingual"] - scores[gain["over"]])
        assert 0 < gain["interval"][0] < gain["difference"] < gain["interval"][1]
        assert gain["p_value"] < 0.01


def test_crossval_never_trains_on_the_test_fold(run, sample, monkeypatch):
    seen, fit = [], crossval.fit_monolingual

    def spy(model, data, *options):
        data = data.rereadable()
        trees, lists = data.train.trees, data.train.lists
        assert [tuple(tree.words()) for tree in trees] == [found.words for found in lists]
        seen.append([" ".join(tree.words()) for tree in trees])
        return fit(model, data, *options)

    monkeypatch.setattr(crossval, "fit_monolingual", spy)
    result = run("crossval", sample / "dev.mrg", "--config", "pcfg", "--folds", 2, "-j", 1)
    sentences = (sample / "dev.txt").read_text().splitlines()
    assert seen == [sentences[20:], sentences[:20]]
    assert "F1 on 40 sentences" in result.stdout and "Gain of reranker over" in result.stdout


def test_the_bootstrap_interval_is_that_of_a_proportion():
    # One system is right in 400 sentences of one bracket, and the other in half of them.
    ours = np.ones((400, 3), int)
    theirs = ours.copy()
    theirs[::2, 0] = 0
    margin = 1.96 * 50 / 400**0.5
    assert crossval.bootstrap(ours, theirs) == pytest.approx((50 - margin, 50 + margin), abs=0.5)
