"""Ways in which parsers and scorers are known to let their users down.

Others stand with their subjects: malformed trees in ``test_trees``, empty, long and unparsable
sentences in ``test_commands``, ``test_pcfg`` and ``test_latent``, and deep or misaligned trees
under ``evaluation``.
"""

import json
import socket
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from kbest.base.errors import InputError
from kbest.text.sentences import Sentence
from kbest.trees.brackets import parse_tree
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.file import load_model

REPOSITORY = Path(__file__).resolve().parents[3]
MODELS = sorted((Path(__file__).parents[1] / "released").glob("v1-*.model"))
# Dependencies with compiled code. Add one only if it has wheels for Linux, macOS and Windows.
HAVE_WHEELS = {
    "hf-xet",
    "markupsafe",
    "onnxruntime",
    "protobuf",
    "pyyaml",
    "tokenizers",
    "lightgbm",
    "llvmlite",
    "wcwidth",
    "numba",
    "numpy",
    "regex",
    "scikit-learn",
    "scipy",
}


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
    (candidates,) = decoder.parse([Item(Sentence(tuple(words)))], at_least=300)
    assert len(set(candidates.trees())) == 300
    assert candidates.scores["score"].tolist() == sorted(candidates.scores["score"], reverse=True)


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


def test_the_package_has_no_source_to_compile():
    folders = [REPOSITORY / name for name in ("kbest", "features", "rerank")]
    suffixes = {path.suffix for folder in folders for path in folder.rglob("*")}
    assert ".py" in suffixes and not suffixes & {".c", ".cc", ".cpp", ".pyx", ".rs"}


def installed_with(requirements):
    """The installed distributions that these requirements bring in, at any depth, by name."""
    distributions, seen = {}, set()
    pending = [(Requirement(text), "") for text in requirements]
    while pending:
        requirement, parent_extra = pending.pop()
        if requirement.marker and not requirement.marker.evaluate({"extra": parent_extra}):
            continue
        name = canonicalize_name(requirement.name)
        distributions[name] = metadata.distribution(name)
        for extra in ("", *requirement.extras):
            if (name, extra) not in seen:
                seen.add((name, extra))
                pending += [(Requirement(text), extra) for text in metadata.requires(name) or ()]
    return distributions


def has_compiled_code(distribution):
    return any(
        file.suffix in (".so", ".pyd", ".dll", ".dylib") for file in distribution.files or ()
    )


def test_no_dependency_needs_a_compiler():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text("utf-8"))["project"]
    distributions = installed_with(project["dependencies"])
    compiled = {name for name in distributions if has_compiled_code(distributions[name])}
    assert "llvmlite" in compiled  # It comes only through numba.
    assert compiled - HAVE_WHEELS == set()


@pytest.mark.parametrize("options", [(), ("-m", MODELS[-1])], ids=["default", "file"])
def test_parsing_downloads_nothing(run, monkeypatch, options):
    attempts = []  # An exception alone might be caught, by code that falls back on a cache.

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("no network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    assert "(VBD sang)" in run("decode", *options, "-j", 1, input="She sang.").stdout
    assert attempts == []


def test_the_default_model_has_no_encoder_that_a_new_machine_would_download():
    assert load_model().encoder is None
