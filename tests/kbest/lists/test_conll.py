import gzip
import pickle
import random
from itertools import pairwise, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.formats.conllu import format_conllu
from kbest.lists.conll.conversion import ListConverter, converted_lists
from kbest.lists.conll.detection import is_conll
from kbest.lists.conll.reading import (
    align_lists,
    group_trees,
    parse_trees,
    read_gold,
    read_lists,
)
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.dependencies import MAX_CANDIDATES, MAX_WORDS
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree, with_root

RICH = """\
# newdoc id = d1
# sent_id = a
# text = Voy al río #1
# score = -3.5
# score.tagger = -1
1\tVoy\tir\tVERB\t_\tMood=Ind\t0\troot\t0:root\t_
1.1\tvoy\tir\tVERB\t_\t_\t_\t_\t1:conj\tCopyOf=1
2-3\tal\t_\t_\t_\t_\t_\t_\t_\t_
2\ta\ta\tADP\t_\t_\t4\tcase\t4:case\t_
3\tel\tel\tDET\t_\t_\t5\tdet\t_\t_
4\trío Año\trío\tNOUN\t_\t_\t1\tobl:arg\t_\tGloss=a river
5\t#\t#\tSYM\t_\t_\t0\troot\t_\tSpaceAfter=No

"""


def block(heads, *comments, words="abcdefgh"):
    rows = [f"{n}\t{words[n - 1]}\t_\tX\t_\t_\t{h}\tdep\t_\t_" for n, h in enumerate(heads, 1)]
    return "\n".join([*comments, *rows, "", ""])


def trees_of(text, **options):
    return list(parse_trees(text.split("\n"), "in", **options))


def lists_of(text):
    return list(group_trees(trees_of(text)))


def test_a_tree_keeps_everything():
    (tree,) = trees_of(RICH)
    assert str(tree) == RICH
    assert tree.forms() == ["Voy", "a", "el", "río Año", "#"]
    assert [word.head for word in tree.words] == [0, 4, 5, 1, 0]
    assert (tree.identifier, tree.scores) == ("a", {"score": -3.5, "tagger": -1})
    assert pickle.loads(pickle.dumps(tree)) == tree


