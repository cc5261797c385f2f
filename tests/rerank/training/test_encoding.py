import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import rerank
from kbest.formats.treebank import read_treebank
from kbest.text.encoder.encoder import Encoder
from rerank.model.file import load_model

CONFIG = """
[parser]
folds = 2
k = 10
latent = { grammar = { rounds = 1 }, network = { hidden = 32, epochs = 1.5, fold_epochs = 0.5 } }
[features]
families = ["scores", "rules"]
[encoder]
precision = "float32"
"""
FOR_LISTS = """
extends = "lists"
features = { families = ["scores"], options = { network = { hidden = 32, epochs = 3 } } }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded")
    (folder / "small.toml").write_text(CONFIG)
    (folder / "lists.toml").write_text(FOR_LISTS)
    return folder


@pytest.fixture(scope="module")
def training(sample, folder, tiny_encoder):
    data = sample / "train.mrg", "--dev", sample / "dev.mrg"
    return "train", *data, "--config", folder / "small.toml", "--encoder", tiny_encoder


@pytest.fixture(scope="module")
def model(run, training, folder):
    run(*training, "-o", folder / "m.model", "--cache", folder / "cache", "-j", 1)
    return folder / "m.model"


@pytest.fixture
def decoding(model, sample, tiny_encoder):
    return "decode", sample / "dev.txt", "--tokenized", "-m", model, "--encoder", tiny_encoder


def test_the_parser_and_the_labeller_read_the_vectors(run, decoding, model, sample):
    loaded = load_model(model)
    assert loaded.parser.vector_width == 32 and loaded.labeller.probe is not None
    trees = run(*decoding).stdout.splitlines()
    score = rerank.evaluate(sample / "dev.mrg", trees).f1
    assert score == pytest.approx(loaded.training["reranked"], abs=0.3) and score > 90


def test_jobs_and_resumed_stages_change_nothing(run, training, model, folder, monkeypatch):
    run(*training, "-o", folder / "two.model", "-j", 2)
    monkeypatch.setattr(Encoder, "raw", None)
    run(*training, "-o", folder / "again.model", "--cache", folder / "cache")
    assert (folder / "two.model").read_bytes() == model.read_bytes()
    assert (folder / "again.model").read_bytes() == model.read_bytes()


def test_sentences_are_encoded_once_and_together(run, decoding, tmp_path, sample, monkeypatch):
    text = tmp_path / "text"
    text.write_text((sample / "dev.txt").read_text() * 4 + "\n" + "long " * 501)
    command = "decode", text, *decoding[2:], "--format", "json"
    expected, sizes, raw = run(*command, "-j", 2).stdout, [], Encoder.raw
    monkeypatch.setattr(Encoder, "raw", lambda *given: sizes.append(len(given[1])) or raw(*given))
    assert run(*command, "-j", 1).stdout == expected
    assert list(filter(None, sizes)) == [64, 64, 32]


def test_a_model_keeps_its_spelling_rules(run, training, decoding, sample, tmp_path):
    config, path = tmp_path / "respelling.toml", tmp_path / "m.model"
    config.write_text(CONFIG + "spelling = ['a > q', 'e > zz', 't > 0']")
    run(*training, "--config", config, "--no-rerank", "-o", path)
    loaded = load_model(path).with_encoder_at(decoding[-1], None)
    old, new = loaded.encoder.encode([["gate"], ["gqzz"]])
    assert np.array_equal(old, new)
    score = rerank.evaluate(sample / "dev.mrg", run(*decoding, "-m", path).stdout.splitlines()).f1
    assert score == pytest.approx(loaded.training["first_stage"], abs=0.3)
    assert "3 rules" in run("info", path).stdout


def test_the_file_names_the_encoder_but_no_path(run, model, tiny_encoder):
    described = run("info", model, "--json").stdout
    assert json.loads(described)["parts"]["encoder"]["name"] == "letters"
    assert tiny_encoder.parent.name not in described


def test_the_encoder_is_found_beside_the_model(run, decoding, model, tiny_encoder, tmp_path):
    command = *decoding[:3], "-m", shutil.copy(model, tmp_path)
    assert "folder named 'letters'; give --encoder" in run(*command, status=1).stderr
    shutil.copytree(tiny_encoder, tmp_path / "letters")
    assert run(*command).stdout == run(*decoding).stdout


def test_mistakes_are_named(run, decoding, make_encoder, tmp_path, pcfg_model, monkeypatch):
    other = make_encoder(tmp_path / "letters", seed=1)
    assert "is not the encoder that the model" in run(*decoding[:-1], other, status=1).stderr
    assert "cannot use the device 'abacus'" in run(*decoding, "--device", "abacus", status=1).stderr
    assert "has no encoder" in run(*decoding, "-m", pcfg_model, status=1).stderr
    overwriting = *decoding[:-1], other, "-o", other / "config.json"
    assert "also an input" in run(*overwriting, status=1).stderr
    monkeypatch.setattr("kbest.text.encoder.backend.find_spec", lambda _: None)
    assert run(*decoding, "--precision", "float32").stdout
    assert "'rerank[encoder]'" in run(*decoding, "--precision", "bfloat16", status=1).stderr


def test_kbest_and_explain_agree_with_decode(run, decoding, sample, tmp_path):
    chosen = run(*decoding).stdout.splitlines()
    assert len(chosen) == len(read_treebank(sample / "dev.mrg"))
    explanations = run("explain", *decoding[1:], "--json").stdout.splitlines()
    assert [json.loads(line)["chosen"] for line in explanations] == chosen
    run("kbest", *decoding[1:], "-o", tmp_path / "lists.jsonl")
    assert run(*decoding, "--kbest", tmp_path / "lists.jsonl").stdout.splitlines() == chosen


def test_a_pipeline_can_be_pickled_and_its_methods_agree(model, tiny_encoder):
    pipeline, text = rerank.load(model, encoder=tiny_encoder), "The dog saw a cat with a hat."
    parse = pipeline.parse(text)
    assert pickle.loads(pickle.dumps(pipeline)).parse(text).tree == parse.tree
    assert [found.tree for found in pipeline.parse_many([text] * 3)] == [parse.tree] * 3
    assert pipeline.kbest(text)[0].tree.words() == parse.tree.words()


def test_a_cluster_gives_the_same(run, training, decoding, model, folder):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        scheduler = "--scheduler", cluster.scheduler_address
        run(*training, "-o", folder / "far.model", *scheduler)
        assert run(*decoding, *scheduler).stdout == run(*decoding).stdout
    assert (folder / "far.model").read_bytes() == model.read_bytes()


@pytest.fixture(scope="module")
def for_lists(sample, folder, pcfg_model, tiny_encoder):
    """Its lists come in no order and with equal scores, so only the encoder's family can choose."""
    first, random = rerank.load(pcfg_model, rerank=False), np.random.default_rng(0)

    def lists(name):
        for tree in read_treebank(sample / name):
            found = first.kbest(tree.words(), 8)
            yield [(found[at].tree, 0.0) for at in random.permutation(len(found))]

    given = {"kbest": lists("train.mrg"), "dev_kbest": lists("dev.mrg"), "encoder": tiny_encoder}
    trained = rerank.train(
        sample / "train.mrg", folder / "lists.toml", dev=sample / "dev.mrg", **given
    )
    trained.save(folder / "lists.model")
    return rerank.load(folder / "lists.model", encoder=tiny_encoder), list(lists("dev.mrg"))


