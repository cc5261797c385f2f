"""Every reader on files as people save them, on damaged ones, and at its limits."""

import bz2
import gzip
import lzma
import unicodedata
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from features.families.forst import _read_words
from kbest.base.archive import load_archive, save_archive
from kbest.base.errors import InputError
from kbest.base.states import MAX_LABELS, check_label_count
from kbest.base.textio import read_lines
from kbest.formats.treebank import read_treebank
from kbest.lists import read_lists
from kbest.parsers.pcfg.bitpar import _read_rules
from kbest.parsers.pcfg.lexicons.tables import read_lexicon
from kbest.text.sentences import MAX_SENTENCE_LINE, read_tokenized
from kbest.text.tokenizer import Conventions, read_raw
from kbest.trees.schemes.profile import load_profile
from rerank.evaluation.parameters import read_parameters
from rerank.model.config import load_config

# A file's text, its reader, and a part of what that must give.
READERS = {
    "trees": ("(S (NN Käse)\n (SYM €))\n(NN tea)\n", read_treebank, "(NN Käse) (SYM €)"),
    "lists": ("1\t1\n-1\n(S1 (NN Käse))\n", lambda p: [f.trees() for f in read_lists(p)], "Käse"),
    "tagged": ("Käse/NN €\nja\n", lambda p: list(read_tokenized(p, True)), "('Käse', '€')"),
    "raw": ("„Käse“. Ja.\n", lambda p: list(read_raw(p, conventions=Conventions())), "'Käse'"),
    "config": ('profile = "Käse"\n[parser]\nk = 7\n[reranker]\nmargin = 1.5\n', load_config, "k=7"),
    "profile": ('nouns = ["Käse"]\n[heads]\nS = ["left V"]\n', load_profile, "('Käse',)"),
    "prm": ("LABELED 0\nEQ_WORD Käse Kaese\n", lambda p: read_parameters(p).signature, "=Käse"),
    "lexicon": ("Käse\tNN 2\n€ NN\n", lambda p: [e[:3] for e in read_lexicon(p)], "Käse', 'NN', 2"),
    "grammar": ("2 S Käse V\n1 V W\n", lambda p: _read_rules(p, None), "('Käse', 'V'): 2"),
    "words": ("Käse\nBrot\n", _read_words, "['brot', 'käse']"),
}
SAVINGS = [
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.encode("utf-16-le"),
    lambda text: text.encode("utf-32"),
    lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    lambda text: text.replace("\n", "\r").encode(),
    lambda text: text.rstrip().encode(),
    lambda text: bz2.compress(text.encode(), 1),
    lambda text: gzip.compress(text[:5].encode()) + gzip.compress(text[5:].encode()),
]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "file"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("name", READERS)
def test_how_a_file_was_saved_makes_no_difference(saved, name):
    text, read, expected = READERS[name]
    clean = read(saved(text))
    assert expected in repr(clean)
    for save in SAVINGS:
        assert read(saved(save(text))) == clean
    if name not in ("tagged", "raw"):  # In text, every line counts.
        assert read(saved(f"# Made on Monday\n\n{text}\n \n# The end\n")) == clean
    if name in ("lexicon", "words"):
        assert read(saved(unicodedata.normalize("NFD", text))) == clean


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=30)
@given(data=st.data())
def test_damaged_bytes_give_a_result_or_an_error_that_names_the_file(saved, name, data):
    text, read, _ = READERS[name]
    content = data.draw(st.sampled_from([str.encode, str.encode, *SAVINGS]))(text)
    start = data.draw(st.integers(0, len(content)))
    odd = [b"\n", b"\t", b"#", b'"', b"[", b"-", b"nan", b"e999", b"9" * 5000, b"\\u0000", b"\xa0"]
    patch = data.draw(st.sampled_from(odd) | st.binary(max_size=3))
    try:
        read(saved(content[:start] + patch + content[start + data.draw(st.integers(0, 4)) :]))
    except InputError as error:
        assert str(error.source).endswith("file") and error.cause


def test_lines_are_always_text_that_can_be_written(saved):
    accepted = []

    @given(st.binary(max_size=12), st.sampled_from([None, "cp1250", "utf-16", "idna", "hex", "\0"]))
    def check(content, encoding):
        with suppress(InputError):
            assert b"\0" not in "".join(read_lines(saved(content), encoding)).encode()
            accepted.append(content)

    check()
    assert len(accepted) >= 5


