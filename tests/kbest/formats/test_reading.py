import gzip
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.formats.treebank import entries_of_lines, read_entries, read_treebank
from kbest.trees.brackets import read_brackets
from kbest.trees.labels import split_label

XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<corpus><body>
<s id="s1"><graph root="v"><terminals>
<t id="1" word="Käse" lemma="Käse" pos="NN" morph="Acc.Sg"/>
<t id="2" word="hat" lemma="haben" pos="VAFIN" morph="--"/>
<t id="3" word="Jo" lemma="--" pos="NE" morph="--"><secedge label="SB" idref="v"/></t>
<t id="4" word="geholt" lemma="holen" pos="VVPP" morph="--"/>
<t id="5" word="." lemma="--" pos="$." morph="--"/>
</terminals><nonterminals>
<nt id="s" cat="S"><edge label="OC" idref="v"/><edge label="HD" idref="2"/>
<edge label="SB" idref="3"/></nt>
<nt id="v" cat="VP"><edge label="OA" idref="1"/><edge label="HD" idref="4"/></nt>
</nonterminals></graph></s>
</body></corpus>
"""
EXPORT_4 = """%% An invented sentence
#FORMAT 4
#BOT ORIGIN
0 somewhere
#EOT ORIGIN
#BOS 1 0 0 0 %% checked
Käse   Käse  NN    Acc.Sg OA 500
hat    haben VAFIN --     HD 501 %% finite
Jo     --    NE    --     SB 501 SB 500
geholt holen VVPP  --     HD 500
.      --    $.    --     -- 0
#500   --    VP    --     OC 501
#501   --    S     --     -- 0
#EOS 1
"""
EXPORT_3 = """#BOS 1
Käse\t\tNN\tAcc.Sg\tOA\t500
hat\t\tVAFIN\t--\tHD\t501
Jo\t\tNE\t--\tSB\t501\tSB\t500
geholt\t\tVVPP\t--\tHD\t500
.\t\t$.\t--\t--\t0
#500\t\tVP\t--\tOC\t501
#501\t\tS\t--\t--\t0
#EOS 1
"""
DISC = "(ROOT (S (VP-OC (NN-OA 0=Käse) (VVPP-HD 3=geholt)) (VAFIN-HD 1=hat) (NE-SB 2=Jo)) ($. 4=.))"
OLD_DISC = (
    "(VROOT (S (VP-OC (NN-OA 1) (VVPP-HD 4)) (VAFIN-HD 2) (NE-SB 3)) ($. 5))\tKäse hat Jo geholt ."
)
SPMRL = (
    "( (S (NN-OA##lem=Käse|case=acc## Käse) (VAFIN-HD##lem=a|b|_## hat) (NE##_##-SB Jo)"
    " (VP-OC (VVPP-HD##_## geholt)) ($.##_## .)))"
)
RAISED = "(TOP (S (NN-OA Käse) (VAFIN-HD hat) (NE-SB Jo) (VP-OC (VVPP-HD geholt)) ($. .)))"
TEXTS = {"xml": XML, "4": EXPORT_4, "3": EXPORT_3, "disc": DISC, "old": OLD_DISC, "spmrl": SPMRL}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "bank").write_bytes(text.encode(encoding))
        return read_treebank(tmp_path / "bank", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize("name", TEXTS)
def test_every_format_and_encoding_gives_the_same_tree(read, name, encoding):
    assert list(map(str, read(TEXTS[name], encoding))) == [RAISED]
    assert list(map(str, read(f"\n{TEXTS[name]}".replace("\n", "\r\n"), encoding))) == [RAISED]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("xml", [("Käse", "Acc.Sg"), ("haben", None), (None, None)]),
        ("4", [("Käse", "Acc.Sg"), ("haben", None), (None, None)]),
        ("3", [(None, "Acc.Sg"), (None, None), (None, None)]),
        ("spmrl", [("Käse", "case=acc"), ("a|b", None), (None, None)]),
    ],
)
def test_lemmas_and_morphology(read, name, expected):
    (tree,) = read(TEXTS[name])
    assert [(leaf.lemma, leaf.morphology) for leaf in tree.leaves()[:3]] == expected


def test_a_declared_encoding_is_used_without_warning(tmp_path, caplog):
    text = XML.replace("8859-1", "8859-2").replace("Jo", "Łucja")
    (tmp_path / "bank").write_bytes(gzip.compress(text.encode("iso-8859-2")))
    (entry,) = read_entries(tmp_path / "bank")
    assert (entry.tree.words()[2], entry.line, caplog.text) == ("Łucja", 3, "")


@pytest.mark.parametrize("saved_as", ["iso-8859-2", "utf-8"])
def test_a_declaration_counts_in_a_pipe_but_not_against_utf_8(run, saved_as):
    text = XML.replace("8859-1", "8859-2").replace("Jo", "Łucja")
    result = run("convert", input=text.encode(saved_as))
    assert "(NE-SB Łucja)" in result.stdout and "byte" not in result.stderr


def test_xml_streams():
    lines = XML.splitlines()

    def endless():
        yield from lines[:2]
        for _ in range(3):
            yield from lines[2:-1]
        raise AssertionError("read too far")

    assert next(entries_of_lines(endless(), "bank")).tree.words()[0] == "Käse"


def test_a_very_long_line_of_xml(read):
    lines = XML.splitlines()
    assert len(read("".join(lines[:2] + lines[2:-1] * 150 + lines[-1:]))) == 150


def with_doctype(doctype):
    return XML.replace("<corpus>", f"<!DOCTYPE corpus {doctype}><corpus>").replace("Jo", "&x;")


def test_only_plain_entities_of_the_file_itself_are_expanded(read, tmp_path):
    assert read(with_doctype('[<!ENTITY x "J&#246;">]'))[0].words()[2] == "Jö"
    (tmp_path / "other").write_text('<!ENTITY x "outside">')
    other = (tmp_path / "other").as_uri()
    for doctype, cause in [
        (f'[<!ENTITY x SYSTEM "{other}">]', "points outside"),
        (f'SYSTEM "{other}"', "line 6: the entity &x; is not defined"),
        ('[<!ENTITY y "ha"><!ENTITY x "&y;&y;">]', "holds others"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(with_doctype(doctype))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (XML.replace('idref="3"', 'idref="9"'), "line 11: an edge leads to '9'"),
        (XML.replace('idref="3"', 'idref="1"'), "line 12: the node '1' has two parents"),
        (XML.replace('word="Jo" ', ""), "line 6: <t> lacks its 'word'"),
        (XML.replace('idref="4"', 'idref="s"'), "circle"),
        (XML[:300], "not well-formed"),
        ("<html></html>", "not TIGER-XML"),
        ('<corpus><subcorpus external="file:a.xml"/></corpus>', "name that file itself"),
        (EXPORT_3.replace("#EOS 1\n", "") + EXPORT_3, "line 1: .* has no #EOS"),
        (EXPORT_3.replace("OA\t500", "OA\t507"), "line 2: .* no phrase #507"),
        (EXPORT_3.replace("OA\t500", "OA"), "line 2: expected word"),
        (EXPORT_3.replace("S\t--\t--\t0", "S\t--\t--\t500"), "circle"),
        (EXPORT_3 + "stray", "line 10: expected #BOS"),
        (f"{DISC}\n{DISC.replace('3=', '2=')}", "line 2: .* each position once"),
    ],
)
def test_errors_name_the_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_damage_gives_trees_or_a_clear_error():
    accepted = []

    @given(st.sampled_from(list(TEXTS.values())), st.data())
    def check(text, data):
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.integers(0, 30))
        text = text[:start] + data.draw(st.text('<>"()#=05 \t\n\\', max_size=3)) + text[end:]
        with suppress(InputError):
            for entry in list(entries_of_lines(text.split("\n"), "bank")):
                assert all(entry.tree.words())
                accepted.append(entry)

    check()
    assert len(accepted) >= 5


@given(st.lists(st.sampled_from(["(", "(", ")", ")", "(A ", "(B b)", "-RRB- ", " ", "c", "\\"])))
def test_the_quick_way_through_a_line_agrees_with_the_general_one(parts):
    def outcome(line):
        try:
            return list(read_brackets([line]))
        except InputError as error:
            return str(error)

    line = f"(S {''.join(parts)})"
    assert outcome(line) == outcome(f" {line}")


def test_penn_historical_files(read):
    first, second = read(
        """/*
        a remark (with a bracket
*/
( (CODE <P_1>))
( (IP-MAT (NP-SBJ *exp*) (VBDI rigndi-rigna) (CODE {COM:sic})
          (NP-1 (NPR-D Ytri-Vík-ytri-vík) (CP-REL (WNP-2 0) (C 0) (NP *T*-2))) (. ---))
  (ID TEXT,.1))
