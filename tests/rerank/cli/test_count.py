import csv
import io
import json

import pytest

import rerank
from rerank.decoding.predictor import Predictor

TREE = "(TOP (S (NP-SBJ (NNS Owls)) (VP (VBD ate) (NP (DT the) (NN vole)))))\n"


def rows(result, *names, delimiter=","):
    table = csv.DictReader(io.StringIO(result.stdout), delimiter=delimiter)
    return [tuple(row[name] for name in names) for row in table]


@pytest.fixture(autouse=True)
def essays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "essays").mkdir()
    (folder / "a.txt").write_text("(See below) She sang. Tom slept.\n")
    (folder / "b.txt").write_text("")
    (folder / "c.txt").write_text("She watched a horse.\n", "utf-16")
    return folder


def test_text_is_parsed_once_and_kept(run, pcfg_model, monkeypatch):
    command = "count", "l2sca", "essays", "-m", pcfg_model, "-j", 1, "--keep", "trees"
    first = run(*command)
    assert rows(first, "document", "S") == [
        ("essays/a.txt", "2"),
        ("essays/b.txt", "0"),
        ("essays/c.txt", "1"),
    ]
    monkeypatch.setattr(Predictor, "decode_many", None)
    assert run(*command).stdout == first.stdout
    assert rows(run("count", "l2sca", "trees"), "W", "MLT") == rows(first, "W", "MLT")


def test_the_documents_of_a_table_survive_decode(run, pcfg_model, tmp_path):
    (tmp_path / "t.csv").write_text("S,text\n=1+1,She sang. Tom slept.\nB2,She sang.\n")
    options = "t.csv", "--column", "text", "-m", pcfg_model, "-j", 1
    direct = run("count", "l2sca", *options)
    expected = [("t.csv:1", "2", "'=1+1"), ("t.csv:2", "1", "B2")]
    assert rows(direct, "document", "S", "document_S") == expected
    run("decode", *options, "--format", "json", "-o", "all.jsonl")
    assert run("count", "l2sca", "all.jsonl").stdout == direct.stdout
    run("count", "l2sca", *options, "-o", "table.jsonl")
    written = list(map(json.loads, (tmp_path / "table.jsonl").read_text().splitlines()))
    assert written == rerank.count("l2sca", "t.csv", column="text", model=rerank.load(pcfg_model))


@pytest.mark.parametrize("format", ["indented", "export", "tiger-xml", "discbracket"])
def test_trees_are_recognised_by_their_content(run, sample, format):
    run("convert", sample / "dev.mrg", "--to", format, "-o", "trees.txt")
    totals = [run("count", "l2sca", f, "--by", "corpus") for f in ("trees.txt", sample / "dev.mrg")]
    assert totals[0].stdout == totals[1].stdout


def test_a_broken_file_gets_no_row_and_costs_no_other(run, tmp_path):
    for name, text in {"a.mrg": TREE * 60 + "(S (NP", "b.mrg": TREE}.items():
        (tmp_path / name).write_text(text)
    result = run("count", "l2sca", "a.mrg", "b.mrg", "missing.mrg", status=1)
    assert rows(result, "document", "T") == [("b.mrg", "1")]
    assert "a.mrg, line 61" in result.stderr and "missing.mrg" in result.stderr
    (tmp_path / "old.csv").write_text("old")
    run("count", "l2sca", "missing.mrg", "-o", "old.csv", status=1)
    assert (tmp_path / "old.csv").read_text() == "old"


def test_a_row_for_each_sentence(run):
    result = run("count", "depth", "--by", "sentence", "--format", "tsv", input=TREE * 2)
    found = rows(result, "sentence", "text", "words", delimiter="\t")
    assert found == [("1", "Owls ate the vole", "4"), ("2", "Owls ate the vole", "4")]


def test_a_search_writes_a_table(run):
    result = run("search", "--set", "l2sca", "VP", "--format", "csv", input=TREE)
    assert result.stdout.splitlines() == [
        "document,sentence,match,context,label,start,end",
        "standard input,1,ate the vole,Owls ate the vole,VP,1,4",
    ]
    assert rows(run("search", "NP < __=x", "--show", "x", "--format", "csv", input=TREE), "x") == [
        ("the",),
        ("vole",),
    ]


@pytest.mark.parametrize(
    ("pattern", "hint"),
    [("S > ROOT", "root is TOP"), ("NP < NNS", "@NP does"), ("VP < VBX", "did you mean VBD")],
)
def test_a_search_says_why_it_finds_nothing(run, pattern, hint):
    assert hint in run("search", pattern, "--count", input=TREE).stderr


def test_other_peoples_labels_are_on_offer(run):
    options = "--bare", "--root", "ROOT", "--count"
    assert run("search", "NP > (S > ROOT)", *options, input=TREE).stdout == "1\n"
