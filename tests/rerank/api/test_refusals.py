import pickle

import pytest

import rerank
from kbest.trees.brackets import parse_tree

TREE = parse_tree("(TOP (S (NP (NNS Owls)) (VP (VBP hunt))))")
OTHER = parse_tree("(TOP (NP (NNS Owls) (NN hunt)))")


@pytest.fixture(scope="module")
def parser(pcfg_model):
    return rerank.load(pcfg_model)


@pytest.mark.parametrize(
    "call",
    [
        lambda p: p.parse(None),
        lambda p: p.parse(b"Owls hunt"),
        lambda p: p.parse(["Owls"], tags=[3]),
        lambda p: p.parse_text(["Owls"]),
        lambda p: p.parse_text("Owls", lines="long"),
        lambda p: p.parse_many(7),
        lambda p: p.parse_many(["Owls"], jobs=0),
        lambda p: p.kbest("Owls", k=2.5),
        lambda p: p.rerank(None),
        lambda p: p.rerank([(TREE, float("nan"))]),
        lambda p: p.rerank([(TREE, "high")]),
        lambda p: p.rerank([(TREE, {"score": 0, "lm": 0}), (OTHER, 0)]),
        lambda p: rerank.load(pruning=float("nan")),
        lambda p: rerank.load(3),
        lambda p: rerank.train([TREE], "pcfg", seed=-1),
        lambda p: rerank.train([TREE], "pcfg", jobs=-2),
        lambda p: rerank.train(None),
    ],
)
def test_bad_arguments(parser, call):
    with pytest.raises(rerank.InputError):
        call(parser)


def test_a_pipeline_that_has_been_used_can_be_pickled(parser):
    before = parser.parse("Tom saw a heron.")
    assert pickle.loads(pickle.dumps(parser)).parse("Tom saw a heron.").tree == before.tree


def test_minus_one_jobs_is_every_core(parser):
    assert len(list(parser.parse_many(["Tom sang."] * 12, jobs=-1))) == 12


def test_named_scores_in_memory():
    lists = [[(OTHER, {"score": -1, "lm": -9}), (TREE, {"score": -2, "lm": -1})]] * 12
    ranker = rerank.TreeRanker(families=["scores"]).fit(lists, [TREE] * 12)
    assert "lm" in ranker.pipeline_.model.reranker.score_names
    assert ranker.predict(lists[:1]) == [TREE]
    assert ranker.pipeline_.model.reranker.chooser.default == "best"


def test_offsets_of_wrapped_text(parser):
    text = "Tom saw\r\na heron. It\nsang.\n\nGood."
    parses = parser.parse_text(text, lines="wrapped")
    spans = [[text[a:b] for a, b in parse.sentence.offsets] for parse in parses]
    assert spans == [["Tom", "saw", "a", "heron", "."], ["It", "sang", "."], ["Good", "."]]
