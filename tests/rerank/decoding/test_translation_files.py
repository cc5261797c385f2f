import pickle
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from features.bilingual.symmetrising import align_words, grow_diag_final_and
from kbest.base.errors import InputError
from kbest.formats.treebank import read_treebank
from kbest.text.sentences import Sentence
from rerank.decoding.items import Item
from rerank.decoding.translations import TranslationFiles

SENTENCES = [("owls", "sleep"), ("goats", "eat", "maps"), ("Ana", "sang")]
TREES = [
    "(S (NN Eulen) (VVFIN schlafen) (ADV fest))",
    "(S (NN Ziegen) (VVFIN fressen) (NN Karten))",
    "(S (NE Ana) (VVFIN sang))",
]
LINKS = ["0-0 1-1 1-2", "0-0 1-1 2-2", "0-0 1-1"]


@pytest.fixture
def read(tmp_path):
    def read(trees=TREES, links=LINKS, sentences=SENTENCES, **options):
        paths = [tmp_path / "trees", links and tmp_path / "links"]
        for path, lines in zip(paths, (trees, links), strict=True):
            if path:
                path.write_text("\n".join(lines) + "\n", "utf-8")
        return TranslationFiles(*paths, **options).read(sentences, jobs=1)

    return read


def test_trees_come_with_their_links_and_survive_pickling(read):
    first = pickle.loads(pickle.dumps(read()[0]))
    assert str(first.tree.tree(0)) == f"(TOP {TREES[0]})"
    assert first.links == ((0, 0), (1, 1), (1, 2))
    assert read(links=None)[0].links is None


@pytest.mark.parametrize("missing", ["", "  ", "(())"])
def test_a_sentence_may_have_no_translation(read, missing):
    found = read([missing, *TREES[1:], "", ""], ["", *LINKS[1:], ""])
    assert [one and one.words[0] for one in found] == [None, "Ziegen", "Ana"]


def test_empty_lines_separate_trees_that_run_over_several(read):
    spread = [TREES[0].replace(" (", "\n  ("), "", "(())", "", TREES[2]]
    found = read(spread, [LINKS[0], "", LINKS[2]])
    assert [one and one.words[0] for one in found] == ["Eulen", None, "Ana"]


def test_links_do_not_count_empty_elements(read):
    tree = "(S (NP-SBJ (-NONE- *)) (VP (VB sleep)))"
    assert read([tree], ["1-0"], SENTENCES[:1])[0].words == ("sleep",)


@pytest.mark.parametrize(
    ("trees", "links", "message"),
    [
        (TREES[:2], LINKS, r"trees, line 2: ends with nothing for sentence 3"),
        (TREES[1:], LINKS, r"trees, line 2: ends with nothing for sentence 3"),
        (TREES, LINKS[:2], r"links, line 2: ends with nothing for sentence 3"),
        (TREES * 2, LINKS, r"trees, line 4: goes on after the last of the 3 sentences"),
        (TREES, [*LINKS, "", "0-0"], r"links, line 5: goes on after"),
        (TREES, ["0-0", "0-0 1:1", ""], r"links, line 2: expected a link such as 3-4, found '1:1'"),
        (TREES, ["0-0", "", "0-9"], r"links, line 3: the link 0-9 is out of range.* 2 words.*step"),
        (TREES, ["0-0 2-1", "", ""], r"links, line 1: the link 2-1 .* look reversed"),
        (TREES, ["1-1 2-3", "", ""], r"links, line 1: the link 2-3 .* look one-based"),
        (["", *TREES[1:]], LINKS, r"links, line 1: has links, but sentence 1 has no translation"),
        ([*TREES[:2], "(S (NE Ana sang))"], LINKS, r"trees, line 3: "),
    ],
)
def test_errors_name_the_line_and_the_cause(read, trees, links, message):
    with pytest.raises(InputError, match=message):
        read(trees, links)


def test_suspicious_links_within_range_get_a_warning(read, caplog):
    sentences, trees = [("1", "2", "3")] * 3, ["(S (X 3) (X 1) (X 2))"] * 3
    read(trees, ["0-1 1-2 2-0"] * 3, sentences)
    assert not caplog.text
    read(trees, ["1-0 2-1 0-2"] * 3, sentences)
    assert "lines 1 to 3" in caplog.text and "look reversed" in caplog.text
    read(trees, ["1-2"] * 3, sentences)
    assert "look one-based" in caplog.text


def test_text_is_parsed_a_sentence_at_a_time(read, pcfg_model):
    text = ["Ana sang. Tom slept.", "", "( Ravi sang )"]
    raw, none, bracketed = read(text, None, model=pcfg_model)
    assert raw.words == ("Ana", "sang", ".", "Tom", "slept", ".")
    assert [child.label for child in raw.tree.tree(0).children] == ["S", "S"]
    assert none is None and bracketed.words == ("(", "Ravi", "sang", ")")
    kept = read(text[:1], ["0-3"], SENTENCES[:1], model=pcfg_model)[0]
    assert (kept.words, kept.links) == (("Ana", "sang.", "Tom", "slept."), ((0, 3),))


