import gzip
import io
import tarfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.formats.reading import read_sentences
from kbest.formats.treebank import entries_of_lines, read_treebank, treebank_texts
from kbest.trees.cleaning import clean
from kbest.trees.labels import split_label

PENN = "(S (NP-SBJ (NN rain)) (VP (VBZ falls)))"
# A file's text, its trees once cleaned, and the lemmas of its first tree.
FILES = {
    "sgml": (
        """<DOC>
<DOCID> X (1) </DOCID>
<HEADER>
a remark
</HEADER>
<HEADLINE>
<S ID=7>
( (IP-HLN (NP-SBJ (-NONE- *pro*))
     (VP (VV 下雨) (PU <) (PU *))) )
</S>
</HEADLINE>
<seg id="2">( (NP (NN 茶)))</seg><seg id="3">(NN 水)</seg>
<su id=p1su4>
( (NP (NN 米)))
""",
        "(IP-HLN (VP (VV 下雨) (PU <) (PU *))) ¶ (NP (NN 茶)) ¶ (NN 水) ¶ (NP (NN 米))",
        "",
    ),
    "wrapped": (f"<s>\n{PENN}\n</s>\n<s> {PENN} </s>\n", f"{PENN} ¶ {PENN}", ""),
    "xml": (
        '<?xml version="1.0"?>\n<corpus>\n<!-- (X\n(Y y)) -->\n'
        "<s><id>1</id><tree>(NP (NN R&amp;D) (SYM &lt;))</tree></s>\n</corpus>\n",
        "(NP (NN R&D) (SYM <))",
        "",
    ),
    "alpino": (
        """<alpino_ds><node cat="top" rel="top"><node cat="np" rel="--">
<node begin="1" word="kazen" lemma="kaas" pos="noun" rel="hd"/>
<node begin="0" word="oude" lemma="oud" pos="adj" rel="mod"/>
</node></node></alpino_ds>
""",
        "(np (adj-mod oude) (noun-hd kazen))",
        "oud kaas",
    ),
    "greynir": (
        r"""( (META (ID-CORPUS a.1) (URL https://example.org/a_(b))
        (COMMENT not sure (yet)))
  (S0 (NP-SUBJ (person_kvk Anna Lind (lemma Anna Lind)) (grm \() (ao t.d.
     (lemma t.d.) (exp_abbrev til dæmis)) (grm \)))))
""",
        "(S0 (NP-SUBJ (person_kvk Anna\u00a0Lind) (grm -LRB-) (ao t.d.) (grm -RRB-)))",
        "Anna Lind t.d.",
    ),
    "floresta": (
        """#4 A-1 Chove (muito)
(STA+fcl
\t(P+v-fin Chove)
\t(«)
\t(()
\t(N</ADVL[-1]+adv muito)
\t())
\t(...))

#5 A-2
(Sem título) sim
(FRASE A-2 (UTT:np (H:n:gato:M_P::: gatos) (!)))
""",
        "(fcl-STA (v-fin-P Chove) (« «) (-LRB- -LRB-) (adv-N</ADVL[_1] muito) (-RRB- -RRB-)"
        " (... ...)) ¶ (np-UTT (n-H gatos) (! !))",
        "",
    ),
    "cess": (
        """(
 (S (sn.e-SUJ *0*)
  (grup.verb (vmis3s0 Llovió llover))
  (Fpa -Fpa- -Fpa-) (rg ya ya) (Fpt ) ))))
""",
        "(S (grup.verb (vmis3s0 Llovió)) (Fpa -LRB-) (rg ya) (Fpt -RRB-))",
        "llover ( ya",
    ),
    "idn": (
        "(S (NP-SBJ-1 (*)) (VP (VB (beli)) (NP (CD (0)) (NNP (PT Maju Jaya)) (*U*))"
        " (SBAR (0) (S (*T*-1)))) (Z (-LRB-)))\n2\t(NP (NN (kopi)))\n",
        "(S (VP (VB beli) (NP (CD 0) (NNP PT\u00a0Maju\u00a0Jaya))) (Z -LRB-)) ¶ (NP (NN kopi))",
        "",
    ),
    "conll-2012": (
        """#begin document (a/b); part 000
a/b 0 0 It    PRP   (TOP(S(NP*) -    -  - Jo * (ARG0*) (3)
a/b 0 1 rains VBZ   (VP*        rain 01 1 Jo * (V*)    -
a/b 0 2 -LRB- -LRB- *)          -    -  - Jo * *       -
a/b 0 3 *     SYM   *))         -    -  - Jo * *       -

a/b\t0\t0\t#\tNN\t(TOP(NP*))\t-\t-\t-\t-\t*\t-

#end document
""",
        "(S (NP (PRP It)) (VP (VBZ rains) (-LRB- -LRB-)) (SYM *)) ¶ (NP (NN #))",
        "rain",
    ),
    "sejong": (
        """<!DOCTYPE tei.2 SYSTEM "tei2.dtd" [
 <!ENTITY % TEI.corpus "INCLUDE">
]>
<tei.2>
<teiHeader><title>비
(주)가
</title></teiHeader>
<text><body>
; 비가(1+/ 온다
(S \t(NP_SBJ \t(NP_SBJ 비/NNG + 가/JKS)
\t\t(NP_PRN (L (/SS) (NP 1/SN + +/SW + //SP) (R_PRN )/SS)))
\t(VP 오/VV+ㄴ다/EF))
</body></text></tei.2>
""",
        "(S (NP-SBJ (NP-SBJ (NNG 비) (JKS 가)) (NP-PRN (L (SS -LRB-)) (NP (SN 1) (SW +) (SP /))"
        " (R-PRN (SS -RRB-)))) (VP (VV 오) (EF ㄴ다)))",
        "",
    ),
    "sinica": (
        "#1:1.[9] S(theme:NP(Head:Naa:雨)|Head:VA11[+ASP]:停)#，(COMMACATEGORY)\n"
        "#2 NP(head:Head:Nab:茶|DE:的)#\n",
        "(S (NP-theme (Naa-Head 雨)) (VA11[+ASP]-Head 停)) (COMMACATEGORY ，)"
        " ¶ (NP (Nab-head-Head 茶) (DE 的))",
        "",
    ),
    "starlang": (
        "( (S (NP {english=cats} {turkish=Kediler}\n{morphologicalAnalysis=kedi+NOUN+A3PL})"
        " (DT {turkish=*NONE*}{english=the}) (VP {turkish=(uyur}{english=sleep})) )\n",
        "(S (NP Kediler) (VP -LRB-uyur))",
        "kedi",
    ),
    "keyaki": (
        "( (IP-MAT (NP-SBJ;{A-B} *speaker+hearer*) (PP;*OB1* (NP;{CHA} (N 茶)) (P も))"
        " (NP-OB1 *を*) (VB 飲む)) (ID 1_a;JP))\n",
        "(IP-MAT (PP (NP (N 茶)) (P も)) (VB 飲む))",
        "",
    ),
    "historical": (
        "( (VERSION (FORMAT dash)) (ID A,0))\n( (IP-MAT (NP *ICH*-3-4) (VBD fell)) (ID A,1))\n",
        "(IP-MAT (VBD fell))",
        "",
    ),
    "historical without ids": (
        "( (IP-MAT (NP-SBJ *exp*) (VBD snjóaði-snjóa) (CP-THT (C 0) (VB *) (NUM 0-0))))\n",
        "(IP-MAT (VBD snjóaði) (CP-THT (NUM 0)))",
        "snjóa 0",
    ),
    "bare traces": (
        "(S (NP-SBJ *PRO*-1) (UH *sigh*) (SYM *) (CD 0))\n",
        "(S (UH *sigh*) (SYM *) (CD 0))",
        "",
    ),
}


