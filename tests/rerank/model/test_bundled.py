import json

import rerank
from kbest.trees.labels import category
from rerank.model import precompiling
from rerank.model.file import BUNDLED, load_model


def test_decode_needs_no_model_and_gives_plain_penn_trees(run):
    text = "The old man fixed the boat. I know the woman who sings.\n"
    assert run("decode", "--no-functions", input=text).stdout.splitlines() == [
        "(TOP (S (NP (DT The) (JJ old) (NN man)) (VP (VBD fixed) (NP (DT the) (NN boat))) (. .)))",
        "(TOP (S (NP (PRP I)) (VP (VBP know) (NP (NP (DT the) (NN woman)) "
        "(SBAR (WHNP (WP who)) (S (VP (VBZ sings)))))) (. .)))",
    ]


def test_it_is_small_states_its_terms_and_lacks_document_labels(run):
    assert BUNDLED.stat().st_size < 15_000_000
    about = json.loads(run("info", "--json").stdout)["about"]
    assert about["licence"] == "CC BY-SA 4.0"
    assert [source.partition(",")[0] for source in about["sources"]] == ["GUM", "CRAFT"]
    labels = set(map(category, load_model().parser.parse(["Results"]).labels))
    assert {"NP", "SBAR", "WHNP"} <= labels
    assert not labels & {"CAPTION", "CIT", "HEADING", "NML", "TITLE"}


def test_a_first_use_parses_even_if_no_helping_process_starts(monkeypatch, caplog):
    expected = rerank.load().parse("Owls hunt mice.").tree
    monkeypatch.setattr(precompiling, "awaits_caching", lambda kernel: True)
    monkeypatch.setattr(precompiling, "worker_count", lambda jobs: 2)
    monkeypatch.setattr(precompiling.sys, "executable", "/no/such/python")
    with caplog.at_level("INFO", "rerank"):
        assert rerank.load().parse("Owls hunt mice.").tree == expected
    assert "Compiling" in caplog.text


def test_it_is_within_a_point_of_a_model_of_gum_alone(shared_data):
    gold = rerank.read_treebank(shared_data / "gum" / "dev.ptb.gz")
    parses = rerank.load().parse_many(tree.words() for tree in gold)
    assert rerank.evaluate(gold, parses).f1 > 83.89 - 1
