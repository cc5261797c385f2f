"""Ways in which parsers and scorers are known to let their users down.

Others stand with their subjects: malformed trees in ``test_trees``, empty, long and unparsable
sentences in ``test_commands``, ``test_pcfg`` and ``test_latent``, and deep or misaligned trees
under ``evaluation``.
"""

import json
import socket
from pathlib import Path

import pytest

from kbest.base.errors import InputError
from kbest.text.sentences import Sentence
from kbest.trees.brackets import parse_tree
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.file import load_model

MODELS = sorted((Path(__file__).parents[1] / "released").glob("v1-*.model"))


@pytest.fixture(scope="module", params=MODELS, ids=lambda path: path.stem)
def decoder(request):
    return Predictor(load_model(request.param))


def words_read_back(decoder, words):
    return parse_tree(str(decoder.decode(Item(Sentence(tuple(words)))).tree)).words()


def test_a_backslash_before_a_parenthesis_is_not_taken_for_a_word_and_a_node():
    with pytest.raises(InputError, match="write parentheses in tokens as -LRB-"):
        parse_tree(r"(NP (SYM \() (NN tea))")


@pytest.mark.parametrize("text", ["( She sang )", ") (", "Call (0123)456 for Brew(tm) :-( ."])
def test_parentheses_in_the_input_do_not_unbalance_the_tree(decoder, text):
    assert words_read_back(decoder, text.split()) == text.split()


def test_a_token_that_is_one_space_does_not_crash_the_parser(decoder):
    assert words_read_back(decoder, ["She", " ", "sang"]) == ["She", "\u00a0", "sang"]


@pytest.mark.parametrize("text", ["the", "! ? ; --", "1 , 2 , 3 , 4 , 5 , 6 ,", "with with the"])
def test_fragments_and_lists_never_give_an_empty_tree(decoder, text):
    assert words_read_back(decoder, text.split()) == text.split()


def test_a_long_list_for_a_long_sentence_is_in_order_and_without_repeats(decoder):
    words = ("Tom saw a heron" + " with the lantern" * 8 + " .").split()
    found = decoder.candidates(Item(Sentence(tuple(words))), 300)
    assert len(set(found.trees())) == 300
    assert found.scores["score"].tolist() == sorted(found.scores["score"], reverse=True)


@pytest.fixture
def report(run, tmp_path):
    def report(gold, predicted, *options):
        (tmp_path / "gold").write_text(gold)
        result = run("eval", tmp_path / "gold", "-", "--json", *options, input=predicted)
        return json.loads(result.stdout)

    return report


def test_f1_is_not_an_average_over_sentences(report):
    right = "(S (X (A a) (B b)) (Y (C c) (D d)))\n"
    # Three brackets of three are right, and then none of one. The average would be 50.
    assert report(f"{right}(S (A a) (B b))", f"{right}(X (A a) (B b))")["f1"] == 75


def test_functions_that_only_the_parser_has_cause_no_division_by_zero(report):
    scores = report("(S (NP (A a)) (B b))", "(S (NP-SBJ (A a)) (B b))", "--by-function")
    row = scores["by_function"]["SBJ"]
    assert (row["gold"], row["predicted"], row["f1"]) == (0, 1, 0)


def test_installing_needs_no_compiler():
    root = Path(__file__).resolve().parents[3]
    files = [path for name in ("kbest", "features", "rerank") for path in (root / name).rglob("*")]
    assert files and not {path.suffix for path in files} & {".c", ".cc", ".cpp", ".pyx", ".rs"}


def test_parsing_downloads_nothing(run, monkeypatch):
    def refuse(*_):
        raise AssertionError("went to the network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    assert "(VBD sang)" in run("decode", "-m", MODELS[-1], "-j", 1, input="She sang.").stdout
