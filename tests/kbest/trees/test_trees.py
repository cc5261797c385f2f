import gzip
import lzma

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.base.textio import write_text
from kbest.formats.treebank import read_treebank
from kbest.text.sentences import split_tokens
from kbest.trees.brackets import parse_tree
from kbest.trees.cleaning import clean
from kbest.trees.labels import split_label
from kbest.trees.tree import Tree
from kbest.trees.words import word_key

TEXT = "( (S (NP-SBJ-1 (NN Müsli)) (VP (VBZ sells) (NP (-NONE- *-1))))\n)\n(S1 (NN tea))\n"
CLEANED = ["(TOP (S (NP-SBJ (NN Müsli)) (VP (VBZ sells))))", "(TOP (NN tea))"]

words = st.text("ab()[]\\/#*-'\"\u00a0\u2009\u2028\u0085é", min_size=1, max_size=6)
leaves = st.builds(Tree, st.sampled_from(["NN", "-LRB-", "-RRB-", "$.", "#"]), word=words)
trees = st.recursive(
    leaves,
    lambda below: st.builds(
        Tree, st.sampled_from(["S", "NP-SBJ"]), st.lists(below, min_size=1, max_size=3)
    ),
)


@given(trees)
def test_every_written_tree_reads_back(tree):
    assert parse_tree(str(tree)) == tree


def test_any_text_gives_a_tree_or_a_clear_error():
    accepted = []

    @given(st.text("() aN-\n", max_size=30), st.sampled_from(["{}", "(N {})", "(N (N a){})"]))
    @example("a", "(N {})")
    def check(inside, frame):
        text = frame.format(inside)
        try:
            tree = parse_tree(text)
        except InputError as error:
            assert error.line >= 1
        else:
            assert parse_tree(str(tree)) == tree
            accepted.append(text)

    check()
    assert len(accepted) >= 2


def test_depth_is_no_obstacle():
    text = "(X " * 5000 + "(T w)" + ")" * 5000
    assert str(clean(parse_tree(text))) == f"(TOP {text})"


@pytest.mark.parametrize("root", ["( %s)", "(TOP %s)", "(ROOT %s)", "(S1 %s)", "(VROOT %s)", "%s"])
def test_roots_are_normalised(root):
    assert str(clean(parse_tree(root % "(S (NN a))"))) == "(TOP (S (NN a)))"


@pytest.mark.parametrize("pair", ["(-LRB- () (-RRB- ))", r"(-LRB- \() (-RRB- \))"])
def test_bare_parentheses_under_their_own_tags(pair):
    assert parse_tree(f"(PRN {pair})").words() == ["(", ")"]


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("NP-SBJ-1", ("NP", ("SBJ",))),
        ("PP-LOC-PRD=2", ("PP", ("LOC", "PRD"))),
        ("-LRB-", ("-LRB-", ())),
        ("PRP$", ("PRP$", ())),
        ("-", ("-", ())),
    ],
)
def test_labels(label, parts):
    assert split_label(label) == parts


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("# a comment\n\n" + text.replace(" ", "\n\t")).encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, save):
    (tmp_path / "trees").write_bytes(save(TEXT))
    assert list(map(str, read_treebank(tmp_path / "trees"))) == CLEANED


def test_folders_are_read_in_name_order_without_their_documentation(tmp_path):
    (tmp_path / "a").mkdir()
    for name, text in {"b": "(NN b)", "a/z": "(NN a)", "README": "Hi", ".hidden": "Hi"}.items():
        (tmp_path / name).write_text(text)
    assert [tree.words() for tree in read_treebank(tmp_path)] == [["a"], ["b"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"(NN a)\n(S (NN a)\n(NN b)", "line 2: the tree that starts here lacks 1"),
        (b"(NN a)\n(NN a))", "line 2: .*unmatched"),
        (b"\n(S (NN) (NN a))", r"line 2: \(NN\) has neither"),
        (b"(S (NN a) b)", "line 1: the word 'b'"),
        (b"(S (NN a(b)))", "line 1: .*(word|neither)"),
        ("(NN é)\n".encode() + b"(NN \xe9)", "line 2: byte 0xe9"),
        (gzip.compress(TEXT.encode())[:-9], "truncated"),
        (b"\x01\x02\x00\x00abcdefgh", "not a text file"),
    ],
)
def test_errors_name_file_line_and_cause(tmp_path, content, message):
    (tmp_path / "bad.mrg").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.mrg.*{message}"):
        read_treebank(tmp_path / "bad.mrg")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), write_text(tmp_path / "out") as stream:
        stream.write("new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_spellings_of_one_word_share_a_key():
    assert word_key("-LSB-1\u2009e\u0301-RRB-") == word_key("[1_é)")


def test_tokens_split_at_ascii_blanks_only():
    assert split_tokens(" 5\u00a0mg \t-LRB-  a ").words == ("5\u00a0mg", "(", "a")
    tagged = split_tokens("and/or/CC free 1/2/ / //SYM", tagged=True)
    assert tagged.words == ("and/or", "free", "1/2", "/", "/")
    assert tagged.tags == ("CC", None, None, None, "SYM")
