from itertools import islice, product

import pytest

from kbest.base.errors import InputError
from kbest.lists import align_lists, read_lists
from kbest.trees.candidates import CandidateList
from kbest.trees.tree import flat_tree


def parsed(*words):
    return CandidateList.from_trees([flat_tree(words, ["X"] * len(words))])


def test_lists_take_the_spelling_of_the_sentence():
    original = ("[", "5\u2009mg", "“", "it’s", "R&D", "1/2", "e\u0301", "—")
    respelled = parsed("-LSB-", "5_mg", "``", "it's", "R&amp;D", "1\\/2", "é", "--")
    (candidates,) = align_lists([respelled], [original], "lists")
    assert tuple(candidates.tree(0).words()) == original


@pytest.mark.parametrize("skips_empty", [False, True])
def test_no_mix_of_failed_and_empty_sentences_shifts_the_alignment(skips_empty):
    for kinds in product(["parsed", "failed", "empty"], repeat=5):
        sentences = [() if kind == "empty" else (f"w{i}",) for i, kind in enumerate(kinds)]
        lists = [
            parsed(*words) if kind == "parsed" else CandidateList.failed()
            for kind, words in zip(kinds, sentences, strict=True)
            if words or not skips_empty
        ]
        aligned = list(align_lists(lists, sentences, "lists"))
        assert [candidates.words for candidates in aligned] == sentences
        assert [len(candidates) for candidates in aligned] == [kind == "parsed" for kind in kinds]


@pytest.mark.parametrize(
    ("sentences", "message"),
    [
        ("a|c", "lists, line 3: sentence 2: word 1 is 'b' in the list, but 'c' in the sentence"),
        ("a x|b", "line 1: sentence 1: word 2 is missing in the list, but 'x'"),
        ("a|b|c", "too few lists: there is none for sentence 3"),
        ("a", r"line 3: has more lists than there are sentences \(1\)"),
    ],
)
def test_disagreements_are_named(read_text, sentences, message):
    lists = read_text("( (X a) )\n\n( (X b) )\n\n")
    with pytest.raises(InputError, match=message):
        list(align_lists(lists, map(str.split, sentences.split("|")), "lists"))


def test_a_mismatch_after_an_empty_sentence_is_named():
    lists = [CandidateList.failed(), parsed("a"), parsed("c")]
    with pytest.raises(InputError, match="sentence 2: word 1 is 'a'"):
        list(align_lists(lists, [[], ["b"], ["c"]], "lists"))


def test_blank_lines_at_the_end_are_not_lists_but_failure_marks_are(read_text):
    assert len(list(align_lists(read_text("( (X a) )\n\n\n\n"), [["a"]], "lists"))) == 1
    with pytest.raises(InputError, match="more lists"):
        list(align_lists(read_text("( (X a) )\n\n(())\n\n"), [["a"]], "lists"))


def test_real_lists_align(shared_data):
    def aligned(name, text):
        lines = (shared_data / text).read_text("utf-8").removesuffix("\n").split("\n")
        lists = read_lists(shared_data / "kbest" / name)
        return align_lists(lists, [line.split(" ") for line in lines], name)

    for name in ("bllip", "berkeley-plain", "berkeley-confidence", "berkeley-three-scores"):
        lists = aligned(f"small.{name}", "kbest/small.txt")
        assert [len(candidates) > 0 for candidates in lists] == [True, True, True, False, True]
    for name in ("craft-dev.bllip.xz", "craft-dev.berkeley.xz"):
        assert max(map(len, islice(aligned(name, "craft/dev.txt"), 200))) == 50
