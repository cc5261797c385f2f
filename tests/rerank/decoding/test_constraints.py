"""Constraints from the API and the command line, through every step of decoding."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

import rerank
from kbest.base.errors import InputError
from kbest.text.sentences import Sentence
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import Constraints, phrases_of
from rerank.decoding.constrained import treebank_items
from rerank.decoding.finishing import Chosen, Finisher
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.reranker.chain import Ranking

WORDS = ["The", "old", "man", "saw", "her", "duck", "in", "the", "park", "."]
PSD = """( (S (NP-SBJ (PRP She-she)) (VP (VBD mended-mend) (ADVP (DT a-a) (NN boat-boat))) (. .-.))
  (ID TALE,.1))

( (S (NP-SBJ (NNP Tom-tom)) (VP (VBD sang-sing)) (. .-.)) (ID TALE,.2))
"""


@pytest.fixture(scope="module")
def english():
    return rerank.load()


@pytest.fixture
def decode(run, pcfg_model):
    def invoke(text, *options, **more):
        return run("decode", "-j", 1, "-m", pcfg_model, *options, input=text, **more)

    return invoke


@pytest.mark.parametrize("decoder", ["best", "mbr", "fusion"])
def test_every_decoder_keeps_what_is_given(english, decoder):
    rng, predictor = random.Random(2), Predictor(english.model, decoder=decoder)
    for _ in range(15):
        start = rng.randrange(8)
        span = start, rng.randint(start + 1, 10), rng.choice([None, None, "NP-TMP", "S", "QQ-Q"])
        given = Constraints([span], [(7, 9, "NP")] if span[:2] != (7, 9) else [])
        parse = predictor.decode(Item(Sentence(tuple(WORDS)), constraints=given))
        found = phrases_of(parse.tree)
        labels = [label for *place, label in found if tuple(place) == span[:2]]
        assert labels and (span[2] in (None, "S") or span[2] in labels)
        assert parse.problem is None and given.hold_in(parse.tree)
        assert all(map(given.hold_in, parse.candidates.trees()))


def test_the_api_takes_spans_everywhere(english):
    given = {"required": [(4, 9, "S")], "forbidden": [(4, 6, "NP")]}
    parse = english.parse(WORDS, **given)
    trees = [parse.tree, *(candidate.tree for candidate in english.kbest(WORDS, 5, **given))]
    assert len(trees) == 6 and all(map(Constraints(**given).hold_in, trees))
    assert not Constraints(**given).hold_in(english.parse(WORDS).tree)
    assert english.explain(WORDS, **given).chosen == english.explain(parse).chosen == parse.tree
    with pytest.raises(InputError, match="0:2 and span 1:3 cross"):
        english.parse(WORDS, required=[(0, 2), (1, 3)])
    with pytest.raises(InputError, match="0:11 ends after"):
        english.kbest(WORDS, required=[(0, 11)])


def test_an_unknown_tag_is_reported_and_changes_nothing_else(english):
    parse = english.parse(WORDS, ["?!", *[None] * 9])
    assert "'?!'" in parse.problem
    assert str(parse) == str(english.parse(WORDS)).replace("(DT The)", "(?! The)")


def test_a_given_function_is_hidden_from_a_reranker_that_has_seen_none(english):
    plain, named = (english.parse(WORDS, required=[(0, 3, label)]) for label in ("NP", "NP-SBJ"))
    assert named.scores == pytest.approx(plain.scores)


def test_fusion_keeps_a_span_whose_label_is_in_doubt(english):
    trees = [parse_tree(f"(TOP (S ({x} (DT a) (NN b)) (VB c)))") for x in ("NP", "PP", "ADJP")]
    scores = np.log([0.3, 0.36, 0.34])
    reranker = english.model.reranker
    reranker = replace(reranker, chooser=replace(reranker.chooser, fusion_threshold=0.5))
    ranking = Ranking(CandidateList.from_trees(trees), scores, reranker)
    predictor = Predictor(english.model, decoder="fusion")
    assert len(phrases_of(predictor.choose(ranking).tree)) == 1
    assert predictor.choose(ranking, Constraints([(0, 2)])).tree == trees[1]


def test_a_quotation_mark_does_not_leave_a_required_span_for_its_partner(english):
    tree = parse_tree("(TOP (S (NP (`` ``) (NN a)) ('' '') (VP (VB b))))")
    finisher, candidates = Finisher(english.model, False), CandidateList.from_trees([tree])
    free, bound = finisher.trees(
        [Chosen(tree, candidates), Chosen(tree, candidates, Constraints([(0, 2)]))]
    )
    assert free != tree and bound == tree


def test_bracketed_text(decode):
    text = "[NP She ] mended [ADVP-TMP a boat ] .\n\nShe mended [! a boat ] \\[ \\] \\\\[x\n"
    first, empty, last = decode(text, "--bracketed").stdout.split("\n")[:3]
    assert "(ADVP-TMP (DT a) (NN boat))" in first and not empty
    assert parse_tree(last).words() == ["She", "mended", "a", "boat", "[", "]", "\\[x"]
    assert (2, 4) not in [span[:2] for span in phrases_of(parse_tree(last))]
    tagged = decode("[NP She/NNP ] sang .", "--bracketed", "--tagged").stdout
    assert "(NNP She)" in tagged


@pytest.mark.parametrize(
    "line, cause",
    [
        ("[NP a boat]", "the [NP at token 1 lacks a ]"),
        ("a ] boat", "the ] at token 2 closes nothing"),
        ("a [ ] boat", "the ] at token 3 closes a phrase without words"),
        ("[a] boat", "[a] is no label"),
        ("[NP [!NP a ] ]", "NP 0:1 is required, but NP 0:1 is forbidden"),
    ],
)
def test_bad_brackets_are_named_with_their_line(decode, line, cause):
    result = decode(f"She sang .\n{line}\n", "--bracketed", status=1)
    assert f"line 2: {cause}" in result.stderr and "sang" in result.stdout


def test_a_treebank_keeps_its_words_tags_or_brackets(decode):
    def reparsed(keep):
        return decode(PSD.replace("PRP", "NNP"), "--keep", keep, "--format", "psd").stdout

    words, tags, brackets = map(reparsed, ["words", "tags", "brackets"])
    assert all("(ID TALE,.2)" in text and "mended-mend" in text for text in (words, tags, brackets))
    assert "(PRP She-she)" in words and "(NNP She-she)" in tags and "ADVP" not in tags
    assert brackets.split() == PSD.replace("PRP", "NNP").split()


def test_a_file_that_has_shown_functions_gets_no_more():
    lines = ["(IP (NP-SBJ (PRO-N he)) (VBD ran))", "(FRAG (NP (Q all)))"]
    for given, is_whole in (lines, True), (lines[1:], False):
        *_, item = treebank_items(given, "test", "brackets", crossing=False)
        assert item.constraints.settles("NP", 0, 1, is_tag=False) == is_whole
        assert item.constraints.settles("Q", 0, 1, is_tag=True) == is_whole


def test_conllu_has_tags_but_no_brackets(decode):
    rows = [("She", "NNP"), ("sang", "VBD"), (".", ".")]
    lines = (
        f"{at}\t{w}\t{w.lower()}\t_\t{tag}\t_\t_\t_\t_\t_\n" for at, (w, tag) in enumerate(rows, 1)
    )
    text = "# sent_id = s7\n" + "".join(lines)
    record = json.loads(decode(text, "--keep", "tags", "--format", "json").stdout)
    assert (record["id"], record["lemmas"][0]) == ("s7", "she") and "(NNP She)" in record["tree"]
    assert "no brackets to keep" in decode(text, "--keep", "brackets", status=1).stderr
    assert "--keep reads" in decode(text, "--keep", "tags", "--tagged", status=2).stderr


def test_a_folder_of_treebank_files_is_reparsed_file_by_file(run, pcfg_model, tmp_path):
    (tmp_path / "in").mkdir()
    for name in "ab":
        (tmp_path / "in" / f"{name}.psd").write_text(PSD.replace("TALE", name))
    options = "--keep", "brackets", "--format", "psd", "-j", 1, "-m", pcfg_model
    run("decode", tmp_path / "in", *options, "-o", f"{tmp_path}/out/")
    assert (tmp_path / "out" / "b.psd").read_text().split() == PSD.replace("TALE", "b").split()


@pytest.mark.parametrize("optimise", ["false", "true"])
def test_a_treebanks_own_functions_come_back_and_bind_the_others(tmp_path, optimise):
    clauses = [
        "(IP (NP-SBJ (PRO-N {})) (VBD sah) (NP-OB1 (PRO-A {})) (. .))",
        "(IP (NP-OB1 (PRO-A {})) (VBD sah) (NP-SBJ (PRO-N {})) (. .))",
    ]
    trees = [clause.format(a, b) for a in "xyz" for b in "xyz" for clause in clauses * 4]
    config = tmp_path / "config.toml"
    config.write_text(
        f"extends = 'fast'\nparser.folds = 2\nfunctions = {{label = true, optimise = {optimise}}}"
    )
    model, words = rerank.train(trees, config, jobs=1), ["x", "sah", "y", "."]
    for clause, (label, tag) in zip(clauses, [("SBJ", "N"), ("OB1", "A")], strict=True):
        expected = f"(TOP {clause.format('x', 'y')})"
        assert str(model.parse(words, required=[(0, 1, f"NP-{label}")])) == expected
        assert str(model.parse(words, parse_tree(expected).tags())).count(f"PRO-{tag} x") == 1
        assert str(model.parse(words, forbidden=[(2, 3, f"NP-{label}")])) == expected
    odd = model.parse(words, ["PRO-G", None, None, None], required=[(2, 3, "NP-VOC")])
    assert "(PRO-G x)" in str(odd) and "(NP-VOC " in str(odd) and odd.problem is None


@pytest.mark.parametrize("split", ["false", "true"])
def test_a_required_span_has_no_gap_in_a_crossing_tree(tmp_path, split):
    fronted = "(TOP (S (VP (N-OA 0=Brot) (V 3=gekauft)) (A 1=hat) (N-SB 2=er)) ($. 4=.))"
    (bank := tmp_path / "bank.discbracket").write_text(f"{fronted}\n" * 20)
    config = tmp_path / "config.toml"
    config.write_text(f"extends = 'pcfg'\ncrossing = true\nsplit_phrases = {split}")
    model = rerank.train(bank, config, rerank=False, jobs=1)
    words = ["Brot", "hat", "er", "gekauft", "."]
    assert "0=Brot) (V 3=gekauft)" in str(model.parse(words, required=[(0, 4, "S")]))
    for span in (0, 2, "NP"), (3, 4, "VP"), (3, 5, "VP"):
        assert span in phrases_of(model.parse(words, required=[span]).tree)
