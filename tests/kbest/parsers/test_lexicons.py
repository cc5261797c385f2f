"""The suffix tree, external lexicons and split tags."""

import numpy as np
import pytest

from kbest.base.errors import InputError
from kbest.parsers.pcfg.lexicons.suffix_tree import SuffixTree
from kbest.parsers.pcfg.lexicons.tables import read_lexicon
from kbest.parsers.pcfg.parser import PcfgParser, PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.trees.brackets import parse_tree

STEMS = [first + second for first in "bdfg" for second in "aeo"]
TREES = [
    parse_tree(f"(TOP (S (ART die) (NN {stem.title()}ung) (VVFIN {stem}t) (ADV {stem}lich)))")
    for stem in STEMS
]


def train(trees=TREES, **settings):
    parser = PcfgTrainer(trees, PcfgSettings(**settings)).parser(range(0))
    return PcfgParser.from_state(parser.to_state())


def test_suffix_probabilities_are_witten_bell_over_types():
    counts = {(f"{stem}x", 0): 1 for stem in STEMS[:6]} | {(f"{stem}y", 1): 1 for stem in STEMS}
    counts["bax", 0] = 50  # A frequent type weighs no more.
    counts["the", 2] = 100
    tree = SuffixTree.train(counts, 3)
    # The class of lower-case words has 6 and 12 types, and the node for x has 6 of one tag.
    assert tree.guess("zzx") == pytest.approx([(6 + 1 / 3) / 7, (2 / 3) / 7, 0])
    assert tree.guess("zzq") == pytest.approx([1 / 3, 2 / 3, 0])
    assert tree.is_open.tolist() == [True, True, False]


def test_suffixes_that_tell_nothing_are_pruned():
    counts = {(f"{stem}{end}ung", 0): 1 for stem in STEMS for end in "st"}
    assert SuffixTree.train(counts, 1).to_state()["nodes"] == ["", "l"]


def test_the_suffix_tree_tags_new_words_and_allows_any_given_tag():
    parser = train(guesser="suffix-tree")
    assert parser.likeliest_tags(["Die", "Zung", "zut", "zulich"]) == ["ART", "NN", "VVFIN", "ADV"]
    assert parser.parse(["zut", "die", "die", "die"], tags=TREES[0].tags())


@pytest.mark.parametrize(
    "text", ["zulich\tVVFIN\nbat\tADV\n", "zulich VVFIN 9 NN 1\r\n\r\nbat\tADV 4\tPTKA 1\n"]
)
def test_a_lexicon_file_helps_new_words_and_is_saved(tmp_path, text):
    path = tmp_path / "words.txt"
    path.write_text(text, encoding="utf-8-sig")
    parser = PcfgTrainer(TREES, PcfgSettings(external_lexicon=str(path))).parser(range(0))
    path.unlink()
    parser = PcfgParser.from_state(parser.to_state())
    assert parser.likeliest_tags(["zulich", "zolich"]) == ["VVFIN", "ADV"]
    scores = np.exp(parser.lexicon.log_scores(["bat", "bet"])[0])
    assert scores.sum(axis=1) == pytest.approx(1)
    assert scores[0, 0] > 3 * scores[1, 0]  # Only one of them is listed as an adverb.


def test_words_may_hold_spaces_and_look_like_counts(tmp_path):
    (tmp_path / "words").write_text("10 000\tCARD\t2.5\n7 CARD\n")
    assert list(read_lexicon(tmp_path / "words")) == [
        ("10_000", "CARD", 2.5, 1),
        ("7", "CARD", None, 2),
    ]


def test_a_hash_is_a_word_only_with_real_tags(tmp_path):
    (tmp_path / "words").write_text("# My words, 1,5 pages\n#\n# XY 2\n#a\tNE\n# b XY\nc XY\n")
    entries = sorted(entry[:3] for entry in read_lexicon(tmp_path / "words"))
    assert entries == [("#", "XY", 2), ("#a", "NE", None), ("c", "XY", None)]


def test_a_title_does_not_cost_a_lexicon_its_counts(tmp_path):
    (tmp_path / "words").write_text("My lexicon\nLauf\tNN 3\n")
    state = train(external_lexicon=str(tmp_path / "words")).lexicon.to_state()
    assert state["external"]["has_frequencies"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tNN\nb\n", "line 2: 'b' has no tag"),
        ("a\tNN -1\n", "line 1: '-1' is not a count"),
        ("a\tNN 1,5\n", "line 1: '1,5' is not a count"),
        ("a\tnoun\n", "none of the treebank's tags"),
    ],
)
def test_bad_lexicon_files(tmp_path, text, message):
    (tmp_path / "words").write_text(text)
    with pytest.raises(InputError, match=message):
        train(external_lexicon=str(tmp_path / "words"))


def test_hanta_knows_words_that_the_treebank_lacks(tmp_path, monkeypatch):
    pytest.importorskip("HanTa")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "morphmodel_ger.pgz").write_text("not HanTa's model, and never to be unpickled")
    words = ["vielleicht", "verglich", "dem"]
    assert train(guesser="suffix-tree").likeliest_tags(words)[:2] == ["VVFIN", "ADV"]
    assert train(external_lexicon="hanta").likeliest_tags(words) == ["ADV", "VVFIN", "ART"]


def test_split_tags_share_their_category_s_words():
    texts = ["(PPER-SB er) (PPER-OA ihn)"] * 5 + ["(PPER-OA ihn) (PPER-SB sie)"]
    parser = train([parse_tree(f"(TOP (S {text}))") for text in texts], vertical=1)
    assert parser.parse(["ihn", "er"]).tree(0).tags() == ["PPER-OA", "PPER-SB"]
    words = ["er", "ihn", "wen"]
    bare = parser.lexicon.log_scores(words)[1]
    split = np.exp(parser.split_lexicon.split_scores(words, bare))
    assert split.mean(axis=1) == pytest.approx(np.exp(bare[:, 0]))  # Both tags are as frequent.
    assert split[2, 0] > split[2, 1] > 0  # The ending is that of an object.
