import json
import math
import subprocess
import sys

import nltk
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

import rerank
from kbest.lists import read_lists
from kbest.trees.brackets import parse_tree
from rerank.learning.boosted import BoostedRanker
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.stacked import StackedRanker

WORDS = ["She", "mended", "a", "boat", "with", "a", "hammer", "."]


@pytest.fixture(scope="module")
def pipeline(pcfg_model):
    return rerank.load(pcfg_model)


@pytest.fixture(scope="module")
def dev(sample):
    return rerank.read_treebank(sample / "dev.mrg")


@pytest.fixture(scope="module")
def lists_file(run, sample, pcfg_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("api") / "dev.lists"
    run("kbest", sample / "dev.txt", "-m", pcfg_model, "--tokenized", "-o", path)
    return path


def test_importing_the_package_loads_nothing_heavy():
    code = "import rerank, sys; assert not {'numpy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(getattr(rerank, name) and name in dir(rerank) for name in rerank.__all__)


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({}, []),
        ({"rerank": False}, ["--no-rerank"]),
        ({"decoder": "fusion", "k": 3}, ["--decoder", "fusion", "-k", 3]),
    ],
)
def test_parses_and_scores_are_the_command_line_s(run, sample, pcfg_model, dev, options, flags):
    printed = run("decode", sample / "dev.txt", "-m", pcfg_model, "--tokenized", *flags).stdout
    pipeline = rerank.load(pcfg_model, **options)
    parses = list(pipeline.parse_many((tree.words() for tree in dev), jobs=2))
    assert list(map(str, parses)) == printed.splitlines()
    report = json.loads(run("eval", sample / "dev.mrg", "-", "--json", input=printed).stdout)
    assert rerank.evaluate(sample / "dev.mrg", parses).f1 == pytest.approx(report["f1"], abs=0.01)


def test_a_string_is_one_sentence_and_a_text_is_several(pipeline):
    assert pipeline.parse("She mended a boat with a hammer.").tree == pipeline.parse(WORDS).tree
    text = "Tom slept. She woke (late).\r\n\r\nOwls hunt."
    assert len(pipeline.parse(text).tree.words()) == 12
    parses = pipeline.parse_text(text)
    assert [parse.sentence.line for parse in parses] == [1, 1, 3]
    for parse in parses:
        assert [text[start:end] for start, end in parse.sentence.offsets] == parse.tree.words()


def test_tags_are_obeyed_and_failures_are_results(pipeline):
    assert pipeline.parse(["a", "saw"], [None, "NN"]).tree.tags()[1] == "NN"
    assert "NOPE" in pipeline.parse(["a"], ["NOPE"]).problem
    assert pipeline.parse("").tree is None
    assert pipeline.kbest([]) == []


def test_kbest_ranks_distinct_trees_whose_probabilities_sum_to_one(pcfg_model):
    for reranks in (True, False):
        pipeline = rerank.load(pcfg_model, rerank=reranks, decoder="best")
        kbest = pipeline.kbest(WORDS, 50)
        assert len({candidate.tree for candidate in kbest}) == len(kbest) > 1
        assert kbest[0].tree == pipeline.parse(WORDS).tree
        assert pipeline.kbest(WORDS, 2) == kbest[:2]
        shares = [candidate.probability for candidate in kbest]
        assert shares == sorted(shares, reverse=True)
        assert sum(shares) == pytest.approx(1)
    gap = kbest[0].scores["score"] - kbest[1].scores["score"]
    assert math.log(shares[0] / shares[1]) == pytest.approx(gap)


def test_lists_in_files_and_in_memory_get_the_same_choice(run, dev, lists_file, tmp_path):
    pairs = [
        list(zip(map(rerank.to_nltk, kbest.trees()), kbest.scores["score"], strict=True))
        for kbest in read_lists(lists_file)
    ]
    pipeline = rerank.train(dev, "pcfg", kbest=pairs)
    pipeline.save(tmp_path / "model")
    printed = run("decode", "--kbest", lists_file, "-m", tmp_path / "model").stdout.splitlines()
    assert list(map(str, pipeline.rerank_file(lists_file))) == printed
    assert [str(pipeline.rerank(kbest)) for kbest in pairs] == printed


