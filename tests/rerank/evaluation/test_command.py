import json
import lzma
import subprocess
import sys
from itertools import pairwise

import pytest
from click.testing import CliRunner

from rerank.cli import main

A, B, C = (f"(S (NP (NN {word})) (VP (VBZ falls)) (. .))" for word in ("Rain", "Snow", "Hail"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(gold, predicted, *options):
        (tmp_path / "gold").write_text("".join(f"{line}\n" for line in gold))
        text = "".join(f"{line}\n" for line in predicted)
        return CliRunner().invoke(main, ["eval", "gold", "-", *options], input=text)

    return run


@pytest.mark.parametrize(
    ("gold", "predicted", "failed"),
    [
        ([A, B, C], [A, "", C], [2]),
        ([A, B, C], ["", "(())", " "], [1, 2, 3]),
        ([A, B, C], [A, B, "", "", ""], [3]),
        ([A, A, A], ["", A, A], [1]),
        ([A, B, C], ["", A, "", B, "", C, ""], []),
        ([A, "", B, C], [A, "", "", C], [2]),
        ([A.replace(" (VP", "\n(VP"), "", B, C], [A, "", C], [2]),
    ],
)
def test_blank_lines_never_shift_the_alignment(run, gold, predicted, failed):
    report = json.loads(run(gold, predicted, "--json", "--per-sentence").stdout)
    rows = report["per_sentence"]
    assert [row["sentence"] for row in rows if row["status"] == "failed"] == failed
    assert (report["matched"], report["gold"]) == (9 - 3 * len(failed), 9)


@pytest.mark.parametrize(
    ("predicted", "message"),
    [
        (["# A comment", A, C, C], "input, line 3: sentence 2: word 1 is 'Hail', but 'Snow' in"),
        ([A, C], "(gold, line 2); there are 2 predicted tree(s) for 3 in gold"),
        ([A, B], "gold, line 3: sentence 3, starting 'Hail falls .', has no counterpart"),
        ([A, B, C, A], "standard input, line 4: sentence 4"),
        ([A.replace(" (VP", "\n(VP"), "", C], "line 4: sentence 2: word 1 is 'Hail'"),
        ([], "0 predicted tree(s) for 3"),
    ],
)
def test_misaligned_files_say_where(run, predicted, message):
    result = run([A, B, C], predicted)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_text_ends_with_the_signature_and_the_score(run):
    lines = run([A, B], [A, "(())"], "--per-sentence").stdout.splitlines()
    assert lines[2].split() == ["2", "failed", "3", "0", "3", "0", "0", "0", "2", "0", "0.00"]
    assert lines[-2].startswith("Signature: preset:collins|functions:no|")
    assert lines[-1] == "F1 66.67 on 2 of 2 sentences (1 without a parse)"


def test_sentences_left_out_are_announced(run, tmp_path):
    (tmp_path / "prm").write_text("DELETE_LABEL .\n")
    result = run([A, B], [A, B.replace("(. .)", "(NN .)")], "-p", "prm")
    assert result.stdout.endswith("F1 100.00 on 1 of 2 sentences (1 LEFT OUT)\n")
    assert "1 of 2 sentences were LEFT OUT" in result.stderr


@pytest.mark.parametrize("options", ["-p x --functions", "-p x --preset spmrl", "--evalb-spmrl"])
def test_conflicting_options_are_refused(run, options):
    assert run([A], [A], *options.split()).exit_code == 2


def test_scoring_does_not_import_numba(tmp_path):
    (tmp_path / "gold").write_text(A)
    command = [sys.executable, "-X", "importtime", "-m", "rerank", "eval", "gold", "gold"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "F1 100.00" in result.stdout
    assert "numba" not in result.stderr


def test_the_first_berkeley_trees_get_their_known_score(shared_data):
    with lzma.open(shared_data / "kbest/craft-dev.berkeley.xz", "rt", encoding="utf-8") as stream:
        pairs = pairwise(["\n", *stream])
        trees = [line.split("\t")[-1] for previous, line in pairs if previous == "\n"]
    arguments = ["eval", str(shared_data / "craft/dev.mrg.gz"), "-"]
    result = CliRunner().invoke(main, arguments, input="".join(trees))
    assert "F1 82.91 on 2780 of 2780 sentences" in result.stdout