def read(text):
    return [clean(entry.tree) for entry in entries_of_lines(text.split("\n"), "bank")]


def shown(trees):
    return " ¶ ".join(str(tree).removeprefix("(TOP ")[:-1] for tree in trees)


@pytest.mark.parametrize("name", FILES)
def test_words_labels_and_lemmas(name, caplog):
    text, expected, lemmas = FILES[name]
    trees = read(text)
    assert shown(trees) == expected and not caplog.text
    actual = [leaf.lemma for leaf in trees[0].leaves() if leaf.lemma]
    assert " ".join(actual).removesuffix(" )") == lemmas
    assert shown(read("\n".join(map(str, trees)))) == expected


@pytest.mark.parametrize("name", FILES)
def test_how_the_file_was_saved_makes_no_difference(name, tmp_path):
    text, expected, _ = FILES[name]
    for content in (
        f"\n \n{text}\n\x1a".replace("\n", " \r\n").encode("utf-16"),
        gzip.compress(text.rstrip().encode("utf-8-sig")),
    ):
        (tmp_path / "bank").write_bytes(content)
        assert shown(read_treebank(tmp_path / "bank")) == expected


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=25)
@given(data=st.data())
def test_damage_gives_sound_trees_or_a_clear_error(name, data):
    text = FILES[name][0]
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text("<>(){}#;:|+/*=0a \t\n", max_size=3))
    with suppress(InputError):
        for tree in read(text[:start] + patch + text[start + data.draw(st.integers(0, 9)) :]):
            assert all(bool(node.word) != bool(node.children) for node in list(tree.nodes())[1:])


