import pytest

import rerank
from kbest.parsers.grammar.derivations import derive
from kbest.trees.brackets import parse_tree
from rerank.decoding.predictor import Predictor

SMALL = """
extends = "fast"
parser = { folds = 2, latent = { grammar = { rounds = 1 }, network = { hidden = 32 } } }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, sample):
    folder, trees = tmp_path_factory.mktemp("taught"), rerank.read_treebank(sample / "train.mrg")
    (folder / "few.mrg").write_text("\n".join(map(str, trees[:12])))
    (folder / "raw.txt").write_text("\n".join(" ".join(tree.words()) for tree in trees[12:]))
    (folder / "small.toml").write_text(SMALL)
    return folder


@pytest.fixture(scope="module")
def command(folder, sample):
    given = "--dev", sample / "dev.mrg", "--config", folder / "small.toml"
    return "train", folder / "few.mrg", *given, "-o", folder / "m.model"


def test_a_teacher_helps_and_its_work_is_kept(run, command, folder, pcfg_model, monkeypatch):
    run(*command)
    alone = rerank.load(folder / "m.model").model.training
    silver = *command, "--raw", folder / "raw.txt", "--teacher", pcfg_model, "--cache", folder / "c"
    run(*silver, "-j", 2)
    figures, content = rerank.load(folder / "m.model").model.training, command[-1].read_bytes()
    assert figures["trees"] == 12 and figures["taught_trees"] > 150
    assert figures["first_stage"] > alone["first_stage"] + 2
    monkeypatch.setattr(Predictor, "rank", None)
    run(*silver, "-j", 1)
    assert command[-1].read_bytes() == content


def test_a_cluster_gives_the_same(run, command, folder):
    distributed = pytest.importorskip("distributed")
    silver = *command, "--raw", folder / "raw.txt"
    run(*silver)
    content = command[-1].read_bytes()
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        run(*silver, "--scheduler", cluster.scheduler_address)
    assert command[-1].read_bytes() == content


def test_mistakes_are_named(run, command, folder, pcfg_model):
    assert "goes with --raw" in run(*command, "--teacher", pcfg_model, status=2).stderr
    assert "cannot be read" in run(*command, "--raw", folder / "absent", status=1).stderr
    with pytest.raises(rerank.InputError, match="same scheme"):
        rerank.train(["(X (Y a) (Y b))"] * 3, "pcfg", raw=["Tom saw a heron."], teacher=pcfg_model)


def test_trees_with_unknown_rules_are_left_out():
    known, new = (parse_tree(f"(TOP ({name} (A a) (B b)))") for name in "SX")
    derivations = derive([new, known, new, known], derive([known]).table)
    assert derivations.edges.tolist() == derive([known, known]).edges.tolist()