def test_raw_text_must_not_split_a_translated_line(tmp_path):
    (path := tmp_path / "trees").write_text(TREES[2])
    twice = [Sentence(("Ana",), None, 1, ((0, 3),))] * 2
    with pytest.raises(InputError, match="line 1 of the text holds several sentences"):
        list(TranslationFiles(path).pair(map(Item, twice)))


def tiger(*sentences):
    body = ""
    for number, text in enumerate(sentences, 1):
        ids = {f"s{number}_{at}": word for at, word in enumerate(text.split(), 1)}
        words = (
            f'<t id="{name}" word="{word}" pos="{"-NONE-" if word == "*" else "NN"}"/>'
            for name, word in ids.items()
        )
        edges = (f'<edge label="--" idref="{name}"/>' for name in ids)
        body += (
            f'<s id="s{number}"><graph><terminals>{"".join(words)}</terminals><nonterminals>'
            f'<nt id="s{number}_500" cat="S">{"".join(edges)}</nt></nonterminals></graph></s>\n'
        )
    return f"<corpus><body>{body}</body></corpus>"


def treealign(*pairs):
    return [
        '<?xml version="1.0"?>\n<treealign><head><treebanks>',
        '<treebank id="de" filename="trees"/><treebank id="en" filename="C:\\data\\en.xml"/>',
        "</treebanks></head><alignments>",
        *(
            f'<align type="good"><node treebank_id="de" node_id="{theirs}"/>'
            f'<node treebank_id="en" node_id="{ours}"/></align>'
            for ours, theirs in pairs
        ),
        "</alignments></treealign>",
    ]


def test_treealigner_links_pair_the_sentences(read, tmp_path):
    german = [tiger("Ziegen * fressen", "Karten", "Eulen schlafen")]
    links = treealign(("s1_1", "s3_1"), ("s1_500", "s3_500"), ("s2_2", "s1_3"), ("s2_3", "s2_1"))
    with pytest.raises(InputError, match=r"needs the sentences' own TIGER-XML file, 'en\.xml'"):
        read(german, links)
    (tmp_path / "en.xml").write_text(tiger(*map(" ".join, SENTENCES)))
    last, second, first = read(german, links, SENTENCES[::-1])
    assert (first.words, first.links) == (("Eulen", "schlafen"), ((0, 0),))
    assert (second.words, second.links) == (("Ziegen", "fressen", "Karten"), ((1, 1), (2, 2)))
    assert last is None

    for trees, lines, message in [
        (german, treealign(("s1_1", "s3_1"), ("s1_1", "s9_1")), r"line 6: .* has no node 's9_1'"),
        (german, links[:-1], "not well-formed XML"),
        (german, ["<corpus/>"], "not from the Stockholm TreeAligner"),
        (german, ['<!DOCTYPE x [<!ENTITY a "b">]><treealign/>'], "entities are not expanded"),
        (TREES, links, "must be TIGER-XML"),
    ]:
        with pytest.raises(InputError, match=message):
            read(trees, lines)
    with pytest.raises(InputError, match="none of the sentences"):
        read(german, links, [("other", "words")])


def test_smultron(shared_data):
    folder = shared_data / "smultron"
    german = read_treebank(folder / "smultron_de_banana.xml")
    files = folder / "smultron_en_banana.xml", folder / "alignments_banana_de_en.xml"
    found = TranslationFiles(*files).read(tree.words() for tree in german)
    numbers = [
        (tree.words()[i], one.words[j])
        for tree, one in zip(german, found, strict=True)
        for i, j in (one.links if one else ())
        if tree.words()[i].isdigit()
    ]
    assert len(numbers) > 10
    assert sum(ours == theirs for ours, theirs in numbers) > 0.7 * len(numbers)


def test_symmetrising_grows_from_the_agreed_links():
    forward, reverse = [(0, 0), (1, 1), (1, 2), (4, 4), (0, 5)], [(0, 0), (1, 1), (0, 1)]
    assert grow_diag_final_and(forward, reverse) == [(0, 0), (1, 1), (1, 2), (4, 4)]


@given(*[st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)))] * 2)
def test_symmetrised_links_lie_between_intersection_and_union(forward, reverse):
    links = grow_diag_final_and(forward, reverse)
    assert {*forward} & {*reverse} <= {*links} <= {*forward, *reverse}
    assert len(links) == len({*links})


def test_eflomal_finds_a_plain_dictionary():
    pytest.importorskip("eflomal")
    sentences = [(f"a{i}", f"b {j}") for i in range(8) for j in range(8)]
    found = align_words([(words, ["x", words[1].upper(), words[0]]) for words in sentences])
    assert sum({(0, 2), (1, 1)} <= {*links} for links in found) > 0.9 * len(sentences)


def test_without_eflomal_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "eflomal", None)
    with pytest.raises(InputError, match=r"rerank\[align\].*--alignment"):
        align_words([(["a"], ["b"])])