def test_training_gives_the_command_line_s_model(sample, pcfg_model, tmp_path):
    rerank.train(sample / "train.mrg", "pcfg").save(tmp_path / "model")
    assert (tmp_path / "model").read_bytes() == pcfg_model.read_bytes()


def test_an_explanation_shows_the_chosen_tree_s_words(pipeline):
    text = str(pipeline.explain(WORDS))
    assert "hammer" in text
    assert text == str(pipeline.explain(pipeline.parse(WORDS)))


def test_scoring_takes_strings_nltk_trees_and_failures():
    gold = "(S (NP (NNS Bees)) (VP (VBP buzz)))"
    predicted = nltk.Tree.fromstring("(S (NP (NNS Bees)) (VBP buzz))")
    summary = rerank.evaluate([gold, gold], [predicted, None]).summary
    assert (summary.matched, summary.gold, summary.predicted, summary.failed) == (2, 6, 2, 1)


LEAVES = st.sampled_from(["a", "(", ":)", "f(x)", "é", "\\"]).map(
    lambda word: rerank.Tree("T", word=word)
)
TREES = st.recursive(
    LEAVES, lambda below: st.lists(below, min_size=1, max_size=3).map(lambda c: rerank.Tree("P", c))
)


@given(TREES)
def test_trees_survive_nltk(tree):
    converted = rerank.to_nltk(tree)
    assert rerank.from_nltk(converted) == tree
    assert parse_tree(converted.pformat()) == tree


def test_trees_and_parses_draw_themselves(pipeline):
    parse = pipeline.parse(WORDS)
    assert parse._repr_svg_() == parse.tree._repr_svg_()
    assert ">hammer<" in parse._repr_svg_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: p.parse(["a", ""]), "token 2"),
        (lambda p: p.parse(["a"], ["DT", "NN"]), "1 tokens but 2 tags"),
        (lambda p: p.kbest("a", 0), "k must be"),
        (lambda p: p.rerank([("(S (A a))", 0, 1)]), "a pair"),
        (lambda p: p.rerank([("(S (A a))", 0), ("(S (A b))", 0)]), "candidate 2"),
        (lambda p: rerank.from_nltk(nltk.Tree("S", ["a", "b"])), "a tag of its own"),
        (lambda p: rerank.load(decoder="worst"), "no decoder"),
        (lambda p: rerank.train([]), "no tree"),
        (lambda p: rerank.train(["(S (A a))"], kbest=[]), "too few lists"),
    ],
)
def test_bad_arguments_get_an_input_error(pipeline, call, cause):
    with pytest.raises(rerank.InputError, match=cause):
        call(pipeline)


def test_scikit_learn_can_search_over_the_reranker(dev, lists_file):
    lists = list(read_lists(lists_file))
    ranker = rerank.TreeRanker("pcfg", families=["scores", "rules"])
    search = GridSearchCV(ranker, {"regulariser": [1, 100]}, cv=2, error_score="raise")
    best = search.fit(lists, dev).best_estimator_
    trees = best.predict(lists)
    assert best.score(lists, dev) == rerank.evaluate(dev, trees).f1
    assert best.pipeline_.model.config["reranker"]["regulariser"] == best.regulariser
    assert any(map(len, lists))
    for kbest, scores, tree in zip(lists, best.decision_function(lists), trees, strict=True):
        assert not len(kbest) or kbest.tree(scores.argmax()).children == tree.children


@pytest.mark.parametrize(
    "learner",
    [rerank.TreeRanker(), LogLinearRanker(), BoostedRanker(), StackedRanker(LogLinearRanker())],
)
def test_an_unfitted_learner_says_so(learner):
    with pytest.raises(NotFittedError):
        clone(learner).decision_function([])
