"""A model with a parser reranks any parser's lists."""

import csv
import json
import logging
import math

import numpy as np
import pytest

import rerank
from kbest.lists import read_lists
from kbest.trees.labels import category
from rerank.decoding import rescoring

RIGHT = "(S (NP (PRP She)) (VP (VBD mended) (NP (DT the) (NN boat))) (. .))"
WRONG = "(S (NP (PRP She) (VBD mended)) (VP (DT the) (NP (NN boat))) (. .))"
FLAT = "(S (NP (PRP She)) (VP (VBD mended) (DT the) (NN boat)) (. .))"
FILES = {
    "bllip": f"2 1\n-20\n(S1 {WRONG})\n-21\n(S1 {RIGHT})\n",
    "berkeley": f"-20.5\t( {WRONG} )\n-21.5\t( {RIGHT} )\n\n",
    "unscored": f"( {WRONG} )\n( {RIGHT} )\n\n",
    "moses": f"0 ||| {WRONG} ||| f=1 ||| 900\n0 ||| {RIGHT} ||| f=1 ||| 100\n",
    "stanford": f"# Parse 1 with score -2\n( {WRONG})\n# Parse 2 with score -3\n( {RIGHT})\n",
    "bitpar": f"vitprob=1e-9\n(TOP {WRONG})\nvitprob=1e-10\n(TOP {RIGHT})\n\n",
    "discodop": f"(ROOT {WRONG})\tprob=1e-9\n(ROOT {RIGHT})\tprob=1e-10\n",
    "jsonl": json.dumps({"candidates": [{"tree": WRONG}, {"tree": RIGHT}]}) + "\n",
}


@pytest.fixture(scope="module")
def english():
    return rerank.load(decoder="best", functions=False)


def bare(tree):
    return str(tree.children[0].relabel(category))


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("name", FILES)
def test_every_format_is_reranked_with_no_training(english, name, tmp_path):
    (parse,) = english.rerank_file(saved(tmp_path, name, FILES[name]))
    assert (bare(parse.tree), parse.rank) == (RIGHT, 1)


def test_trees_of_its_own_list_get_the_scores_of_parsing(english):
    parse = english.parse("She saw the man with a telescope on the hill.")
    wanted = [7, 0, 3, 12]
    odd = str(parse.candidates.tree(0)).replace("(PP", "(ADVP")
    reranked = english.rerank([odd, *(parse.candidates.tree(rank) for rank in wanted)])
    scores = reranked.candidates.scores
    for name, values in parse.candidates.scores.items():
        assert scores[f"model.{name}"][1:].tolist() == values[wanted].tolist()
    margins = parse.scores[wanted] - parse.scores.max()
    assert scores["model.margin"][1:] == pytest.approx(margins, abs=1e-4)
    assert scores["model.margin"][0] < margins.min()


def test_the_scale_of_their_scores_does_not_matter(english):
    def scores(factor, shift):
        pairs = zip((FLAT, WRONG, RIGHT), (-1.0, -1.5, -4.0), strict=True)
        return english.rerank([(tree, factor * score + shift) for tree, score in pairs]).scores

    assert scores(1000, 5) == pytest.approx(scores(0.01, -7))
    assert np.exp(scores(1, 0)).sum() == pytest.approx(1)


def test_with_all_the_weight_their_order_stands():
    assert rerank.load(list_weight=1, decoder="best").rerank([WRONG, RIGHT]).rank == 0


def test_their_functions_stay_and_missing_ones_are_added():
    theirs = RIGHT.replace("(NP (PRP", "(NP-ACTOR (PRP")
    pipeline = rerank.load(decoder="best")
    assert str(pipeline.rerank([WRONG, theirs]).tree) == f"(TOP {theirs})"
    assert "NP-SBJ" in str(pipeline.rerank([WRONG, RIGHT]).tree)


def test_our_own_candidates_can_join_theirs(english):
    assert bare(english.rerank([WRONG, FLAT]).tree) == FLAT
    parse = rerank.load(add_own=True).rerank([WRONG, FLAT])
    assert bare(parse.tree) == RIGHT and parse.rank >= 2


def test_parsers_that_write_a_tree_a_line_are_fused(tmp_path):
    subject = "(NP (DT The) (JJ old) (NN man))"
    tree = f"(S {subject} (VP (VBD mended) (NP (DT the) (NN boat))) (. .))"
    faults = subject, "(NP (DT the) (NN boat))", "(VP (VBD mended) (NP (DT the) (NN boat)))"
    files = [
        saved(tmp_path, f"{n}.txt", f"(ROOT {tree.replace(lost, lost[4:-1])})\n(ROOT {RIGHT})\n")
        for n, lost in enumerate(faults)
    ]
    parses = list(rerank.load(list_weight=1).rerank_file(*files))
    assert [(bare(parse.tree), parse.rank) for parse in parses] == [(tree, None), (RIGHT, 0)]


def test_an_explanation_adds_up_to_the_final_margin(english):
    parse = english.rerank([(FLAT, -1.0), (WRONG, -2.0), (RIGHT, -4.0)])
    comparison = english.explain(parse).comparison
    assert (comparison.rank, comparison.rival) == (2, 0)
    assert comparison.margin == pytest.approx(parse.scores[2] - parse.scores[0])
    assert sum(comparison.by_family.values()) == pytest.approx(comparison.margin, abs=1e-3)
    assert comparison.by_family["list"] < 0


