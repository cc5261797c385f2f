"""The latent parser, the function labeller and the reranker together."""

import json

import pytest

from kbest.trees.brackets import parse_tree
from rerank.model.file import load_model

SMALL = """
[parser]
folds = 2
[parser.latent]
grammar = { rounds = 2 }
network = { hidden = 32, epochs = 2, fold_epochs = 1 }
"""


@pytest.fixture
def train(run, sample, tmp_path):
    def invoke(settings, *options, treebank=sample / "train.mrg"):
        (tmp_path / "small.toml").write_text(SMALL + settings)
        result = run(
            "train",
            treebank,
            "-o",
            tmp_path / "model",
            "--config",
            tmp_path / "small.toml",
            *options,
        )
        return tmp_path / "model", result

    return invoke


@pytest.mark.parametrize("optimise", ["false", "true"])
def test_functions_come_back(run, sample, train, optimise):
    model, trained = train(f"[functions]\noptimise = {optimise}", "--dev", sample / "dev.mrg")

    def f1(*options, scoring=()):
        trees = run("decode", sample / "dev.txt", "-m", model, "--tokenized", *options).stdout
        report = run("eval", sample / "dev.mrg", "-", "--json", *scoring, input=trees)
        return json.loads(report.stdout)["f1"]

    functions = ["--functions"]
    assert f1(scoring=functions) > 95 > 85 > f1("--no-functions", scoring=functions)
    assert f1("--no-rerank", scoring=functions) > 90
    # Training reports what decoding then gives.
    scoring = functions if optimise == "true" else []
    assert f"reranked {f1(scoring=scoring):.2f}" in " ".join(trained.stdout.split())
    assert f1("-j", 1) == f1("-j", 3)


def test_unlabelled_text_reaches_the_features(train, tmp_path):
    (tmp_path / "text").write_text("She painted a wug with a brush. We saw wugs.\n" * 20)

    def tables(*options):
        model, _ = train("", "--cache", tmp_path / "stages", *options)
        families = load_model(model).reranker.extractor.to_state()["families"]
        return json.dumps(families["associations"], default=lambda array: array.tolist())

    assert tables() == tables() != tables("--unlabelled", tmp_path / "text")


@pytest.mark.parametrize("trees", ["(TOP (NN a))\n(TOP (NN b))", "(S (A a) (B b))\n(X (C c))"])
def test_the_smallest_treebanks_train(run, train, tmp_path, trees):
    (tmp_path / "trees").write_text(trees)
    model, _ = train("", treebank=tmp_path / "trees")
    written = run("decode", "-m", model, "--tokenized", input="a\na b\nc c c").stdout.splitlines()
    assert [len(parse_tree(line).words()) for line in written] == [1, 2, 3]