@pytest.mark.parametrize("name", ["greynir", "conll-2012", "floresta", "idn", "sgml", "sejong"])
def test_scoring_against_the_converted_file(name, run, tmp_path):
    gold = tmp_path / "gold.conll" if name == "conll-2012" else tmp_path / "gold"
    gold.write_text(FILES[name][0], encoding="utf-8")
    run("convert", gold, "-o", tmp_path / "plain")
    for pair in ((gold, tmp_path / "plain"), (tmp_path / "plain", gold)):
        assert "100.00" in run("eval", *pair).stdout


def test_floresta_keeps_its_hyphenated_tags():
    assert split_label("v-fin-P") == ("v-fin", ("P",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(S (NP the cat) (VP sat down))", "no tag of its own"),
        ("(S (NP (dog)) (VP (VB runs)))", "neither a word"),
        ("(S (NP (DT) (NN)) (VP (VB)))", "neither a word"),
        ("(S (NN (teh) (kopi)) (VP (VB (ada))) (Z (.)))", "no tag of its own"),
        ("(sn (ncms000 a b) (ncms000 a b c))", "cannot tell the word"),
        ("(S (NP {english=cats}))", "cannot tell the word.*Starlang"),
        ("(S0 stray (no x (lemma x)))", "no tag of its own"),
        ("#1:1.[0] S(Head:VA:停)#\n#2:2.[0] S(停)#", "line 2: expected role:tag:word"),
        ("a 0 0 Hi UH (TOP*)\n\na 0 0 Ho UH *", "line 3: .* no parse"),
        ("a 0 0 [WORD] UH (TOP*)", "skeleton"),
        ("a 0 0 Hi UH (TOP*\na 0 1 Ho", "line 2: expected document"),
        ("<corpus><s>\n<w>Hi</w></s></corpus>", "line 1: this <s> has no <graph>"),
        (f"<s>\n{PENN[:-1]}\n</s>\n", "line 3: .* no tag of its own"),
        (f"{PENN}\n<!-- open\n{PENN}", "line 2: .* closing -->"),
        (f"{PENN}\nstray", "line 2: .* outside any tree"),
    ],
)
def test_what_is_unclear_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "count", "message"),
    [
        ("# a remark\n// and another", 0, "bank: found no tree"),
        ("<corpus><text>Hi</text></corpus>", 0, "bank: found no tree"),
        (f"{PENN}\n#2 {PENN}", 1, "bank, line 2: skipped"),
        (f"{PENN}\n#1:1.[0] S(Head:VA:停)#", 1, "bank, line 2: skipped"),
        (f"<s>{PENN}</s>\n<s>No tree</s>\n<s>\nNor here\n</s>", 1, "(2 such line(s) in all)"),
    ],
)
def test_skipped_text_is_reported(text, count, message, caplog):
    assert len(read(text)) == count and message in caplog.text


def test_empty_elements_are_noticed_late_in_a_file():
    *_, last = read("( (IP-MAT (VBD fell)))\n" * 400 + "( (IP-MAT (C 0) (VBD rose)))")
    assert last.words() == ["rose"]


def test_an_archive_is_read_and_scored(run, tmp_path):
    with tarfile.open(tmp_path / "bank.tar.gz", "w:gz") as archive:
        for name in ("alpino", "cess"):
            content = FILES[name][0].encode()
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    path = tmp_path / "bank.tar.gz"
    assert shown(read_treebank(path)) == f"{FILES['alpino'][1]} ¶ {FILES['cess'][1]}"
    assert "100.00" in run("eval", path, path).stdout


@pytest.mark.parametrize(("part", "size"), [("dev", 713), ("train", 5709)])
def test_alpino_agrees_with_its_discbracket_twin(shared_data, part, size):
    def shapes(path):
        for source, lines in treebank_texts(shared_data / "alpino" / path):
            for _, graph in read_sentences(lines, source):
                nodes = graph.root.postorder()[:-1]
                yield [(n.category.lower(), n.word, n.first, len(n.children)) for n in nodes]

    actual = list(shapes(f"{part}.tar.xz"))
    assert len(actual) == size and actual == list(shapes(f"{part}.discbracket.gz"))
