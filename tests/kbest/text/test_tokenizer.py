import json
import re
import unicodedata
from itertools import cycle, islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.text.tokenizer import Conventions, Splitter, read_raw
from kbest.trees.tree import flat_tree


def learn(*sentences):
    return Conventions.learn(flat_tree(s.split(), s.split()) for s in sentences * 3)


PENN = learn("`` Well-fed hens do n't fly , '' Gov. Ash 's son said -- twice ...")
SPLIT = learn('A well - fed , half - grown and / or sun - dried " non-hen " - or - so [ 1 , 2 ]')
GERMAN = learn('" Am 3. Mai gibt\'s lt. Plan 1,5 Öko-Eier " - sagt er .')


def split(text, conventions):
    return " | ".join(" ".join(s.words) for s in Splitter(conventions).split(text))


@pytest.mark.parametrize(
    ("conventions", "text", "expected"),
    [
        (
            PENN,
            "“I don’t know,” she said. It's Al's.",
            "`` I do n't know , '' she said . | It 's Al 's .",
        ),
        (PENN, "Gov. Lee cannot pay $1,000.50 (5%).", "Gov. Lee can not pay $ 1,000.50 ( 5 % ) ."),
        (PENN, "A well-fed mRNA—and/or O'Neil…", "A well-fed mRNA -- and/or O'Neil ..."),
        (PENN, "See e.g. the U.S. map; The end.", "See e.g. the U.S. map ; The end ."),
        (PENN, "Ask jo@example.org at 9:30.", "Ask jo@example.org at 9:30 ."),
        (PENN, "Add the cafe\u0301's cafe\u0301.", "Add the cafe\u0301 's cafe\u0301 ."),
        (
            SPLIT,
            "A “non-toxic” ice-cold tea/milk [3,4].",
            'A " non-toxic " ice - cold tea / milk [ 3 , 4 ] .',
        ),
        (PENN, "So 👩\u200d🌾 ❤\ufe0f!", "So 👩\u200d🌾 ❤\ufe0f !"),
        (SPLIT, "See https://example.org/a-b.", "See https://example.org/a-b ."),
        (GERMAN, "„Wie geht's?“ Er kam zum 2. Fest.", '" Wie geht\'s ? " | Er kam zum 2. Fest .'),
        (
            GERMAN,
            "Ein- und Ausgang, z.B. 2,5 S-Bahn-Züge.",
            "Ein- und Ausgang , z.B. 2,5 S-Bahn-Züge .",
        ),
        (GERMAN, "Er wurde 12. Das war lt. Oma gut.", "Er wurde 12 . | Das war lt. Oma gut ."),
    ],
)
def test_text_follows_the_treebank(conventions, text, expected):
    assert split(text, conventions) == expected


@given(
    st.lists(st.sampled_from([*"aB3 .,-/'\"()?;\t\u00a0é", "n't", "The ", ". ", "..."])),
    st.sampled_from([PENN, SPLIT, GERMAN]),
)
def test_offsets_cover_the_text_once_and_in_order(parts, conventions):
    text = "".join(parts)
    sentences = list(Splitter(conventions).split(text))
    pieces = [text[start:end] for sentence in sentences for start, end in sentence.offsets]
    assert all(pieces) and "".join(pieces) == "".join(text.split())
    assert all(len(s.words) == len(s.offsets) and bool(s.words) == bool(pieces) for s in sentences)


@given(st.lists(st.sampled_from(["É", "Übers", "é", "a", ". ", " ", "’s", "“", " Das", "-", "ệ"])))
def test_decomposed_accents_move_no_boundary(parts):
    conventions, text = learn("`` Übers. a"), "".join(parts)
    apart = unicodedata.normalize("NFD", text)
    assert split(apart, conventions) == unicodedata.normalize("NFD", split(text, conventions))
    spans = [span for found in Splitter(conventions).split(apart) for span in found.offsets]
    assert "".join(apart[start:end] for start, end in spans) == apart.replace(" ", "")


def test_lines_stay_aligned(tmp_path):
    (tmp_path / "text").write_bytes("Tea? Yes.\r\n \r\nNo more\r\n".encode("utf-16"))
    assert [
        (s.line, s.words, s.offsets) for s in read_raw(tmp_path / "text", conventions=PENN)
    ] == [
        (1, ("Tea", "?"), ((0, 3), (3, 4))),
        (1, ("Yes", "."), ((5, 8), (8, 9))),
        (2, (), ()),
        (3, ("No", "more"), ((0, 2), (3, 7))),
    ]


def test_state():
    for conventions in (PENN, SPLIT, GERMAN, learn()):
        assert Conventions.from_state(json.loads(json.dumps(conventions.to_state()))) == conventions
    with pytest.raises(ValueError, match="clitics"):
        Conventions.from_state({"clitics": 3})


FRENCH = learn("L' eau qu' il boit aujourd'hui est presqu' aussi froide .")


@pytest.mark.parametrize(
    ("conventions", "expected"),
    [
        (PENN, "Lt. Okoro lives on Elm Blvd. near Rte. 9 . | She walks ."),
        (PENN, "Use Rm. 12 on Feb. 2 . | The art . | No . | We sat ."),
        (PENN, "It shut at 9 p.m. Friday . | We came back at 6 a.m. | Lena opened it ."),
        (PENN, "Try R&D at shop.example.com/a-b or @otter . | It is 2/3 of -4.5 in '08 ."),
        (PENN, "Nice work ! :) | See you :-( | Bye <3"),
        (PENN, "it rained . | we left ."),
        (PENN, "We cut it . | mRNA fell . | Yahoo ! rose ... and fell ."),
        (PENN, "1 . Buy milk ."),
        (FRENCH, "L' ami d' Anne dit qu' aujourd'hui il a presqu' assez ."),
        (Conventions(), "Parla dell' acqua e di un' idea ."),
    ],
)
def test_sentences_and_tokens(conventions, expected):
    text = re.sub(r" (?=[.!](?: |$))|(?<=\w') |\| ", "", expected)
    assert split(text, conventions) == expected


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ('"Is it far?" Old Tom asked.', 1),
        ('"Run!" the guard yelled.', 1),
        ('"Is it far?" He said nothing.', 2),
        ('"Is it far?" Tom left.', 2),
        ("We saw it (once. Or twice) last year.", 1),
        ("下雨了。「真的吗？」他不信！", 3),
    ],
)
def test_quotations_asides_and_wide_marks(text, count):
    assert len(list(Splitter(PENN).split(text))) == count


def test_lines_may_be_wrapped_or_whole_sentences():
    lines = ["Go. We saw", " the sea. It was", "cold", "", "Good"]

    def found(mode):
        sentences = Splitter(PENN).split_lines(lines, mode)
        return [(s.line, " ".join(s.words), s.offsets[-1:]) for s in sentences]

    assert found("wrapped") == [
        (1, "Go .", ((2, 3),)),
        (1, "We saw the sea .", ((19, 20),)),
        (2, "It was cold", ((17, 21),)),
        (4, "", ()),
        (5, "Good", ((0, 4),)),
    ]
    assert [row[1] for row in found("sentences")][:2] == ["Go . We saw", "the sea . It was"]


def test_a_paragraph_without_end_streams(monkeypatch):
    lines = ["One cat sat. Two", "dogs ran. Three birds", "flew off."] * 9
    expected = list(Splitter(PENN).split_lines(lines, "wrapped"))
    monkeypatch.setattr("kbest.text.tokenizer._LONGEST_PARAGRAPH", 30)
    assert list(islice(Splitter(PENN).split_lines(cycle(lines), "wrapped"), 27)) == expected