( (FRAG (NUM 0-0) (N-N stig-stig)) (ID TEXT,.2))
"""
    )
    assert str(first) == "(TOP (IP-MAT (VBDI rigndi) (NP (NPR-D Ytri-Vík)) (. -)))"
    assert [leaf.lemma for leaf in first.leaves()] == ["rigna", "ytri-vík", "-"]
    assert second.words() == ["0", "stig"]
    (tree,) = read("( (IP (NP (ADJ well-fed) (NUM 0) (NS hens)) (C 0)) (ID A,1))")
    assert tree.words() == ["well-fed", "0", "hens"]


def test_penn_trees_are_not_taken_for_another_format(read):
    assert read("(NP (CD 0) (CD 1))")[0].words() == ["0", "1"]
    assert read("(NP (NN 1=a) (SYM ##))\t")[0].words() == ["1=a", "##"]


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("R-SIMPX", ("R-SIMPX", ())),
        ("R-SIMPX-OA-MOD", ("R-SIMPX", ("OA-MOD",))),
        ("EN-ADD-ON", ("EN-ADD", ("ON",))),
        ("PX-V-MODK-|", ("PX", ("V-MODK", "|"))),
        ("NX=ORG-ON", ("NX", ("ON",))),
        ("NX=LOC", ("NX", ())),
        ("NX-MOD", ("NX", ("MOD",))),
        ("ADVX-OADVP-MO", ("ADVX", ("OADVP-MO",))),
        ("$(", ("$(", ())),
        ("$*LRB*-UC", ("$*LRB*", ("UC",))),
        ("$-LRB-", ("$-LRB-", ())),
        ("$-TMP", ("$", ("TMP",))),
        ("--", ("--", ())),
        ("---UC", ("--", ("UC",))),
        ("NP---", ("NP", ())),
    ],
)
def test_german_labels(label, parts):
    assert split_label(label) == parts


@pytest.mark.parametrize(
    ("name", "sentences"),
    [
        ("pcc/maz-00002.xml", None),
        ("smultron/smultron_de_banana.xml", 86),
        ("formats/alpinosample.export", 3),
        ("formats/icepahc-sample.psd", None),
    ],
)
def test_real_files(shared_data, name, sentences):
    text = (shared_data / name).read_text(encoding="utf-8")
    trees = read_treebank(shared_data / name)
    assert len(trees) == (sentences or text.count("<s ") + text.count("(ID "))
    if name.endswith("xml"):
        assert sum(len(tree.words()) for tree in trees) == text.count("<t ")
