import json
import re
from dataclasses import asdict, replace

import pytest

from kbest.base.errors import InputError
from kbest.formats.annotated import annotated_of_lines, is_annotated, read_annotated
from kbest.formats.conversion import converted_lines
from kbest.formats.notes import Noted, Notes
from kbest.formats.psd import split_lemma
from kbest.formats.writers import WRITERS, file_lines
from kbest.trees.brackets import parse_tree

PSD = """\
/*
checked twice
*/

( (CODE <P_1>))

( (IP-MAT (NP-SBJ-1 (CODE {COM:odd}) (N-N Otur$-otur) (D-N $inn-hinn))
          (VBDI svaf-sofa)
          (NP-PRN *ICH*-1)
          (PP (P (CODE {í})) (NP (N-D holu-hola))))
  (ID SAGA,.1))

( (METADATA (AUTHOR nobody))
  (FRAG (P 0) (NUM-N 0-0) (, -) (. .-.))
  (ID SAGA,.2))

( (CODE <P_2>))

"""
CONLLU = """\
# newdoc id = d
# sent_id = es-7
# text = Vino del mar.
# source = invented
1\tVino\tvenir\tVERB\tv\tTense=Past\t_\t_\t_\t_
2-3\tdel\t_\t_\t_\t_\t_\t_\t_\t_
2\tde\tde\tADP\ts\t_\t_\t_\t_\t_
3\tel\tel\tDET\td\t_\t_\t_\t_\t_
3.1\tgran\t_\t_\t_\t_\t_\t_\t_\t_
4\tmar\tmar\tNOUN\tn\t_\t_\t_\t_\tSpaceAfter=No
5\t.\t.\tPUNCT\t_\t_\t_\t_\t_\t_
"""
SPANISH = parse_tree("(S (NP (-NONE- *)) (v Vino) (PP (s de) (NP (d el) (n mar))) (f .))")


def read(text):
    return list(annotated_of_lines(text.split("\n"), "in"))


def written(name, *sentences):
    return "".join(f"{line}\n" for line in file_lines(sentences, WRITERS[name]))


def tokens(text):
    return re.findall(r"[()]|[^\s()]+", text)


def test_a_psd_sentence_has_its_overt_words_and_its_notes():
    first, second = read(PSD)
    assert first.words == ("Otur$", "$inn", "svaf", "holu")
    assert first.tags == ("N-N", "D-N", "VBDI", "N-D")
    assert "(NP-PRN (-NONE- *ICH*-1))" in str(first.tree)
    assert (first.line, first.notes.id, first.notes.comments) == (7, "SAGA,.1", ("checked twice",))
    assert [code.position for code in first.notes.codes] == [0, 3]
    assert second.words == ("0", "-", ".")


def test_psd_is_written_as_it_was_read(caplog):
    assert tokens(written("psd", *(Noted(s.tree, s.notes) for s in read(PSD)))) == tokens(PSD)
    assert not caplog.text


def test_all_of_a_real_corpus_file_is_written_as_it_was_read(shared_data):
    path = shared_data / "formats" / "icepahc-sample.psd"
    assert tokens("\n".join(converted_lines([path], "psd"))) == tokens(path.read_text("utf-8"))
    assert all(sentence.notes.id for sentence in read_annotated(path))


def test_a_new_tree_gets_the_id_the_lemmas_and_the_codes():
    tree = "(IP-MAT (NP (N Otur$) (D $inn)) (VP (V svaf) (NP (-NONE- *con*)) (N holu)))"
    notes = replace(read(PSD)[0].notes, comments=(), before=())
    assert written("psd", Noted(parse_tree(tree), notes)) == (
        "( (IP-MAT (CODE {COM:odd})\n"
        "          (NP (N Otur$-otur) (D $inn-hinn))\n"
        "          (VP (V svaf-sofa) (CODE {í}) (NP *con*) (N holu-hola)))\n"
        "  (ID SAGA,.1))\n\n"
    )


def test_a_changed_id_or_lemma_is_written_though_the_tree_is_the_same():
    sentence = read(PSD)[0]
    assert "(ID new)" in written("psd", Noted(sentence.tree, replace(sentence.notes, id="new")))
    sentence.tree.leaves()[0].lemma = "otr"
    assert "Otur$-otr)" in written("psd", Noted(sentence.tree, sentence.notes))


