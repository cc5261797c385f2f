import contextlib
import gzip
import io
import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.lists import read_lists
from kbest.lists.names import READ_FORMATS

A = "(S (NP (NNS Seals)) (VP (VBP dive)))"
B = "(NP (NNS Seals) (NN dive))"
C = "(INTJ (UH Olé))"
LN2, LN10 = math.log(2), math.log(10)

# A list of two, a failure and a list of one, with the scores of the first in natural logs.
SAMPLES = {
    "bllip": (
        f"2\t1\n-4\n(S1 {A})\n-6\n(S1 {B})\n\n1\t2\n-679.521\n(S1 (S (NN a) (NN b)))\n\n"
        f"1\t3\n-1\n(S1 {C})\n\n",
        {"score": [-4 * LN2, -6 * LN2]},
    ),
    "bllip reranked": (
        f"2 x\n3.5 -6\n(S1 {A})\n1 -4\n(S1 {B})\n0 x\n1 x\n0 -1\n(S1 {C})\n",
        {"score": [3.5, 1], "parser": [-6 * LN2, -4 * LN2]},
    ),
    "bllip indented": (
        f"-1\t-2\t-3\n2\t1\n-4\n(S1\n  {A})\n\n-6\n(S1\n  {B})\n\n\n0\t2\n\n1\t3\n-1\n(S1 {C})\n",
        {"score": [-4 * LN2, -6 * LN2]},
    ),
    "berkeley": (
        f"-0,5\t( {A} )\n-1.5E-4\t( {B} )\n\n-Infinity\t(())\n\n-1\t( {C} )\n\n",
        {"score": [-0.5, -0.00015]},
    ),
    "berkeley likelihoods": (
        f"-9\t-7\t-1\t( {A} )\n-8\t-7\t-2\t( {B} )\n\n\n-1\t-1\t0\t( {C} )\n\n",
        {"tree_likelihood": [-9, -8], "sentence_likelihood": [-7, -7], "score": [-1, -2]},
    ),
    "berkeley ec": (
        f"2\t1\n-9,\tconfidence -1\n(S1 {A})\n-8,\tconfidence -2\n(S1 {B})\n\n0\t2\n\n"
        f"1\t3\n-1,\tconfidence 0\n(S1 {C})\n\n",
        {"tree_likelihood": [-9, -8], "score": [-1, -2]},
    ),
    "stanford": (
        f"(ROOT {B})\n# Parse 1 with score -2.5\n(ROOT {A})\n# Parse 2 with score -3\n"
        f"(ROOT {B})\n(())\n(ROOT {C})\n",
        {"score": [-2.5, -3]},
    ),
    "stanford indented": (
        f"(ROOT\n  {A})\n\nnsubj(dive-2, Seals-1)\n\n# Parse 1 with score -2.5\n(ROOT\n  {A})\n\n"
        f"# Parse 2 with score -3\n(ROOT\n  {B})\n\nSENTENCE_SKIPPED_OR_UNPARSABLE\n"
        f"(ROOT\n  {C})\n\n# Parse 1 with score -1\n(ROOT\n  {C})\n\n",
        {"score": [-2.5, -3]},
    ),
    "bitpar": (
        f"logvitprob=-2\n(TOP {A})\nlogvitprob=-3\n(TOP {B})\n\n".replace(") (", ")(")
        + f'No parse for: "a b"\n\nlogvitprob=-1\n(TOP {C})\n\n',
        {"score": [-2 * LN10, -3 * LN10]},
    ),
    "bitpar underflow": (
        f'vitprob=0.5\n(TOP {A})\nvitprob=0\n(TOP {B})\n\nNo parse for: "a b"\n\n'
        f"vitprob=0\n(TOP {C})\n\n",
        {"score": [-LN2, -LN2]},
    ),
    "discodop": (
        "(TOP (S (NP (NNS 0=Seals)) (VP (VBP 1=dive))))\tprob=0.5\n"
        "(TOP (NP (NN 1=dive) (NNS 0=Seals)))\tprob=0.25\n"
        "prob=1\n(TOP (NOPARSE (NN 0=a) (NN 1=b)))\tprob=1\n(TOP (INTJ (UH 0=Olé)))\tprob=0.1\n",
        {"score": [-LN2, -2 * LN2]},
    ),
    "moses": (
        f"0 ||| {A} ||| lm: -1 tm: 2 3 ||| -4\n0 ||| {A} ||| lm: 9 tm: 9 9 ||| -4.5\n"
        f"0 ||| {B} ||| lm= -2 tm= 4 5 rare=1 ||| -5 ||| more\n2 ||| {C} ||| ||| 0\n",
        {"score": [-4, -5], "lm": [-1, -2], "tm_1": [2, 4], "tm_2": [3, 5], "rare": [0, 1]},
    ),
    "jsonl": (
        f'{{"candidates": [{{"tree": "{A}", "score": 1}}, {{"tree": "{B}", "score": 0}}]}}\n'
        f'{{"candidates": []}}\n{{"candidates": [{{"tree": "{C}"}}]}}\n',
        {"score": [1, 0]},
    ),
}
EXPECTED = [[f"(TOP {A})", f"(TOP {B})"], [], [f"(TOP {C})"]]


