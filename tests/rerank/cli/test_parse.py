"""What people do with a parse: see it, list its phrases, and compare it with its rivals."""

import csv
import io
import os
import pty
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import rerank
from kbest.trees.brackets import parse_tree
from kbest.trees.schemes.profile import load_profile
from rerank.decoding.differences import differences

TEXT = "Tom saw a heron with the lantern."


def test_parse_draws_and_decode_points_to_it(run, pcfg_model):
    drawn = run("parse", TEXT, "-m", pcfg_model).stdout
    assert "┴" in drawn and drawn.split()[-3:] == ["the", "lantern", "."]
    assert run("parse", *TEXT.split(), "-m", pcfg_model).stdout == drawn
    assert "rerank parse" in run("decode", TEXT, "-m", pcfg_model, status=1).stderr


def test_the_outputs_name_picks_the_format_or_brings_a_warning(run, pcfg_model, tmp_path):
    run("parse", "Tom sang. Tom <left>.", "-m", pcfg_model, "-o", picture := tmp_path / "t.svg")
    assert len(ElementTree.parse(picture).findall("*/{*}svg")) == 2
    assert "--format svg" in run("decode", "-m", pcfg_model, "-o", picture, input=TEXT).stderr
    assert picture.read_text().startswith("(")


def test_phrases_have_their_text_and_the_lists_probability(pcfg_model):
    pipeline, text = rerank.load(pcfg_model), f"Tom  sang.\n“Oh,” {TEXT}"
    parses = pipeline.parse_text(text)
    assert all(text[p.start : p.end] == p.text for parse in parses for p in parse.phrases())
    heads = {phrase.text: phrase.head for phrase in pipeline.parse(TEXT).phrases("NP")}
    assert heads["a heron"] == "heron" and "with the lantern" not in heads
    for phrase in pipeline.parse(TEXT).phrases("NP", "PP"):
        span = phrase.label, phrase.positions[0], phrase.positions[-1] + 1
        having = [
            candidate.probability
            for candidate in pipeline.kbest(TEXT, 50)
            if span in {(n.label.split("-")[0], a, b) for n, a, b in candidate.tree.spans()}
        ]
        assert phrase.probability == pytest.approx(sum(having), abs=0.02)


@pytest.mark.parametrize(("name", "delimiter"), [("t.csv", ","), ("t.tsv", "\t")])
def test_the_table_holds_no_formula(run, pcfg_model, tmp_path, name, delimiter):
    run("parse", '=1+1 saw "a heron", @Tom', "-m", pcfg_model, "-o", tmp_path / name)
    rows = list(csv.DictReader(io.StringIO((tmp_path / name).read_text()), delimiter=delimiter))
    assert rows[0]["text"] == """'=1+1 saw "a heron", @Tom"""
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())


def test_conllu_spells_the_text(run, pcfg_model):
    name, comment, *rows = (
        run("parse", "Tom’s “heron” sang.", "-m", pcfg_model, "--format", "conllu")
        .stdout.strip()
        .split("\n")
    )
    cells = [row.split("\t") for row in rows]
    joined = "".join(row[1] + " " * (row[9] != "SpaceAfter=No") for row in cells)
    assert comment == f"# text = {joined.strip()}" == "# text = Tom’s “heron” sang."
    assert name == "# sent_id = 1"


def test_differences_in_plain_words(run, pcfg_model):
    verb, noun, phrase = "(VBD fixed)", "(NP (NN gate))", "(PP (IN with) (NP (NN wire)))"
    high, low = (parse_tree(f"(VP {verb} {x})") for x in (noun + phrase, f"(NP {noun} {phrase})"))
    penn = load_profile("penn")
    assert differences(high, low, penn) == ["'with wire' attaches to 'fixed', not 'gate'."]
    other = high.relabel(lambda label: label.replace("VBD", "VBN"))
    assert differences(other, high, penn) == ["'fixed' is tagged VBN, not VBD."]
    for command, wanted in (
        (("kbest", "--format", "diff"), "is tagged"),
        (("explain",), "unlike"),
    ):
        said = run(*command, TEXT, "-m", pcfg_model).stdout.split("\n")[:9]
        assert any(wanted in line for line in said)


def test_a_bar_shows_only_on_a_terminal(pcfg_model, sample):
    program = "import kbest.base.progress as p, rerank.cli as c; p._DELAY_SECONDS = 0; c.main()"
    command = [sys.executable, "-c", program, "decode", sample / "dev.txt", "-m", pcfg_model]
    piped, (controller, terminal) = subprocess.run(command, capture_output=True), pty.openpty()
    pytest.importorskip("termios").tcsetwinsize(terminal, (24, 80))
    shown = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal)
    assert shown.stdout == piped.stdout and not piped.stderr
    assert b"Parsing" in os.read(controller, 10_000)