def test_another_scheme_draws_a_warning(english, caplog):
    rescoring._warn_of_scheme.cache_clear()
    german = (
        "(S (NP (ART Der) (NN Hund)) (VVFIN sieht) (NP (ART die) (ADJA alte) (NN Katze)) ($. .))"
    )
    with caplog.at_level(logging.WARNING):
        english.rerank([RIGHT, WRONG, FLAT])
        assert not caplog.records
        english.rerank([german, german.replace("(S ", "(CS ")])
    assert "another labelling scheme" in caplog.text


def test_expected_f1_is_the_mean_of_parsevals_over_the_list(english):
    parse = english.parse("She saw the man with a telescope on the hill")
    candidates, scores = parse.candidates.head(6), parse.scores[:6]
    trees, weights = candidates.trees(), np.exp(scores) / np.exp(scores).sum()
    f1s = [[rerank.evaluate([gold], [tree]).f1 / 100 for gold in trees] for tree in trees]
    expected = rescoring._expected_f1(english.model, candidates, scores)
    assert expected == pytest.approx(np.array(f1s) @ weights)


def test_a_few_extra_categories_are_not_another_scheme(english, caplog):
    rescoring._warn_of_scheme.cache_clear()
    labels = "TITLE", "HEADING", "CAPTION", "NML"
    trees = [f"({top} ({below} (NN Cell) (NNS counts)))" for top in labels for below in labels]
    with caplog.at_level(logging.WARNING):
        english.rerank(trees)
    assert not caplog.records


@pytest.mark.parametrize("decoder", ["best", "fusion"])
def test_the_other_parser_decides_on_a_category_that_the_model_lacks(decoder):
    without = RIGHT.replace("(NN boat)", "(NN river) (NN boat) (NN engine)")
    with_nml = without.replace("(NN river) (NN boat)", "(NML (NN river) (NN boat))")
    english = rerank.load(decoder=decoder, functions=False)
    for trees in ([with_nml, without], [without, with_nml]):
        parse = english.rerank(trees)
        assert bare(parse.tree) == trees[0]
        assert len(set(parse.candidates.scores["model.margin"])) == 1
        assert np.isfinite(parse.candidates.posteriors).all()


def test_a_sentence_too_long_for_our_parser_keeps_their_first_tree(english):
    long = "(S" + " (NN x)" * 501 + ")"
    parse = english.rerank([long, long.replace("(S", "(NP")])
    assert (parse.rank, parse.problem, parse.confidence) == (0, None, None)


def test_a_reranker_can_be_trained_on_rescored_lists(sample):
    gold = rerank.read_treebank(sample / "dev.mrg")
    flat = [rerank.Tree("TOP", [rerank.Tree("X", tree.leaves())]) for tree in gold]
    lists = [[(a, -1.0), (b.relabel(category), -2.0)] for a, b in zip(flat, gold, strict=True)]
    adapted = rerank.train(gold, base=rerank.load(), kbest=lists, jobs=1)
    assert "model.logprob" in adapted.model.rerankers[-1].score_names
    assert rerank.evaluate(gold, map(adapted.rerank, lists)).f1 > 95
    assert bare(adapted.parse("She mended the boat.").tree) == RIGHT


def test_rescore_writes_whole_lists_that_read_back(run, tmp_path):
    lists = saved(tmp_path, "in", FILES["bllip"] + "0 2\n")
    run("rescore", lists, "-o", tmp_path / "out.jsonl")
    ranked, failed = read_lists(tmp_path / "out.jsonl")
    assert list(map(bare, ranked.trees())) == [RIGHT, WRONG] and not failed.parsed
    assert ranked.scores["list.rank"].tolist() == [2, 1]
    assert ranked.scores["list.score"] == pytest.approx(np.array([-21, -20]) * math.log(2))
    assert np.exp(ranked.scores["score"]) == pytest.approx(ranked.scores["probability"])
    run("rescore", lists, "-o", tmp_path / "out.bllip")
    assert next(read_lists(tmp_path / "out.bllip")).trees() == ranked.trees()


def test_a_treebanks_wrong_tree_has_the_lowest_margin(run, tmp_path):
    with_trace = RIGHT.replace("(. .)", "(NP (-NONE- *)) (. .)")
    treebank = saved(tmp_path, "gold.mrg", f"( {RIGHT})\n\n( {WRONG})\n( {with_trace})\n")
    run("rescore", treebank, "-o", tmp_path / "margins.csv")
    rows = list(csv.DictReader((tmp_path / "margins.csv").open()))
    assert [row["line"] for row in rows] == ["1", "3", "4"]
    first, second, third = (float(row["margin"]) for row in rows)
    assert first == third == 0 and second < -5


def test_tuning_agrees_with_decoding(run, tmp_path):
    lists, gold = saved(tmp_path, "in", FILES["bllip"]), saved(tmp_path, "gold", RIGHT)
    lines = run("rescore", lists, "--tune", gold, "--decoder", "best").stdout.splitlines()
    scores = dict(map(str.split, lines[1:-1]))
    for weight in ("0.0", "1.0"):
        trees = run("decode", "--kbest", lists, "--list-weight", weight, "--decoder", "best").stdout
        assert float(scores[weight]) == pytest.approx(
            rerank.evaluate([RIGHT], [trees]).f1, abs=0.01
        )
    assert lines[-1] == "Best: --list-weight 0.0" and float(scores["1.0"]) < 50
    assert (
        "sentence 2 has no list"
        in run("rescore", lists, "--tune", "-", input=RIGHT * 2, status=1).stderr
    )


def test_the_options_need_lists_and_a_parser(run):
    assert "--add-own is for" in run("decode", "--add-own", input="Owls hunt.", status=2).stderr