def test_a_comment_cannot_end_its_block():
    notes = Notes(id="a b", comments=("*/", "x\n*/\n(S (N y))"))
    (sentence,) = read(written("psd", Noted(parse_tree("(S (N z))"), notes)))
    assert (sentence.words, sentence.notes.id) == (("z",), "a_b")


@pytest.mark.parametrize("word", ["a", "-", "--", "-a", "a-", "a-b", "a-b-c"])
def test_a_word_can_be_its_own_lemma(word):
    assert split_lemma(f"{word}-{word}") == (word, word)


def test_a_lemma_that_would_be_misread_is_dropped_with_a_warning(caplog):
    tree = parse_tree("(S (N email) (V works))")
    tree.leaves()[0].lemma, tree.leaves()[1].lemma = "e-mail", "work"
    assert read(written("psd", tree))[0].words == ("email", "works")
    assert "lemmas whose hyphens" in caplog.text


def test_conllu_passes_through_but_for_its_dependencies():
    (sentence,) = read(CONLLU)
    assert (sentence.tags, sentence.tree) == (("v", "s", "d", "n", "PUNCT"), None)
    old = [line.split("\t") for line in CONLLU.splitlines() if not line.startswith("3.1")]
    new = [
        line.split("\t") for line in written("conllu", Noted(SPANISH, sentence.notes)).split("\n")
    ]
    assert [row[:4] + row[5:6] + row[9:] for row in new[:-2]] == [
        row[:4] + row[5:6] + row[9:] for row in old
    ]


def test_the_text_is_the_given_one_or_else_spelt_from_the_tokens():
    for comment, text in (("#text=Vino  del mar.", "Vino  del mar."), ("#", "Vino del mar.")):
        (sentence,) = read(CONLLU.replace("# text = Vino del mar.", comment))
        assert re.findall("# text.*", written("conllu", Noted(SPANISH, sentence.notes))) == [
            f"# text = {text}"
        ]


@pytest.mark.parametrize("name", ["psd", "conllu", "export", "tiger-xml"])
def test_ids_lemmas_and_comments_reach_every_format_that_holds_them(name):
    (sentence,) = read(written(name, Noted(SPANISH, read(CONLLU)[0].notes)))
    assert sentence.words == ("Vino", "de", "el", "mar", ".")
    assert sentence.notes.id == "es-7"
    assert "source = invented" in " ".join(sentence.notes.comments)
    assert [word.lemma for word in sentence.notes.words] == ["venir", "de", "el", "mar", "."]
    assert sentence.notes.words[0].morphology == (None if name == "psd" else "Tense=Past")


def test_what_brackets_cannot_hold_is_counted(caplog):
    written("brackets", *(Noted(s.tree, s.notes) for s in read(PSD)))
    assert "lemmas in 2, sentence ids in 2, CODE nodes in 2" in caplog.text


def test_notes_follow_new_tokens():
    notes = read(CONLLU)[0].notes
    split = notes.retokenised(0, 1, 2)
    assert [word.lemma for word in split.words] == [None, None, "de", "el", "mar", "."]
    assert [token[:2] for token in split.multiwords] == [(2, 4)]
    assert notes.retokenised(2, 4, 1).multiwords == ()
    assert [code.position for code in read(PSD)[0].notes.retokenised(0, 2, 1).codes] == [0, 2]


def test_notes_survive_json():
    for sentence in read(PSD) + read(CONLLU):
        assert Notes.from_state(json.loads(json.dumps(asdict(sentence.notes)))) == sentence.notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4\tmar", "5\tmar", "line 10: word 4 has the ID 5"),
        ("4\tmar\tmar\tNOUN\tn\t", "4 mar mar NOUN n ", "line 10: expected a CoNLL-U line"),
        ("2-3", "2-9", "line 1: a multiword token lacks its words"),
    ],
)
def test_broken_conllu_is_refused_with_its_line(old, new, message):
    with pytest.raises(InputError, match=message):
        read(CONLLU.replace(old, new))


def test_treebanks_are_told_from_text():
    for name in ("psd", "conllu", "export", "tiger-xml", "discbracket", "brackets", "indented"):
        assert is_annotated(written(name, SPANISH).split("\n")), name
    for text in ("", "(See above.) Otters swim.", "<b>Otters</b> swim.", "# Otters\n1\tThey swim."):
        assert not is_annotated(text.split("\n")), text