def test_another_parsers_lists_gain(for_lists, sample):
    pipeline, lists = for_lists
    parses, figures = list(map(pipeline.rerank, lists)), pipeline.model.training
    reranked = rerank.evaluate(sample / "dev.mrg", parses).f1
    # Guessing beats a shuffled list half the time, so ask for most of the way to the oracle.
    shuffled, oracle = figures["first_stage"], figures["oracle"]
    assert oracle - shuffled > 1
    assert reranked - shuffled > 0.6 * (oracle - shuffled)
    assert "network." in str(pipeline.explain(max(parses, key=lambda parse: len(parse.candidates))))


def test_the_encoder_aligns_translations(
    run, sample, folder, pcfg_model, tiny_encoder, monkeypatch
):
    monkeypatch.setitem(sys.modules, "eflomal", None)
    config, path = folder / "aligning.toml", folder / "bilingual.model"
    config.write_text(
        f"extends = 'bilingual'\nencoder = {{ name = '{tiny_encoder}', align = true }}"
    )
    trees = sample / "parallel" / "train.mrg"  # As its own translation, it gives the answer away.
    run(
        "train", trees, "--translation", trees, "--base", pcfg_model, "--config", config, "-o", path
    )
    pipeline, gold = rerank.load(path, encoder=tiny_encoder), list(read_treebank(trees))
    parses = [pipeline.parse(tree.words(), translation=tree) for tree in gold]
    plain = [parse.tree for parse in pipeline.parse_many(tree.words() for tree in gold)]
    assert rerank.evaluate(gold, [p.tree for p in parses]).f1 > rerank.evaluate(gold, plain).f1 + 1
    assert pipeline.explain(parses[0]).chosen == parses[0].tree


def test_models_without_an_encoder_never_import_torch(pcfg_model):
    program = (
        "import sys, rerank; rerank.load(sys.argv[1]).parse('Dogs bark.');"
        "print(*{'torch', 'transformers', 'huggingface_hub'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, pcfg_model]).strip() == b""