def texts(lists):
    return [[str(tree) for tree in candidates.trees()] for candidates in lists]


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_same_lists(read_text, name, named):
    text, scores = SAMPLES[name]
    lists = read_text(text, name.split()[0] if named else None)
    assert texts(lists) == EXPECTED
    assert lists[0].scores.keys() == scores.keys()
    for score, values in scores.items():
        assert lists[0].scores[score].tolist() == pytest.approx(values)
    assert all(math.isfinite(values[0]) for values in lists[2].scores.values())


@pytest.mark.parametrize("name", READ_FORMATS)
def test_files_as_people_save_them(read_text, name):
    text = "# made on Monday\n" + SAMPLES[name][0].replace("\n", " \r\n")
    for data in (text.encode("utf-16"), text.encode("cp1252"), gzip.compress(text.encode())):
        assert texts(read_text(data)) == EXPECTED


@pytest.mark.parametrize("name", ["bllip", "bitpar", "discodop"])
def test_a_failure_keeps_its_words(read_text, name):
    assert read_text(SAMPLES[name][0])[1].words == ("a", "b")


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("", []),
        (f"( {A} )\n(())\n( {C} )\n", [1, 0, 1]),
        (f"(())\n( {A} )\n( {A} )\n", [0, 1, 1]),
        (f"(TOP {A})\n(TOP {A})\n(TOP {C})\n", [1, 1, 1]),
        (f"( {A} )\n( {A} )\n( {C} )\n", [1, 1, 1]),
        (f"<one> (S1 {A})\n<two> (S1 {A})\n", [1, 1]),
        (f"\n\n-1\t( {A} )\n\n", [0, 0, 1]),
        (f"(())\n(ROOT {A})\n# Parse 1 with score -1\n(ROOT {A})\n", [0, 1]),
        (f"(ROOT {A})\n#\u00a0Parse  1 with score -1\n(ROOT {A})\n", [1]),
        (f"(TOP {A})\n(TOP {B})\n\n(TOP {C})\n", [2, 1]),
        ("(X (A 0=a))\tprob=0.5\n(X (B 0=a))\tprob=0.2\n" * 2, [2, 2]),
        ("(X (A 0=a))\tprob=0.5\n" * 2, [1, 1]),
        ("1\t1\n-12\n(S1 (S (NN a) (NN b)))\n", [1]),
    ],
)
def test_sentence_boundaries(read_text, text, sizes):
    assert list(map(len, read_text(text))) == sizes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\t1\n-1\n(S1 (X -LSB-a-RCB-) (X -LRB-) (X a\u00a0b))\n", ("[a}", "(", "a\u00a0b")),
        ("( (S (X () (X f(x)) (X (r)) (X )) (X -LSB-)) )\n", ("(", "f(x)", "(r)", ")", "-LSB-")),
        ("vitprob=1\n(TOP ($\\( \\()(PRP\\$ a\\ b)(X \\\\))\n", ("(", "a\u00a0b", "\\")),
        ("(TOP (X 0=#LRB#) (X 1=2=x))\tprob=1\n", ("(", "2=x")),
        ("0 ||| (S (X &amp;lt;) (X &#124;)) ||| ||| 0\n", ("&lt;", "|")),
    ],
)
def test_each_format_undoes_its_own_escapes(read_text, text, words):
    assert read_text(text)[0].words == words


