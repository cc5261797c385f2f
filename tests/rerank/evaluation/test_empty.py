"""``eval --empty``, against counts made by hand."""

import json

import pytest

from kbest.trees.brackets import parse_tree
from kbest.trees.empty import empty_elements
from rerank.evaluation.empty import by_kind

GOLD = (
    "(S (NP-SBJ-1 (NN a)) (VP (VBD b) (NP (NN c))"
    " (S (NP-SBJ (-NONE- *-1)) (VP (VB d) (SBAR (-NONE- 0) (S (VB e)))))))"
)
OTHER_ANTECEDENT = GOLD.replace("NP-SBJ-1", "NP-SBJ").replace("(NP (NN c", "(NP-1 (NN c")


@pytest.mark.parametrize(
    ("predicted", "elements", "with_antecedents"),
    [
        (GOLD.replace("-1", "-7").replace("-SBJ", ""), 2, 2),
        (GOLD.replace("(NP-SBJ (-NONE- *-1", "(NP-SBJ-1 (-NONE- *"), 2, 2),
        (OTHER_ANTECEDENT, 2, 1),
        (GOLD.replace("-1", ""), 2, 1),
        (GOLD.replace("NP-SBJ-1", "S-1"), 2, 1),
        (GOLD.replace("*-1", "*T*-1"), 1, 1),
        (GOLD.replace("(NP-SBJ (-NONE-", "(PP (-NONE-"), 1, 1),
        (GOLD.replace("(-NONE- 0) (S (VB e))", "(S (VB e)) (-NONE- 0)"), 1, 1),
        (GOLD.replace("(SBAR (-NONE- 0)", "(-NONE- 0) (SBAR"), 2, 2),
    ],
)
def test_what_must_be_right(predicted, elements, with_antecedents):
    for strict, matched in (False, elements), (True, with_antecedents):
        rows = by_kind([parse_tree(GOLD)], [parse_tree(predicted)], strict).values()
        assert [sum(column) for column in zip(*rows, strict=True)] == [matched, 2, 2]


def test_an_antecedent_may_be_empty_and_a_gapping_index_binds_nothing():
    tree = parse_tree("(S (NP=1 (NN a)) (WHNP-1 (-NONE- 0)) (VB b) (NP (-NONE- *T*-1)))")
    filler, trace = empty_elements(tree)
    assert filler.antecedent is None
    assert (trace.kind, trace.place[1:], trace.antecedent[1:]) == (
        "*T*",
        ("NP", 2, 2),
        ("WHNP", 1, 1),
    )


def test_the_command(run, tmp_path):
    (gold := tmp_path / "gold").write_text(f"{GOLD}\n{GOLD}\n")
    (predicted := tmp_path / "predicted").write_text(f"{OTHER_ANTECEDENT}\n(())\n")
    report = json.loads(run("eval", gold, predicted, "--empty", "--json").stdout)["empty"]
    assert (report["elements"]["precision"], report["elements"]["recall"]) == (100, 50)
    assert report["with_antecedents"]["by_kind"]["NP *"]["matched"] == 0
    assert "With its antecedent" in run("eval", gold, predicted, "--empty").stdout
    assert "--crossing" in run("eval", gold, gold, "--empty", "--crossing", status=2).stderr
    gold.write_text("(S (NN a))")
    assert "have empty elements" in run("eval", gold, gold, "--empty", status=1).stderr
