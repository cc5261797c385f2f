"""train, decode and kbest, as a user runs them."""

import json
import subprocess
import sys

import pytest

from kbest.parsers.parser import MAX_LENGTH
from kbest.trees.brackets import parse_tree


@pytest.fixture
def decode(run, pcfg_model):
    def invoke(text, *options):
        return run("decode", "-m", pcfg_model, "--tokenized", *options, input=text)

    return invoke


def test_the_reranker_beats_the_parser(run, sample, decode):
    def f1(*options):
        trees = decode((sample / "dev.txt").read_text(), *options).stdout
        return json.loads(run("eval", sample / "dev.mrg", "-", "--json", input=trees).stdout)["f1"]

    assert 90 < f1("--no-rerank") < f1()


def test_one_output_line_for_each_input_line(decode):
    lines = ["She sang .", "", " \t", "Tom", "the " * (MAX_LENGTH + 1), "a(b) :) \\ 5\u00a0mg ."]
    result = decode("\n".join(lines))
    written = result.stdout.split("\n")[:-1]
    assert [line and parse_tree(line).words() for line in written] == [
        [word for word in line.split(" ") if word.strip()] or "" for line in lines
    ]
    assert f"line 5: not parsed: it has {MAX_LENGTH + 1} words" in result.stderr
    assert "line 4: not parsed" in result.stderr
    assert "of 6 sentences were not parsed" in result.stderr.splitlines()[-1]


def test_given_tags_are_kept(decode):
    result = decode("She/NN/NNP sang ./.\nShe/ZZ sang .\nthe/DT a/DT\n", "--tagged")
    tags = [parse_tree(line).tags() for line in result.stdout.splitlines()]
    assert tags == [["NNP", "VBD", "."], ["ZZ", "VBD", "."], ["DT", "DT"]]
    assert "line 2: the model does not know the tag 'ZZ', but the trees keep it" in result.stderr
    assert "not parsed" not in result.stderr and "(X " not in result.stdout


def test_json_output(decode):
    parsed, empty = map(
        json.loads, decode("She sang .\n\n", "--format", "json").stdout.splitlines()
    )
    assert parse_tree(parsed["tree"]).words() == parsed["words"] == ["She", "sang", "."]
    assert parsed["scores"]["score"] < 0
    assert (empty["line"], empty["tree"], empty["problem"]) == (2, None, None)


@pytest.mark.parametrize("layout", ["jsonl", "bllip"])
def test_saved_lists_decode_like_the_text(run, sample, pcfg_model, decode, tmp_path, layout):
    text = tmp_path / "text"
    text.write_text("\nTom\n" + (sample / "dev.txt").read_text())
    lists = tmp_path / "lists.gz"
    run("kbest", text, "-m", pcfg_model, "--tokenized", "--format", layout, "-o", lists)
    again = run("decode", text, "-m", pcfg_model, "--kbest", lists, "--tokenized")
    assert again.stdout == decode(text.read_text(), "-j", 1).stdout


def test_training_on_external_lists(run, sample, sample_trees, pcfg_model, tmp_path):
    lists, dev_lists, model = tmp_path / "lists", tmp_path / "dev", tmp_path / "model"
    text = "".join(" ".join(tree.words()) + "\n" for tree in sample_trees)
    run("kbest", "-m", pcfg_model, "--tokenized", "-o", lists, input=text)
    run("kbest", sample / "dev.txt", "-m", pcfg_model, "--tokenized", "-o", dev_lists)
    given = (
        "--kbest",
        lists,
        "--dev",
        sample / "dev.mrg",
        "--dev-kbest",
        dev_lists,
    )
    summary = run("train", sample / "train.mrg", "-o", model, *given).stdout
    trees = run("decode", "-m", model, "--kbest", dev_lists).stdout
    scored = json.loads(run("eval", sample / "dev.mrg", "-", "--json", input=trees).stdout)
    assert f"reranked {scored['f1']:.2f}" in " ".join(summary.split())
    assert "has no grammar" in run("decode", "-m", model, input="Hi", status=1).stderr
    wrong = run("train", sample / "dev.mrg", "-o", model, "--kbest", lists, status=1)
    assert "sentence 1" in wrong.stderr


def test_output_has_the_root_of_the_treebank(run, tmp_path):
    (tmp_path / "trees").write_text("( (S (A a) (B b)) )\n( (-NONE- *) )\n( (S (A c) (B b)) )")
    run("train", tmp_path / "trees", "-o", tmp_path / "model", "--config", "pcfg")
    result = run("decode", "-m", tmp_path / "model", "--tokenized", input="a b")
    assert result.stdout == "( (S (A a) (B b)))\n"


def test_mistakes_are_reported_before_any_work(run, sample, tmp_path):
    trees, empty = sample / "train.mrg", tmp_path / "empty"
    empty.write_text("")
    for arguments, message in [
        ((trees, "-o", tmp_path / "no" / "model"), "cannot be written"),
        ((empty, "-o", empty), "also an input"),
        ((trees, "-o", tmp_path), "is a folder"),
        ((empty, "-o", tmp_path / "model"), "holds no tree"),
        ((tmp_path / "absent", "-o", tmp_path / "model"), "absent: cannot be read"),
        ((trees, "-o", tmp_path / "model", "--config", "pcgf"), "did you mean 'pcfg'"),
    ]:
        assert message in run("train", *arguments, status=1).stderr
    assert list(tmp_path.iterdir()) == [empty]


def test_help_and_decoding_import_nothing_slow(pcfg_model):
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "rerank", *map(str, arguments)]
        result = subprocess.run(
            command, input="She sang .", capture_output=True, text=True, check=True
        )
        return {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}

    assert not imported("--help") & {"numpy", "numba"}
    assert not imported("decode", "--tokenized", "-m", pcfg_model) & {"sklearn", "lightgbm"}


def test_raw_text_is_split_into_sentences(run, pcfg_model):
    result = run("decode", "-m", pcfg_model, "--format", "json", input="She sang. Tom slept.\n")
    first, second = map(json.loads, result.stdout.splitlines())
    assert (first["words"], second["offsets"][0]) == (["She", "sang", "."], [10, 13])
    assert 0.5 < second["confidence"] <= 1


def test_dependencies_as_conllu(decode):
    rows = [
        line.split("\t") for line in decode("She sang .", "--format", "conllu").stdout.split("\n")
    ]
    assert [(row[1], row[6]) for row in rows if len(row) == 10] == [
        ("She", "2"),
        ("sang", "0"),
        (".", "2"),
    ]


def test_pooled_lists_train_and_decode(run, sample, pcfg_model, tmp_path):
    text, options = sample / "dev.txt", []
    for k, layout in [(2, "jsonl"), (9, "bllip")]:
        options += ["--kbest", tmp_path / layout]
        run(
            "kbest",
            text,
            "-m",
            pcfg_model,
            "--tokenized",
            "-k",
            k,
            "--format",
            layout,
            "-o",
            options[-1],
        )
    run("train", sample / "dev.mrg", "-o", tmp_path / "model", *options)
    trees = run("decode", "-m", tmp_path / "model", *options).stdout
    assert json.loads(run("eval", sample / "dev.mrg", "-", "--json", input=trees).stdout)["f1"] > 95
    assert "parser1" in run("decode", "-m", tmp_path / "model", *options[:2], status=1).stderr
