import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from kbest.lists import read_lists, write_lists
from kbest.lists.scanner import scan_trees
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.tree import Tree

TABLE = ("label", "start", "end", "child_offsets", "children", "roots")
PLAIN_WORDS = st.text("ab\\é(\u00a0\u2028", min_size=1, max_size=3)


@st.composite
def trees_over(draw, words, labels):
    nodes = [Tree(draw(st.sampled_from(["N", "NP"])), word=word) for word in words]
    for _ in range(draw(st.integers(0, 5))):
        start = draw(st.integers(0, len(nodes) - 1))
        end = draw(st.integers(start + 1, len(nodes)))
        nodes[start:end] = [Tree(draw(st.sampled_from(labels)), nodes[start:end])]
    return Tree("TOP", nodes)


def tree_lists(labels, word=PLAIN_WORDS):
    sentences = st.lists(word, min_size=1, max_size=4)
    return sentences.flatmap(lambda words: st.lists(trees_over(words, labels), max_size=5))


def assert_same(actual, expected):
    assert (actual.words, actual.labels) == (expected.words, expected.labels)
    for name in TABLE:
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name), strict=True)
    np.testing.assert_equal(dict(actual.scores), dict(expected.scores))
    np.testing.assert_equal(actual.posteriors, expected.posteriors)


def written(lists, format):
    stream = io.StringIO()
    write_lists(lists, stream, format)
    return stream.getvalue()


@pytest.mark.parametrize("labels", [["NP", "S-TPC", ""], ["NP", "NP-1", "ROOT", "S1", ""]])
@given(data=st.data())
def test_reading_equals_cleaning_and_interning_tree_objects(read_text, labels, data):
    trees = data.draw(tree_lists(labels))
    rows = [{"tree": str(tree), "score": rank} for rank, tree in enumerate(trees)]
    expected = CandidateList.from_trees(list(map(clean, trees)), {"score": range(len(trees))})
    assert_same(read_text(json.dumps({"candidates": rows}))[0], expected)


def test_empty_elements_go(read_text):
    actual = read_text("( (S (NP-SBJ-1 (-NONE- *)) (VP=2 (VB Go))) )\n")[0]
    assert str(actual.tree(0)) == "(TOP (S (VP (VB Go))))"


def test_the_scanner_accepts_only_what_the_tree_reader_does():
    accepted = []

    @given(
        st.lists(st.sampled_from(["(", ")", "(A ", "(B b)", "a", " ", "\n", "\t"]), max_size=12),
        st.sampled_from(["{}", "(A {})", "(A (B b){})"]),
    )
    @example(["(B b)"], "(A {})")
    def check(pieces, frame):
        text = frame.format("".join(pieces))
        if (actual := scan_trees(text)) is not None:
            assert actual.trees() == [clean(parse_tree(line)) for line in text.split("\n")]
            accepted.append(text)

    check()
    assert len(accepted) >= 2


@given(tree_lists(["NP", "$(", "$[", "A B"], PLAIN_WORDS | st.just("a b") | st.just("-LRB-")))
def test_our_format_round_trips_exactly(read_text, trees):
    random = np.random.default_rng(0)
    scores = {name: random.normal(size=len(trees)) for name in ("score", "né")}
    original = CandidateList.from_trees(trees, scores)
    if trees:
        original = replace(original, posteriors=random.random(len(original.label), np.float32))
    lists = [original, CandidateList.failed(["a"]), CandidateList.failed()]
    text = written(lists, "jsonl")
    assert len(text.splitlines()) == 3
    for actual, expected in zip(read_text(text), lists, strict=True):
        assert_same(actual, expected)


@given(tree_lists(["NP", "S"], PLAIN_WORDS | st.just("[x}")))
def test_bllip_round_trips(read_text, trees):
    original = CandidateList.from_trees(trees, {"score": -np.arange(len(trees)) / 7e3 - 1e-3})
    failed, actual = read_text(written([CandidateList.failed(), original], "bllip"))
    assert not len(failed)
    assert actual.trees() == original.trees()
    np.testing.assert_allclose(actual.scores.get("score", []), original.scores.get("score", []))


def test_files_of_version_1_still_open():
    full, failed, minimal = read_lists(Path(__file__).with_name("version-1.jsonl"))
    assert full.words == ("New York", "(", "é")
    assert [node.label for node in full.tree(0).nodes()] == ["TOP", "NP-SBJ", "NNP", "$(", "NN"]
    np.testing.assert_equal(full.scores, {"score": [-1.5, -2.5], "neural": [2, 3]})
    posteriors = {full.labels[i]: p for i, p in zip(full.label, full.posteriors, strict=True)}
    assert posteriors == {"TOP": 1, "NP-SBJ": 0.75, "NNP": 1, "$(": 0, "NN": 0}
    assert (len(failed), failed.words) == (0, ("Hm",))
    assert (str(minimal.tree(0)), minimal.scores) == ("(TOP (INTJ (UH Oh)))", {"score": -1})


def test_a_real_bllip_list_is_written_as_bllip_wrote_it(shared_data):
    path = shared_data / "kbest" / "small.bllip"
    blocks = path.read_text("utf-8").split("\n\n")
    blocks[3] = "0\t4"
    assert written(read_lists(path), "bllip") == "\n\n".join(blocks)
