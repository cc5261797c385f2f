from dataclasses import replace

import pytest

from kbest.text.tokenizer import Conventions, Splitter
from kbest.trees.tree import flat_tree

PLAIN = Conventions(clitics=(), split_cannot=False, elisions=(), marks=('"', "'", "-", "..."))
CONVENTIONS = {
    "de": replace(PLAIN, ordinal_stops=True),
    "en": Conventions(marks=('"', "'", "`")),
    "es": replace(PLAIN, bound_percent=True),
    "fr": replace(PLAIN, elisions=("l", "qu", "t")),
    "id": replace(PLAIN, split_symbols="-"),
    "is": replace(PLAIN, ordinal_stops=True),
    "nl": PLAIN,
}


def split(text, conventions):
    return " | ".join(" ".join(s.words) for s in Splitter(conventions).split(text))


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        (
            "de",
            "Am 3. Mai kam z.B. Dr. Ott. Er blieb.",
            "Am 3. Mai kam z.B. Dr. Ott . | Er blieb .",
        ),
        ("de", "„Wer da?“, rief sie. »Ich.«", '" Wer da ? " , rief sie . | " Ich . "'),
        ("en", "I wanna nap till 4 p.m.", "I wan na nap till 4 p.m."),
        ("en", "The 'old' boys' club", "The ` old ' boys ' club"),
        ("en", "Hens lay.Foxes wait.", "Hens lay . | Foxes wait ."),
        ("en", "Open notes.txt or Math.Floor(x)", "Open notes.txt or Math.Floor ( x )"),
        ("en", "Go🇮🇸🇳🇱 team👍🏽 We won", "Go 🇮🇸 🇳🇱 team 👍🏽 | We won"),
        ("en", "🎉 We ❤️ Oslo", "🎉 We ❤️ Oslo"),
        ("es", "¿Vino la Sra. Gil? ¡Dímelo!", "¿ Vino la Sra. Gil ? | ¡ Dímelo !"),
        ("es", "«El 5% vive en EE. UU.»", '" El 5% vive en EE. UU . "'),
        ("fr", "Qu’a-t-il dit à M. Roy ? Va-t'en !", "Qu' a -t-il dit à M. Roy ? | Va -t' en !"),
        ("fr", "« Rends-le-moi », dit l'ami.", '" Rends -le -moi " , dit l\' ami .'),
        ("id", "Buku-bukunya di Jl. Mawar.", "Buku - buku nya di Jl. Mawar ."),
        ("id", "Kamu hanya bertemu ibuku.", "Kamu hanya bertemu ibu ku ."),
        ("is", "Hún kom 3. maí, t.d. kl. 9. Ég fór.", "Hún kom 3. maí , t.d. kl. 9 . | Ég fór ."),
        ("nl", "Dhr. Bos sliep. 's Nachts niet.", "Dhr. Bos sliep . | 's Nachts niet ."),
        ("nl", "Zijn dat Kees' auto’s?", "Zijn dat Kees' auto's ?"),
        ("nl", "‘Nee’, zei-ie.", '" Nee " , zei -ie .'),
    ],
)
def test_sentences_and_tokens(language, text, expected):
    assert split(text, replace(CONVENTIONS[language], language=language)) == expected


def learn(language, *sentences):
    return Conventions.learn((flat_tree(s.split(), s.split()) for s in sentences * 3), language)


def test_the_treebank_overrules_a_cut():
    conventions = learn("id", "Biasanya rumah nya sepi", "rumahnya besar", "rumah nya kecil")
    assert split("Rumahnya biasanya", conventions) == "Rumah nya biasanya"


def test_list_numbers_are_not_ordinals():
    assert not learn("en", "1. Buy milk", "2. Go home").ordinal_stops
    assert learn("de", "Am 1. Mai", "Der 2. Tag").ordinal_stops


@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r"])
def test_every_kind_of_line_break_ends_a_sentence(line_break):
    text = f"One owl{line_break}two owls"
    sentences = Splitter(PLAIN).split_text(text)
    found = [(s.line, text[s.offsets[0][0] : s.offsets[-1][1]]) for s in sentences]
    assert found == [(1, "One owl"), (2, "two owls")]


@pytest.mark.parametrize(("apart", "splits"), [(1, False), (2, False), (3, True)])
def test_hyphens_are_split_if_the_treebank_mostly_does_so(apart, splits):
    sentences = [["well", "-", "known"]] * apart + [["ice-cold"], ["so", ",", "-", "no"]]
    conventions = Conventions.learn(flat_tree(words, words) for words in sentences)
    assert ("-" in conventions.split_symbols) == splits
