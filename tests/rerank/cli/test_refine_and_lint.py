import json

import pytest
from click.testing import CliRunner

from kbest.base.errors import InputError
from kbest.formats.treebank import read_treebank
from kbest.trees.labels import category
from rerank.cli.lint import lint
from rerank.cli.refine import refine

SENTENCES = [
    "(S (NP-SB (PRP she)) (VP (VBD fed) (NP (DT the) (NN owl))))",
    "(S (NP-SB (PRP he)) (VP (VBD sat) (PP (IN on) (NP (DT a) (NN log)))))",
]


def invoke(command, *arguments, status=0):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def written(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture
def treebank(tmp_path):
    return written(tmp_path / "owls.mrg", SENTENCES * 20)


def test_refine_reports_splits_and_writes_trees(treebank, tmp_path):
    options = "--measure", "sdp1", "--threshold", 20, "--words", "none"
    report = invoke(refine, treebank, *options, "--trees", tmp_path / "out.mrg").stdout
    assert report.splitlines() == [
        "NP^1 = NP under S: 40 of 80 nodes, score 29.4, divergence 0.99",
        "   100.0% here  50.0% overall  over PRP",
    ]
    first = (tmp_path / "out.mrg").read_text().splitlines()[0]
    assert first == "(TOP (S (NP^1 (PRP she)) (VP (VBD fed) (NP (DT the) (NN owl)))))"
    (split,) = json.loads(invoke(refine, treebank, *options, "--json").stdout)["splits"]
    assert (split["focus"], split["path"], split["count"]) == ("NP", ["S"], 40)
    assert "= NP[" in invoke(refine, treebank, *options, "--context", "edge").stdout


def test_refine_says_when_nothing_splits(treebank):
    result = invoke(refine, treebank, "--threshold", 1000)
    assert (result.stdout, "lower --threshold" in result.stderr) == ("", True)


@pytest.mark.parametrize("options", [("--threshold", "nan"), ("--trees", "-")])
def test_refine_refuses_bad_options(treebank, options):
    invoke(refine, treebank, *options, status=2)


@pytest.mark.parametrize("command", [refine, lint])
def test_bad_files_are_refused(command, treebank, tmp_path):
    with pytest.raises(InputError, match="also an input"):
        invoke(command, treebank, "-o", treebank)
    with pytest.raises(InputError, match="no trees"):
        invoke(command, written(tmp_path / "empty.mrg", ["(TOP (-NONE- *))"]))


def test_lint_finds_a_wrong_phrase_and_a_wrong_tag(tmp_path):
    lines = SENTENCES * 110
    lines[6] = lines[6].replace("(NP (DT", "(PP (DT")
    lines[51] = lines[51].replace("(IN on", "(DT on")
    path = written(tmp_path / "owls.mrg", lines)
    keys = "file", "line", "start", "end", "label", "suggestion"
    suspects = json.loads(invoke(lint, path, "--json", "-n", 2).stdout)
    assert sorted(tuple(record[key] for key in keys) for record in suspects) == [
        (str(path), 7, 2, 4, "PP", "NP"),
        (str(path), 52, 2, 3, "DT", "IN"),
    ]
    text = invoke(lint, path, "-n", 2).stdout
    assert f"{path}:7: " in text
    assert "PP under VP over DT NN; perhaps NP\n    she fed [[ the owl ]]\n" in text


@pytest.mark.parametrize(("tree", "nodes"), [("(X a)", 0), (SENTENCES[0], 8)])
def test_lint_warns_about_a_single_tree(tmp_path, tree, nodes):
    result = invoke(lint, written(tmp_path / "one.mrg", [tree]), "--json")
    assert len(json.loads(result.stdout)) == nodes
    assert "rare labels look like errors" in result.stderr


def test_the_preset_trains_and_decodes(run, sample, tmp_path):
    model = tmp_path / "refined.model"
    trained = run("train", sample / "train.mrg", "-o", model, "--config", "refined-pcfg")
    assert "no split" not in trained.stderr
    gold = read_treebank(sample / "train.mrg")
    text = "".join(" ".join(tree.words()) + "\n" for tree in gold[:10])
    run("decode", "-m", model, "--tokenized", "-o", tmp_path / "out.mrg", input=text)
    parses = read_treebank(tmp_path / "out.mrg")
    assert [tree.words() for tree in parses] == [tree.words() for tree in gold[:10]]
    known = {category(node.label) for tree in gold for node in tree.nodes()}
    assert {category(node.label) for tree in parses for node in tree.nodes()} <= known
