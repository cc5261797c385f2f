import subprocess
import sys
import unicodedata
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.drawing import draw, indented, to_svg
from kbest.trees.brackets import parse_tree
from kbest.trees.tree import Tree

SVG = "{http://www.w3.org/2000/svg}"
OWLS = parse_tree(
    "(S (NP (DT The) (NNS owls)) (VP (VBD slept) (PP (IN in) (NP (NNS oaks)))) (. .))"
)

labels = st.sampled_from(["S", "NP", "ADJP-PRD-LONG", "名詞"])
words = st.sampled_from(["a", "owl", "antidisestablishment", "ふくろう", "cafe\u0301", "<&>"])
trees = st.recursive(
    st.builds(lambda label, word: Tree(label, word=word), labels, words),
    lambda children: st.builds(Tree, labels, st.lists(children, min_size=1, max_size=4)),
    max_leaves=12,
)


def on_screen(line):
    """The character in each terminal column, worked out without wcwidth."""
    columns = []
    for character in line:
        if unicodedata.combining(character):
            columns[-1] += character
        else:
            columns += (
                [character, ""] if unicodedata.east_asian_width(character) == "W" else [character]
            )
    return columns


def read_upright(drawing):
    """Follow the lines of a drawing down from its root, as the eye would."""
    grid = [on_screen(line) for line in drawing.split("\n")]

    def extent(row, column):
        start = end = column
        while start and grid[row][start - 1] != " ":
            start -= 1
        while end < len(grid[row]) and grid[row][end] != " ":
            end += 1
        return start, end

    def text(row, column):
        return "".join(grid[row][slice(*extent(row, column))])

    def node(row, column):
        while grid[row][column] == "│":
            row += 1
        if row == len(grid) - 2:
            return Tree(text(row, column), word=text(row + 1, column))
        assert grid[row + 1][column] in "│┴┼└┘├┤"
        downs = [at for at in range(*extent(row + 1, column)) if grid[row + 1][at] in "│┌┐┬┼├┤"]
        return Tree(text(row, column), [node(row + 2, at) for at in downs])

    start, end = extent(0, len(grid[0]) - 1)
    return node(0, (start + end - 1) // 2)


def deep_tree(depth):
    tree = Tree("NN", word="end")
    for number in range(depth):
        tree = Tree("VP", [Tree("VB", word=f"w{number}"), tree])
    return tree


def test_a_short_tree_is_upright_with_its_highlights():
    assert draw(OWLS, marked=[7]).split("\n") == [
        "               S",
        "   ┌───────────┴┬───────────┐",
        "   NP           VP          │",
        " ┌─┴──┐      ┌──┴───┐       │",
        " │    │      │     *PP*     │",
        " │    │      │    ┌─┴──┐    │",
        " │    │      │    │    NP   │",
        " │    │      │    │    │    │",
        " DT  NNS    VBD   IN  NNS   .",
        "The  owls  slept  in  oaks  .",
    ]


def test_a_tree_that_does_not_fit_is_sideways():
    assert draw(OWLS, width=27).split("\n") == [
        "S─┬NP─┬DT The",
        "  │   └NNS owls",
        "  ├VP─┬VBD slept",
        "  │   └PP─┬IN in",
        "  │       └NP──NNS oaks",
        "  └. .",
    ]


def test_words_that_read_leftwards_get_a_line_each():
    assert draw(parse_tree("(S (N ינשוף) (V ישן))")) == "S─┬N ינשוף\n  └V ישן"


@given(trees)
def test_an_upright_drawing_reads_back_as_its_tree(tree):
    assert read_upright(draw(tree, width=10_000)) == tree


@given(trees)
def test_indented_brackets_read_back_as_their_tree(tree):
    assert indented(tree).split() == str(tree).split()
    assert parse_tree(indented(Tree("", [tree]))) == Tree("", [tree])


def test_indentation_shows_the_nesting():
    assert indented(OWLS).split("\n") == [
        "(S",
        "  (NP (DT The) (NNS owls))",
        "  (VP (VBD slept)",
        "    (PP (IN in)",
        "      (NP (NNS oaks))))",
        "  (. .))",
    ]


@given(trees)
def test_svg_has_every_text_once_and_none_on_top_of_another(tree):
    image = ElementTree.fromstring(tree._repr_svg_())
    texts = list(image.iter(f"{SVG}text"))
    assert [text.text for text in texts] == [n.label for n in tree.postorder()] + tree.words()
    boxes = []
    for text in texts:
        x, half = float(text.get("x")), 3.6 * len(on_screen(text.text))
        assert half <= x <= int(image.get("width")) - half
        boxes.append((float(text.get("y")), x - half, x + half))
    assert all(a[0] < b[0] or a[2] < b[1] for a, b in pairwise(sorted(boxes)))


def test_trees_drawn_beside_each_other_have_their_words_in_line():
    other = OWLS.relabel(lambda label: label * 4 if label in ("DT", "PP") else label)

    def places(image):
        return [text.get("x") for text in ElementTree.fromstring(image).find("*[@class='words']")]

    assert places(to_svg(OWLS)) != places(to_svg(other))
    assert places(to_svg(OWLS, beside=other)) == places(to_svg(other, beside=OWLS))


@given(st.text(st.characters(exclude_categories=()), min_size=1, max_size=6))
def test_any_text_leaves_drawings_harmless_and_svg_well_formed(text):
    tree = Tree(text, [Tree(text, word=text), Tree("X", word="\x1b[2J\u202e\uffff\ud800")])
    drawing = draw(tree, width=1000)
    assert r"\x1b[2J\u202e\uffff\ud800" in drawing
    assert not {"Cc", "Cs", "Zl"} & set(map(unicodedata.category, drawing.replace("\n", "")))
    image = ElementTree.fromstring(to_svg(tree, marked=[0]).encode())
    assert len(list(image.iter(f"{SVG}text"))) == 5


def test_an_accent_without_a_letter_gets_a_base():
    assert draw(Tree("X", word="\u0301")) == "X\n◌\u0301"


@pytest.mark.parametrize(
    "tree",
    [deep_tree(3000), Tree("NP", [Tree("NN", word=f"w{number}") for number in range(3000)])],
    ids=["deep", "long"],
)
def test_huge_trees_keep_narrow_and_lose_no_word(tree):
    lines = draw(tree).split("\n")
    assert max(map(len, lines)) <= 80
    assert [line.split()[-1] for line in lines if not line.endswith("]")] == tree.words()
    assert max(len(line.rstrip(")")) for line in indented(tree).split("\n")) < 100
    assert indented(tree).split() == str(tree).split()
    assert to_svg(tree).count("<text") == len(tree.postorder()) + len(tree.words())


def test_a_tree_without_words_can_be_drawn():
    assert (draw(Tree("TOP")), indented(Tree("TOP")), draw(Tree(""))) == ("TOP", "(TOP)", "")
    assert ElementTree.fromstring(to_svg(Tree(""))).tag == f"{SVG}svg"


def test_drawing_does_not_import_trees():
    code = "import sys, kbest.drawing; sys.exit('kbest.trees' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
