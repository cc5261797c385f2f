import json

import pytest

import rerank
from kbest.trees.labels import category
from kbest.trees.paired_punctuation import count_separated_pairs
from rerank.model import precompiling
from rerank.model.file import load_model
from rerank.model.installed import BUNDLED_NAMES


def test_decode_needs_no_model_and_gives_plain_penn_trees(run):
    text = "The old man fixed the boat. I know the woman who sings.\n"
    assert run("decode", "--no-functions", input=text).stdout.splitlines() == [
        "(TOP (S (NP (DT The) (JJ old) (NN man)) (VP (VBD fixed) (NP (DT the) (NN boat))) (. .)))",
        "(TOP (S (NP (PRP I)) (VP (VBP know) (NP (NP (DT the) (NN woman)) "
        "(SBAR (WHNP (WP who)) (S (VP (VBZ sings)))))) (. .)))",
    ]


@pytest.mark.parametrize("name", BUNDLED_NAMES)
def test_each_is_small_states_its_terms_and_lacks_document_labels(run, name):
    described = json.loads(run("info", name, "--json").stdout)
    assert described["bytes"] < 20_000_000
    about = described["about"]
    assert about["licence"] == "CC BY-SA 4.0"
    assert [source.partition(",")[0] for source in about["sources"][:2]] == ["MASC", "CRAFT"]
    labels = set(map(category, load_model(name).parser.table.labels))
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


@pytest.fixture(scope="module", params=BUNDLED_NAMES)
def english(request):
    if request.param == "english-large" and not request.config.getoption("--download"):
        pytest.skip("needs --download, to fetch an encoder of 500 MB")
    try:
        pipeline = rerank.load(request.param)
        pipeline.parse("Owls hunt.")
    except rerank.InputError as error:
        if "cannot be reached" not in str(error):
            raise
        pytest.skip(f"needs its encoder: {error}")
    return pipeline


@pytest.mark.parametrize("retype", [str, str.upper, str.lower, str.title])
def test_case_does_not_change_a_plain_sentence(english, retype):
    parse = english.parse(retype("The farmer sold her horses to a neighbour"))
    phrases = [(phrase.label, phrase.text.lower()) for phrase in parse.phrases("NP", "VP")]
    assert phrases == [
        ("NP", "the farmer"),
        ("VP", "sold her horses to a neighbour"),
        ("NP", "her horses"),
        ("NP", "a neighbour"),
    ]


def test_hyphens_and_quotation_marks_keep_their_tags_and_pairs_stay_together(english):
    tree = english.parse('She called it "a well-known trick" (and laughed).').tree
    assert {"HYPH", "``", "''", "-LRB-", "-RRB-"} <= set(tree.tags())
    assert count_separated_pairs(tree) == (0, 2)


@pytest.mark.parametrize(
    "nonsense", ["Vrelk ombu dzat fleeb wunx pralt.", "of the slept and a to bakery the under."]
)
def test_nonsense_gets_little_confidence(english, nonsense):
    assert english.parse(nonsense).confidence < 0.5
    assert english.parse("The children slept under the old bridge.").confidence > 0.85


def test_the_default_model_parses_text_of_other_domains(shared_data):
    gold = rerank.read_treebank(shared_data / "mctb" / "dev.mrg.gz")[::4]
    parses = rerank.load().parse_many(tree.words() for tree in gold)
    assert rerank.evaluate(gold, parses).f1 > 80
