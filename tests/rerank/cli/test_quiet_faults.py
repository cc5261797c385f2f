"""Inputs that are easily misread without any error."""

import json
import os
import pty
import subprocess
import sys

import pytest

import rerank
from kbest.lists.reading import lists_of_lines
from kbest.trees.packing import fingerprint
from kbest.trees.tree import Tree

RIGHT, WRONG = "(TOP (S (NP (N bees)) (V hum)))", "(TOP (NP (N bees) (N hum)))"
SECOND = "(TOP (NP (N rain)))"


@pytest.mark.parametrize(
    "text",
    [
        f"{RIGHT}\n{WRONG}\n{SECOND}",
        "vitprob=0.2\n(TOP (S\\^TOP (@S\\^4 (NP\\^S (N bees))(V hum))))\n"
        f"vitprob=0.1\n{WRONG}\n\nvitprob=0.5\n(TOP (NP|<N> (NP (N\\^NP rain))))\n",
        f"bees/N hum/V\n\n{RIGHT}\n# Parse 1 with score -1\nbees/N hum/V\n\n{RIGHT}\n"
        f"# Parse 2 with score -2\nbees/N hum/N\n{WRONG}\nrain/N\n{SECOND}",
        "0 ||| bees hum ||| a= 1 ||| -1 ||| [TOP [S [NP [N bees]] [V hum]]]\n"
        "0 ||| bees hum ||| a= 2 ||| -2 ||| 0-0 ||| [TOP [NP [N bees] [N hum]]]\n"
        "1 ||| rain ||| a= 1 ||| -1 ||| [TOP [NP [N rain]]]",
    ],
    ids=["discodop", "bitpar", "stanford", "moses"],
)
def test_other_parsers_lists(text):
    trees_by_list = [list(map(str, each.trees())) for each in lists_of_lines(text.split("\n"))]
    assert trees_by_list == [[RIGHT, WRONG], [SECOND]]


def test_a_repeated_sentence_in_one_best_output_is_no_list():
    assert list(map(len, lists_of_lines([SECOND, RIGHT, RIGHT]))) == [1, 1, 1]


def test_bitpars_one_best_output_is_scored(run, tmp_path):
    (tmp_path / "gold").write_text(f"{RIGHT}\n{SECOND}\n")
    output = f'logvitprob=-2\n{RIGHT}\nNo parse for: "rain"\n'
    assert (
        json.loads(run("eval", tmp_path / "gold", "-", "--json", input=output).stdout)["f1"] == 80
    )


def test_an_exported_lexicon_spells_as_the_treebank_does(run, tmp_path):
    words = ["-LRB-", "-LCB-", "[", "a\\/b"]
    (tmp_path / "bank").write_text(f"(S {' '.join(f'(X {word})' for word in words)})\n")
    run("train", tmp_path / "bank", "--config", "pcfg", "--no-rerank", "-o", tmp_path / "m")
    run("grammar", "export", "-m", tmp_path / "m", tmp_path / "g", tmp_path / "l")
    assert {line.split()[0] for line in (tmp_path / "l").read_text().splitlines()} == set(words)


def test_training_says_how_it_scored_and_on_how_little(run, tmp_path):
    (bank := tmp_path / "bank").write_text(f"{RIGHT}\n{SECOND}\n")
    said = run("train", bank, "--dev", bank, "--config", "pcfg", "-o", tmp_path / "m").stdout
    assert "2 sentences are too few" in said and "rerank eval --preset spmrl" in said


def test_stages_depend_on_lemmas_and_morphology():
    notes = {}, {"lemma": "a"}, {"lemma": "b"}, {"morphology": "a"}
    assert len({fingerprint([Tree("N", word="w", **each)]) for each in notes}) == 4


def test_a_word_repeated_200_times_parses():
    assert rerank.load().parse(["very"] * 200).problem is None


def test_one_ctrl_d_ends_the_input(pcfg_model):
    controller, terminal = pty.openpty()
    os.write(controller, b"\x04")
    command = [sys.executable, "-m", "rerank", "decode", "-m", pcfg_model]
    assert subprocess.run(command, stdin=terminal, capture_output=True, timeout=100).returncode == 0


def test_lightgbm_without_openmp(run, sample, tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text("raise OSError('libomp.dylib not found')")
    (config := tmp_path / "c.toml").write_text('[reranker]\nlearner = "boosted"')
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("lightgbm", "rerank.learning.gradient_boosting"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    failed = run("train", sample / "train.mrg", "--config", config, "-o", tmp_path / "m", status=1)
    assert "brew install libomp" in failed.stderr and "Training on" not in failed.stderr