@pytest.mark.parametrize(
    "content",
    [
        RICH.encode("utf-8-sig"),
        RICH.encode("utf-16"),
        RICH.encode("cp1252"),
        gzip.compress(RICH.encode()),
        RICH.replace("\n", "\r\n").encode() + b"\x1a",
        RICH.replace("\n", "\t\t\n").encode(),
        RICH.replace("\t", " \t ").encode(),
        RICH.replace("d1\n", "d1\n\n").replace("= a\n", "= a\n\n").encode(),
        f"\n\n{RICH.rstrip()}".encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (path := tmp_path / "saved").write_bytes(content)
    assert is_conll(path)
    assert [str(actual.first) for actual in read_lists(path)] == [RICH]


@pytest.mark.parametrize("score", ["# score = -2.5", "#Score: −2.5", "# logprob -25e-1", "-2.5"])
def test_conll_x(score):
    (tree,) = trees_of(f"{score}\n1 Hi hi I UH _ 0 ROOT\n2  !  ! P . _ 1 P _ _\n")
    assert tree.scores == {"score": -2.5}
    assert [(w.fine_tag, w.is_punctuation) for w in tree.words] == [("UH", False), (".", True)]


@pytest.mark.parametrize(
    ("comments", "sizes"),
    [
        ("|||", [4]),
        ("sent_id=1|sent_id=1|sent_id=2|sent_id=2", [2, 2]),
        ("sent_id=1||sent_id=2|", [2, 2]),
        ("rank=0|rank=1|rank=2|rank=0", [3, 1]),
        ("sent_id=1a,rank=1|sent_id=1b,rank=2|sent_id=2a,rank=1|sent_id=3a,rank=1", [2, 1, 1]),
        ("score=-1|score=-2|score=-1|score=-2", [2, 2]),
        ("score=-1|score=-inf|score=-inf|score=-inf", [4]),
    ],
)
def test_lists_over_the_same_words(comments, sizes):
    parts = [[f"# {item}" for item in part.split(",") if item] for part in comments.split("|")]
    text = "".join(block([[0, 1], [2, 0]][n % 2], *part) for n, part in enumerate(parts))
    assert list(map(len, lists_of(text + block([0], words="z")))) == [*sizes, 1]


def test_doubts_are_voiced(caplog):
    lists_of(block([0, 1]) * 2)
    assert "line 4: the tree repeats" in caplog.text
    lists_of(block([0, 1], "# score = 1") + block([2, 0], "# score = 2"))
    assert "line 5: the score is higher" in caplog.text


def test_a_chosen_tree_inherits_what_is_about_the_sentence():
    first = block([0, 1], "# newpar", "# sent_id = 7", "# text = a b", "# best", "# score = 0")
    (actual,) = lists_of(first + block([2, 0], "# text = a  b", "# score = -1"))
    assert actual.tree(1).comments == ("# newpar", "# sent_id = 7", "# text = a  b", "# score = -1")
    assert str(actual.tree(0)) == first


def test_failed_parses_keep_their_places():
    text = f"# sent_id = 1\n\n{block([0], '# sent_id = 2')}# sent_id = 3\n\n# sent_id = 4\n\n"
    actual = lists_of(text)
    assert [len(one.first.words) for one in actual] == [0, 1, 0, 0]
    assert "".join(str(one.first) for one in actual) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (block([0, 3]), "line 2: the head is word 3"),
        (block([0, 3, 2], "# c"), "line 3: word 2 depends on itself"),
        (block([0, "_"]), "line 2: the head.*is the file parsed"),
        (block([0, "²"]), "line 2: the head"),
        (block([0, -1]), "line 2: the head"),
        (block([0])[:-1] * 2, "line 2: .*a blank line must end"),
        (block([0, 1])[:-14], "line 2: .*8 or more columns"),
        (block([0])[:-1] + "2", "line 2: .*cut off"),
        (block([0]).replace("1", "2-Jan"), "the ID '2-Jan'"),
        (block([0]).replace("1", "1-2"), "no line for a word"),
        ("1\ta\ta\ta\tN\tN\t_\t_\t0\t0\tR\tR\t_\t_", "CoNLL-2008 or 2009"),
        (block([0], "# global.columns = ID FORM HEAD"), "first columns must be"),
        (block([0], "# score = 1,5"), "line 1: the score '1,5'"),
        (block([0], "# score = nan"), "the score 'nan'"),
        (block([0], "# rank = first"), "the rank 'first'"),
        (block([0], "# score = 1") + block([0]), "line 4: .*other scores"),
        (block([0], "# sent_id = 1") + block([0, 1], "# sent_id = 1"), "two sets of words"),
        ("(S (NP (NN a)) (VP (VB b) (X c)))", "rerank convert"),
        (block([0] * (MAX_WORDS + 1), words="w" * 2000), f"at most {MAX_WORDS} words"),
        ("# c\n" * 10_001, "at most 10000 lines"),
        (block([0]) * (MAX_CANDIDATES + 1), f"at most {MAX_CANDIDATES} candidates"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files(text, message):
    with pytest.raises(InputError, match=f"^in, .*{message}"):
        lists_of(text)


def test_gold_files_and_alignment(tmp_path):
    for text, message in [("", "holds no dependency trees"), ("# sent_id = 1", "no words")]:
        (tmp_path / "gold").write_text(text)
        with pytest.raises(InputError, match=message):
            read_gold([tmp_path / "gold"])
    (tmp_path / "gold").write_text(block([0], "# rank = captain", "# score = high"))
    assert len(read_gold([tmp_path / "gold"])[0].comments) == 2
    gold = trees_of(block([0], words=["["]) + block([0, 1]))
    good = lists_of(block([0], words=["-LSB-"]) + block([2, 0]))
    assert list(align_lists(good, gold, "in")) == good
    for lists, message in [(good[:1], "has 1 sen"), (good * 2, "more sen"), (good[::-1], "word 1")]:
        with pytest.raises(InputError, match=message):
            list(align_lists(lists, gold, "in"))


def test_exactly_the_forests_are_accepted():
    accepted = 0
    for heads in product(range(5), repeat=4):
        assert len(trees_of(block(heads), cycles=True)) == 1
        try:
            accepted += len(trees_of(block(heads)))
        except InputError as error:
            assert "cycle" in error.cause
    assert accepted == 5**3  # Cayley's formula.


PIECES = st.sampled_from([*"\t\n #0129-._=", "\n\n", "# rank = ", "# sent_id = ", "é", "\x85", ""])


def test_damage_is_refused_or_read_stably():
    accepted = []

    @given(
        st.lists(st.tuples(st.integers(0, 2 * len(RICH)), st.integers(0, 9), PIECES), max_size=4)
    )
    def check(edits):
        text = RICH * 2
        for start, length, piece in edits:
            text = text[:start] + piece + text[start + length :]
        try:
            written = [str(tree) for actual in lists_of(text) for tree in actual.trees]
        except InputError as error:
            assert error.source == "in" and 1 <= error.line <= text.count("\n") + 1
        else:
            assert list(map(str, trees_of("".join(written)))) == written
            accepted.append(text)

    check()
    assert len(accepted) >= 3


@pytest.mark.parametrize(
    "text",
    [
        "(S (NN a))",
        "50\t1\n-3.2\n(S1 (NN a))",
        "#BOS 1\n1\t--\tCARD\t--\tNK\t500\t500\tSB\t501",
        "1 ||| a b c d 5 e ||| x",
        "",
    ],
)
def test_other_formats_are_not_taken_for_conll(tmp_path, text):
    (tmp_path / "file").write_text(text)
    assert not is_conll(tmp_path / "file") and not is_conll(tmp_path / "absent.conllu")


PROFILE = Profile(
    "made up",
    punctuation=("P",),
    fields=("F",),
    heads={"A": ("right T F",), "F": ("left A",)},
    semantic_heads={"A": ("left B",)},
)


def phrase(chance, start=0, end=5):
    if end - start == 1 and chance.random() < 0.6:
        return Tree(chance.choice(["T", "P", "T-OB"]), word=f"w{start}")
    cuts = [cut for cut in range(start + 1, end) if chance.random() < 0.4]
    below = [phrase(chance, *span) for span in pairwise([start, *cuts, end])]
    return Tree(chance.choice(["A", "A-SB", "B", "F"]), below)


@given(st.integers(0, 10_000), st.booleans())
def test_lists_convert_as_their_trees_do(seed, semantic):
    chance = random.Random(seed)
    trees = [phrase(chance, end=1 + seed % 6) for _ in range(4)]
    expected = {}
    for rank, tree in enumerate(trees):
        rows = format_conllu(with_root(tree), PROFILE, semantic).splitlines()[1:]
        expected.setdefault(tuple(rows), {"score": -rank, "other": rank})
    ranks = range(len(trees))
    candidates = CandidateList.from_trees(trees, {"score": [-r for r in ranks], "other": ranks})
    (actual,) = lists_of(ListConverter(PROFILE, semantic).format(candidates, 1))
    converted = [(tuple(row.text for row in tree.rows), tree.scores) for tree in actual.trees]
    assert converted == list(expected.items())


def test_conversion_keeps_failures_and_drops_wordless_gold():
    gold = [parse_tree("(TOP (T a))"), Tree("TOP"), parse_tree("(TOP (T a))")]
    lists = [CandidateList.failed("a"), CandidateList.failed(), CandidateList.from_trees(gold[:1])]
    actual = lists_of("".join(converted_lists(lists, gold, PROFILE)))
    assert [(one.first.identifier, one.first.forms()) for one in actual] == [
        ("1", []),
        ("3", ["a"]),
    ]
