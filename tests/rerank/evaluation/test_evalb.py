import re

import pytest

from kbest.base.errors import InputError
from rerank.evaluation.evalb import evaluate_like_evalb
from rerank.evaluation.parameters import read_parameters

STATUS = {"scored": 0, "error": 1, "skipped": 2}
SUMMARY = (
    "sentences errors skipped counted recall precision f1 exact_match average_crossing "
    "no_crossing at_most_two_crossing tagging_accuracy"
)


@pytest.mark.parametrize(
    ("gold", "predicted", "parameters", "printed"),
    [
        ("sample.gld", "sample.tst", "sample.prm", "sample.rsl"),
        ("craft.gld.gz", "craft.tst.gz", "COLLINS.prm", "craft.collins.rsl"),
        ("craft.gld.gz", "craft.tst.gz", "spmrl.prm", "craft.spmrl.rsl"),
    ],
)
def test_reproduces_what_evalb_printed(shared_data, gold, predicted, parameters, printed):
    folder = shared_data / "evalb"
    rules = read_parameters(folder / parameters)
    result = evaluate_like_evalb(folder / gold, folder / predicted, rules, "spmrl" in printed)
    text = (folder / printed).read_text()
    rows = [row for row in map(str.split, text.splitlines()) if len(row) == 12 and row[0].isdigit()]
    assert [[int(cell) for cell in row[1:3] + row[5:11]] for row in rows] == [
        [s.length, STATUS[s.status], *s.brackets, s.crossing, s.words, s.correct_tags]
        for s in result.sentences
    ]
    summaries = [result.summary, result.of_length(0, rules.cutoff_length)]
    figures = [getattr(summary, name) for summary in summaries for name in SUMMARY.split()]
    expected = [float(figure) for figure in re.findall(r" = +([\d.]+)$", text, re.MULTILINE)]
    assert figures == pytest.approx(expected, abs=0.0051)


@pytest.fixture
def run(tmp_path):
    def run(gold, predicted, parameters, spmrl=False):
        for name, text in {"gold": gold, "test": predicted, "prm": parameters}.items():
            (tmp_path / name).write_text(text)
        rules = read_parameters(tmp_path / "prm")
        return evaluate_like_evalb(tmp_path / "gold", tmp_path / "test", rules, spmrl)

    return run


def test_statuses(run):
    lines = ["(S (A a) (. .))", "", "(())", "(S (A a) (A .))", "(S (A a) (. .)", "(S (A b))"]
    result = run("(S (A a) (. .))\n" * 6, "\n".join(lines), "DELETE_LABEL .")
    assert [STATUS[score.status] for score in result.sentences] == [0, 2, 2, 1, 1, 1]
    assert result.f1 == 100


def test_equivalence_is_symmetric_but_not_transitive(run):
    rules = "EQ_LABEL A B\nEQ_LABEL B C\n"
    result = run("(B (T a))\n(C (T a))\n", "(A (T a))\n" * 2, rules)
    assert [score.matched for score in result.sentences] == [1, 0]
    assert run("(C (T a))", "(A (T a))", "LABELED 0").f1 == 100


def test_quote_labels_put_a_deleted_quote_back(run):
    gold, predicted = "(S (NP (NNS cats) (POS ')) (NN fur))", "(S (NP (NNS cats)) ('' ') (NN fur))"
    assert run(gold, predicted, "DELETE_LABEL ''").summary.errors == 1
    rules = "DELETE_LABEL ''\nQUOTE_LABEL ''\nQUOTE_LABEL POS"
    for pair in ((gold, predicted), (predicted, gold)):
        (score,) = run(*pair, rules).sentences
        assert (score.brackets, score.words, score.correct_tags) == ((1, 2, 2), 3, 2)


@pytest.mark.parametrize(
    ("spmrl", "expected"), [(False, ((1, 2, 2), 1, 0)), (True, ((1, 1, 1), 2, 2))]
)
def test_the_spmrl_variant_keeps_words_and_cuts_more(run, spmrl, expected):
    gold, predicted = "( (S##x=1## (N-SB a) (. .)))", "( (S (N-OA a) (. .)))"
    (score,) = run(gold, predicted, "DELETE_LABEL -NONE-\nDELETE_LABEL .", spmrl).sentences
    assert (score.brackets, score.words, score.correct_tags) == expected


def test_trees_may_take_several_lines(run):
    assert run("(S\n (A a))\n\n(S\n (A b))\n", "(S (A a))\n(S (A b))\n\n", "").summary.counted == 2


@pytest.mark.parametrize(
    ("gold", "parameters", "message"),
    [
        ("(S (A a))\n(S (A a))", "", "has 1 sentence"),
        ("", "", "holds no trees"),
        ("plain text", "", "gold, line 1: expected a bracketed tree"),
        ("(S (A a))", "# Note\nEQ_LABEL A", "line 2: EQ_LABEL takes 2"),
        ("(S (A a))", "CUTOFF_LEN many", "line 1: CUTOFF_LEN needs a whole number"),
        ("(S (A a))", "(S (A a))", "not an evalb parameter file"),
    ],
)
def test_bad_input(run, gold, parameters, message):
    with pytest.raises(InputError, match=message):
        run(gold, "(S (A a))", parameters)