def test_a_named_code_page_yields_to_a_byte_order_mark(saved):
    for content in ("Łódź".encode("cp1250"), "Łódź".encode("utf-8-sig")):
        assert list(read_lines(saved(content), "cp1250")) == ["Łódź"]


def test_latin_1_that_happens_to_be_utf_8_is_no_mixture(saved):
    assert list(read_lines(saved("Käse\nGruß«".encode("latin-1")))) == ["Käse", "Gruß«"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"K\xe4se\n" + "Käse".encode(), "line 2: 'ä' in UTF-8 does not fit"),
        (b"K\xe4se " + "Käse".encode(), "line 1: byte 0xe4 does not fit"),
        (b"{\\rtf1\\ansi Hello}", "but an RTF document"),
        (b"PK\x03\x04Hello", "but a zip archive"),
        (b'<?xml version="1.0" encoding="elvish"?>', "unknown encoding 'elvish'"),
    ],
)
def test_what_cannot_be_read_faithfully_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        list(read_lines(saved(content)))


def test_no_break_spaces_may_indent_but_not_separate(saved):
    assert str(read_treebank(saved("(S\n\u00a0\u00a0(A a))"))[0]) == "(TOP (S (A a)))"
    with pytest.raises(InputError, match="no-break space"):
        read_treebank(saved("(S (A\u00a0a))"))


def test_a_line_may_reach_its_limit_but_not_pass_it(saved):
    line = "a" * MAX_SENTENCE_LINE
    sentences = read_tokenized(saved(f"{line}\r\n{line}a\n"))
    assert next(sentences).words == (line,)
    with pytest.raises(InputError, match=r"line 2: .* limit of 1,000,000 characters"):
        next(sentences)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_decompression_bomb_is_stopped_early(saved, pack):
    bomb = saved(pack(b" " * 1_000_000 + b"\n") * 2000)
    lines = 0
    with pytest.raises(InputError, match="over 500 times its size"):
        for _ in read_lines(bomb):
            lines += 1
    assert lines < 30


def test_an_archive_that_unpacks_without_end_is_refused(tmp_path):
    path = tmp_path / "model"
    save_archive(path, {"zeros": np.zeros(1_000_000, np.uint8)})
    with zipfile.ZipFile(path) as archive:
        manifest, zeros = archive.read("manifest.json").decode(), archive.read("arrays/0")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("manifest.json", f'{{"many": [{",".join([manifest] * 5000)}]}}')
        archive.writestr("arrays/0", zeros)
    with pytest.raises(InputError, match="over 100 times its size"):
        load_archive(path, "model")


@pytest.mark.parametrize(
    "description",
    [
        '"type": "<i4", "shape": [1000000000000, 0]',
        '"type": "<i4", "shape": ["a", 1000000000000]',
        '"type": "O", "shape": [0]',
    ],
)
def test_absurd_arrays_are_refused(tmp_path, description):
    with zipfile.ZipFile(tmp_path / "model", "w") as archive:
        archive.writestr("manifest.json", f'{{"a": {{"$array": "none", {description}}}}}')
        archive.writestr("none", "")
    with pytest.raises(InputError, match="damaged"):
        load_archive(tmp_path / "model", "model")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(A a)\n" + "(" * 1_000_000, "line 2: .* limit of 10,000 levels"),
        ("(A a)\n" + "(S (A a)\n" * 10_001, "line 2: .* closing brackets missing"),
        (f"\n(S {''.join(f'(A {n}=a)' for n in range(2000))})", "line 2: .* the limit is 2,000"),
    ],
    ids=["one line", "unclosed", "crossing"],
)
def test_trees_beyond_the_limits(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_treebank(saved(text))


def test_a_grammar_with_absurdly_many_labels_is_refused():
    check_label_count(MAX_LABELS)
    with pytest.raises(InputError, match="10,001 labels"):
        check_label_count(MAX_LABELS + 1)


@pytest.mark.parametrize("number", ["nan", "9" * 400, "9" * 5000], ids=len)
def test_absurd_numbers_in_a_configuration(saved, number):
    with pytest.raises(InputError, match=r"not nan|too large|not valid TOML"):
        load_config(saved(f"[parser.pcfg]\nthreshold = {number}"))