def test_score_names(read_text):
    text = f"-9\t-7\t( {A} )\n\n"
    candidates = read_text(text, score_names=["tree_likelihood", "sentence_likelihood"])[0]
    assert candidates.scores == {"score": -9, "sentence_likelihood": -7}
    assert read_text(text, score_names=["score", "b"])[0].scores == {"score": -9, "b": -7}
    with pytest.raises(InputError, match=r"line 1: 1 score name.* 2 score"):
        read_text(text, score_names=["a"])
    with pytest.raises(InputError, match="apply to Berkeley"):
        read_text(SAMPLES["bllip"][0], score_names=["a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Seals dive\n", "line 1: not a k-best list"),
        (f"2\t1\n-1\n(S1 {A})\n", "line 1: the list announces 2 trees, but has 1"),
        (f"2\t1\n-1\n(S1 {A})\n\n1\t2\n-1\n(S1 {C})\n", "line 1: the list announces 2"),
        (f"2\t1\n-1\n(S1 {A}\n-2\n(S1 {B})\n", "line 3: .* lacks 1 closing"),
        (f"2\t1\n-1\n(S1 {A})\n-2\n(S1 {C})\n", "line 5: word 1 is 'Olé' .* 'Seals'"),
        (f"1\t1\nlow\n(S1 {A})\n", "line 2: expected a score"),
        ("10001\t1\n-1\n", "limit of 10,000 candidates"),
        pytest.param(f"0 ||| {C}\n" * 10_001, "limit of 10,000 candidates", id="long"),
        pytest.param(f"0 ||| {'(X ' * 3000}a{')' * 3000}\n", "limit of 2,000 levels", id="deep"),
        (f"-1\t( {A} )\n( {B} )\n\n", "line 2: a candidate has the scores"),
        (f"1 ||| {A}\n0 ||| {C}\n", "line 2: sentence number 0 is out of order"),
        ("0 ||| seals dive ||| ||| 0\n", "expected a bracketed tree"),
        ("(S (VP (A 0=a) (C 3=c)) (B 1=b))\tprob=1\n", "each position once"),
        ('{"version": 2, "new": 1}\n', "line 1: .* version 2, .* upgrade"),
        ('{"candidates": [{"tree": "(A a)", "scroe": 1}]}', "unknown key 'scroe'"),
        ('{"candidates": [{"tree": "(A a)", "score": NaN}]}', "must be a finite number"),
        ('{"candidates": [{"tree": "(A \\ud800)"}]}', "surrogate"),
        ('{"words": ["b"], "candidates": [{"tree": "(A a)"}]}', "word 1 is 'a' in the trees"),
        ('{"candidates": [{"tree": "(A a)"}], "posteriors": [["A", 0, 2, 1]]}', "not within"),
        ('{\n"candidates": []}', "line 1: expected one JSON object a line"),
    ],
)
def test_bad_files_are_refused_with_their_place(read_text, text, message):
    with pytest.raises(InputError, match=rf"lists\.txt.*{message}"):
        read_text(text)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_lists_or_a_clear_error(read_text, name):
    accepted = []

    @given(data=st.data())
    def check(data):
        text = SAMPLES[name][0]
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.integers(0, 6))
        patch = data.draw(st.text('()\n\t 01-=|,"\\[{x', max_size=3))
        with contextlib.suppress(InputError):
            for candidates in read_text(text[:start] + patch + text[end:]):
                assert all(tuple(tree.words()) == candidates.words for tree in candidates.trees())
                assert all(len(values) == len(candidates) for values in candidates.scores.values())
                accepted.append(candidates)

    check()
    assert len(accepted) >= 3


def test_standard_input_streams(monkeypatch):
    stream = io.BytesIO(SAMPLES["bllip"][0].encode() * 5000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(stream)))
    assert len(next(read_lists("-"))) == 2
    assert stream.tell() < len(stream.getvalue()) / 2


def test_names_import_without_numpy():
    code = "import sys, kbest.lists.names; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
