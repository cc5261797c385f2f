import json
from itertools import product

import pytest

from kbest.trees.brackets import parse_tree
from rerank.evaluation.parseval import evaluate, preset
from rerank.evaluation.significance import compare

GOLD = (
    "(S (NP-SBJ (NNS Owls)) (VP (VBP eat) (NP (NP (NNS mice)) (PP-LOC (IN in) (NP (NNS barns)))))"
    " (. .))"
)
HIGH = (
    "(S (NP-SBJ (NNS Owls)) (VP (VBP eat) (NP-TMP (NNS mice)) (PP-LOC (IN in) (NP (NNS barns))))"
    " (. .))"
)
FLAT = "(S (NNS-SBJ Owls) (VBP eat) (NNS mice) (IN in) (NNS barns) (. .))"


@pytest.fixture
def report(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def report(gold, predicted, *options):
        (tmp_path / "gold").write_text("\n".join(gold))
        (tmp_path / "parses").write_text("\n".join(predicted))
        assert run("eval", "gold", "parses", *options).stdout.splitlines()[-1].startswith("F1 ")
        return json.loads(run("eval", "gold", "parses", "--json", *options).stdout)

    return report


def counts(rows):
    return {name: (row["matched"], row["gold"], row["predicted"]) for name, row in rows.items()}


def test_functions_count_on_phrases_and_words(report):
    rows = report([GOLD] * 3, [HIGH, FLAT, "(())"], "--by-function")["by_function"]
    assert counts(rows) == {"SBJ": (2, 3, 2), "LOC": (1, 3, 1), "TMP": (0, 0, 1)}


def test_subsets(report):
    options = "--labels", "NP,PP", "--labels", "*-TMP,*-SBJ", "--labels", "*"
    result = report([GOLD], [HIGH], *options)
    assert counts(result["by_subset"]) == {
        "NP,PP": (4, 5, 4),
        "*-TMP,*-SBJ": (1, 1, 2),
        "*": (result["matched"], result["gold"], result["predicted"]),
    }


def test_recursion_levels_must_match(report):
    result = report(
        ["(A (A (B (A (T x)) (T y))) (T z))"], ["(A (A (T x) (T y)) (T z))"], "--by-recursion"
    )
    assert counts(result["by_recursion"]) == {"0": (0, 2, 1), "1": (0, 1, 1), "2": (0, 1, 0)}
    assert counts(result["recursion"]) == {"exact_level": (0, 4, 2), "recursive_or_not": (1, 4, 2)}


def test_dependencies(report):
    result = report([GOLD] * 2, [HIGH, "(())"], "--dependencies")["dependencies"]
    # Only "in" has another head, and the full stop is deleted.
    assert result["profile"] == "penn"
    assert counts({name: result[name] for name in ("unlabelled", "labelled")}) == {
        "unlabelled": (4, 10, 5),
        "labelled": (4, 10, 5),
    }
    assert counts(result["by_relation"])["NP NP PP"] == (0, 2, 0)
    result = report([GOLD], [HIGH], "--dependencies", "--functions")["dependencies"]
    assert counts(result["by_relation"])["SBJ"] == (1, 1, 1) and result["labelled"]["matched"] == 3


def test_the_p_value_agrees_with_enumeration():
    gold, high, flat = map(parse_tree, (GOLD, HIGH, FLAT))
    pairs = [(gold, flat), (gold, high), (high, flat), (flat, high), (gold, flat), (high, high)]

    def scores(swaps):
        sides = zip(*(p[::-1] if s else p for p, s in zip(pairs, swaps, strict=True)), strict=True)
        return [evaluate([gold] * len(pairs), side, preset("collins")) for side in sides]

    gaps = [abs(a.f1 - b.f1) for a, b in map(scores, product((0, 1), repeat=len(pairs)))]
    system, baseline = scores([0] * len(pairs))
    result = compare(system, baseline, 40_000)
    assert result.p_value == pytest.approx(
        sum(gap >= gaps[0] - 1e-9 for gap in gaps) / 64, abs=0.01
    )
    assert (result.better, result.worse) == (4, 1)
    assert compare(baseline, system, 40_000).p_value == result.p_value
    assert compare(system, system).p_value == 1


def test_compare_from_the_command_line(report, tmp_path):
    (tmp_path / "other").write_text(f"{FLAT}\n" * 30)
    (tmp_path / "rules").write_text("DELETE_LABEL .\n")
    for rules in ((), ("-p", "rules")):
        result = report([GOLD] * 30, [GOLD] * 30, "--compare", "other", "--shuffles", 99, *rules)
        result = result["comparison"]
        assert (result["p_value"], result["baseline_f1"], result["error_reduction"]) == (
            0.01,
            25,
            100,
        )


def test_oracle_curve_and_error_reduction(report, run, tmp_path):
    lines = [f"-{rank}\n(S1 {tree})" for rank, tree in enumerate((FLAT, HIGH, GOLD), 1)]
    (tmp_path / "lists").write_text("\n".join(["3 1", *lines, ""]))
    result = report([GOLD], [HIGH], "--kbest", "lists")["oracle"]
    # The candidates have 1, 6 and 7 of the seven gold brackets, and no others.
    assert {point["k"]: point["f1"] for point in result["curve"]} == pytest.approx(
        {1: 25, 2: 1200 / 13, 3: 100}
    )
    assert result["random_f1"] == pytest.approx(80)
    assert result["error_reduction"] == pytest.approx((1200 / 13 - 25) / 0.75)
    assert json.loads(run("eval", "gold", "--kbest", "lists", "--json").stdout)["f1"] == 25


@pytest.mark.parametrize(
    "options",
    [(), ("b", "--profile", "penn"), ("b", "-p", "c", "--by-function"), ("-", "--compare", "-")],
)
def test_options_that_do_not_fit(run, options):
    assert "Error" in run("eval", "a", *options, status=2).stderr
