import pytest

from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.tree import Tree
from rerank.evaluation.parseval import evaluate, preset

GOLD = "(TOP (S (NP-SBJ (NP (NNS Bees))) (VP (VBP buzz) (PRT (RP off))) (. !)))"


def score(gold, predicted, name="collins", functions=False):
    return evaluate([parse_tree(gold)], [parse_tree(predicted)], preset(name, functions))


def test_every_figure_of_a_small_case():
    result = score(GOLD, "( (S (X (NP (NNS Bees)) (NN buzz)) (ADJP (RP off)) (. !)))")
    summary = result.summary
    assert (summary.matched, summary.gold, summary.predicted) == (2, 5, 4)
    assert (result.precision, result.recall) == (50, 40)
    assert result.f1 == pytest.approx(400 / 9)
    assert (summary.unlabelled_precision, summary.unlabelled_recall) == (75, 60)
    assert (summary.average_crossing, summary.no_crossing, summary.exact_match) == (1, 0, 0)
    assert summary.tagging_accuracy == pytest.approx(200 / 3)
    assert result.by_label == {
        "NP": (1, 2, 1),
        "S": (1, 1, 1),
        "VP": (0, 1, 0),
        "ADVP": (0, 1, 0),
        "ADJP": (0, 0, 1),
        "X": (0, 0, 1),
    }
    assert (result.of_length(0, 3).sentences, result.of_length(4).sentences) == (0, 1)


@pytest.mark.parametrize(("name", "counts"), [("collins", (5, 5, 5)), ("spmrl", (3, 5, 6))])
def test_collins_deletes_by_gold_tags_and_equates_particles(name, counts):
    predicted = "(S (NP (NP (NNS Bees))) (VP (VBP buzz) (ADVP (RB off)) (NP (NN !))))"
    assert score(GOLD, predicted, name).sentences[0].brackets == counts


@pytest.mark.parametrize("root", ["", "TOP", "ROOT", "S1", "VROOT"])
def test_roots_empty_elements_and_indices_do_not_count(root):
    gold = "( (S (NP-SBJ-1 (-NONE- *)) (VP=2 (VB Go))))"
    result = score(gold, f"({root} (S (VP (VB Go))))", functions=True)
    assert result.sentences[0].brackets == (2, 2, 2)
    assert result.sentences[0].length == 1


def test_functions_count_on_phrases_only_and_in_any_order():
    gold = "(S (NP-SB (NE-NK Ute)) (VVFIN-HD lacht) (AVP-MO-TMP (ADV-HD oft)))"
    predicted = "(S (NP-OA (NE-NK Ute)) (VVFIN-OC lacht) (AVP-TMP-MO (ADV oft)))"
    assert score(gold, predicted, "spmrl").f1 == 100
    result = score(gold, predicted, "spmrl", functions=True)
    assert result.sentences[0].brackets == (2, 3, 3)
    assert result.summary.tagging_accuracy == 100
    assert "functions:yes" in result.signature


def test_a_failed_parse_costs_recall_and_earns_nothing():
    gold = parse_tree(GOLD)
    summary = evaluate([gold, gold], [gold, parse_tree("(())")], preset("collins")).summary
    assert (summary.precision, summary.recall, summary.failed) == (100, 50, 1)
    assert (summary.exact_match, summary.no_crossing, summary.tagging_accuracy) == (50, 50, 50)


def test_escaping_is_no_mismatch():
    gold = "(NP (-LRB- [) (NN a/b) (CD 1\u00a0000))"
    assert score(gold, r"(NP (-LRB- -LSB-) (NN a\/b) (CD 1_000))").f1 == 100


@pytest.mark.parametrize(
    ("predicted", "message"),
    [
        ("(S (A a) (B x))", "sentence 1: word 2 is 'x', but 'b'"),
        ("(S (A a))", "word 2 is missing, but 'b'"),
        ("(S (A a) (B b) (C c))", "word 3 is 'c', but missing"),
    ],
)
def test_other_words_are_an_error(predicted, message):
    with pytest.raises(InputError, match=message):
        score("(S (A a) (B b))", predicted)


def test_unequal_numbers_of_trees_and_unknown_presets_are_errors():
    with pytest.raises(InputError, match="sentence 1 has no predicted tree"):
        evaluate([parse_tree(GOLD)], [], preset("collins"))
    with pytest.raises(InputError, match="collins or spmrl"):
        preset("colins")


def test_an_empty_corpus_scores_nothing():
    assert evaluate([], [], preset("collins")).f1 == 0


def test_depth_and_length_have_no_limit():
    tree = Tree("NN", word="x")
    for _ in range(3000):
        tree = Tree("NP", [tree, Tree("NN", word="x")])
    assert evaluate([tree], [tree], preset("spmrl")).sentences[0].brackets == (3000, 3000, 3000)
