import json
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from kbest.formats.treebank import read_treebank
from rerank.cli.convert import convert

PENN = "(TOP (S (NP-SBJ=2 (NNS Owls)) (VP (VBP hoot) (NP-TMP-1 (-NONE- *))) (. .)))\n"


def converted(*arguments, input=None):
    result = CliRunner().invoke(convert, list(map(str, arguments)), input, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("format", ["tiger-xml", "export", "export3", "discbracket", "brackets"])
def test_brackets_survive_every_format_and_score_in_it(run, tmp_path, format):
    other, plain = tmp_path / "other", tmp_path / "plain"
    plain.write_text(PENN * 2)
    converted("--to", format, "-o", other, input=PENN * 2)
    assert converted(other).replace("VROOT", "TOP") == PENN * 2
    (tmp_path / "rules").write_text("DELETE_LABEL TOP\nDELETE_LABEL VROOT\n")
    for pair in ((other, plain), (plain, other), (other, plain, "-p", tmp_path / "rules")):
        report = json.loads(run("eval", *pair, "--json").stdout)
        assert (report["f1"], report["counted"]) == (100, 2)


def test_a_failed_parse_keeps_its_place():
    for format in ("tiger-xml", "export", "discbracket"):
        text = converted("--to", format, input=f"(())\n{PENN}")
        assert converted(input=text).splitlines()[0] == "(VROOT)"


def test_conllu_and_detached_punctuation():
    rows = converted("--to", "conllu", "--profile", "penn", input=PENN).split("\n")
    assert [row.split("\t")[6:8] for row in rows[2:5]] == [
        ["2", "SBJ"],
        ["0", "root"],
        ["2", "punct"],
    ]
    assert rows[5:] == ["", ""]
    assert ".\t.\t--\t--\t0\n" in converted("--to", "export3", "--detach-punctuation", input=PENN)


def test_the_name_chooses_the_format_and_losses_are_reported(tmp_path, caplog):
    text = "#BOS 1\nRegen\tRegen\tNN\tSg\t--\t0\n#EOS 1\n"
    converted("-o", tmp_path / "a.xml", input=text * 2)
    ids = [node.get("id") for node in ElementTree.parse(tmp_path / "a.xml").iter("s")]
    assert len(set(ids)) == 2 and not caplog.text
    converted(tmp_path / "a.xml", "--to", "export3")
    assert "cannot hold lemmas in 2 sentence(s)" in caplog.text


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.export.txt", "#FORMAT 4"),
        ("a.CONLLU", "# sent_id"),
        ("a.svg", "(TOP"),
        ("a.json", "(TOP"),
    ],
)
def test_only_the_suffix_of_a_treebank_format_changes_the_default(tmp_path, name, start):
    converted("-o", tmp_path / name, input=PENN)
    assert (tmp_path / name).read_text().startswith(start)


def annotation(path):
    """Words, and edges between sets of words, found without the readers under test."""
    for sentence in ElementTree.parse(path).iter("s"):
        terminals = list(sentence.iter("t"))
        nodes = {node.get("id"): node for node in (*terminals, *sentence.iter("nt"))}

        def below(node, terminals=terminals, nodes=nodes):
            if node.tag == "t":
                return [terminals.index(node)]
            return sorted(i for e in node.findall("edge") for i in below(nodes[e.get("idref")]))

        yield [[t.get(name) for name in ("word", "lemma", "pos", "morph")] for t in terminals]
        yield sorted(
            (edge.tag, edge.get("label"), node.get("cat", ""), below(node), below(target))
            for node in nodes.values()
            if node.get("cat") != "VROOT"
            for edge in node
            for target in [nodes[edge.get("idref")]]
        )


def test_real_xml_survives_a_trip_through_export(shared_data, tmp_path):
    originals = sorted((shared_data / "pcc").glob("*.xml"))[::15]
    assert originals
    for original in originals:
        converted("-o", tmp_path / "back.xml", input=converted(original, "--to", "export"))
        assert list(annotation(tmp_path / "back.xml")) == list(annotation(original))
        assert read_treebank(tmp_path / "back.xml") == read_treebank(original)
