"""Several files, folders and tables as input, and a folder as output."""

import csv
import gzip
import io
import json
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.decoding.documents import Documents
from rerank.decoding.inputs import Inputs
from rerank.decoding.output import FORMATS
from rerank.decoding.predictor import Predictor
from rerank.decoding.stream import document_trees
from rerank.model.file import load_model

TEXTS = {
    "texts/a.txt": b"Tom slept. She mended a boat.\n\nOwls hunt.\n",
    "texts/b/a.txt.gz": gzip.compress(b"\nBats sleep.\n"),
    "texts/b/empty.txt": b"",
    "texts/c.txt": "The café closed.\r\n".encode("utf-16"),
}


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)


def outputs(folder):
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def objects(result):
    return list(map(json.loads, result.stdout.splitlines()))


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(TEXTS | dict.fromkeys(["texts/.DS_Store", "texts/.git/x", "texts/b/Thumbs.db"], b"\0"))


@pytest.fixture
def decode(run, pcfg_model):
    def invoke(*arguments, command="decode", **settings):
        jobs = () if command == "parse" or "-j" in arguments else ("-j", 1)
        return run(command, "-m", pcfg_model, *jobs, *arguments, **settings)

    return invoke


@pytest.fixture
def parsed(monkeypatch):
    """The first word of each sentence that is parsed, chunk by chunk."""
    chunks, decode_many = [], Predictor.decode_many

    def noting(self, items):
        chunks.append([item.sentence.words[0] for item in items if item.sentence.words])
        return decode_many(self, items)

    monkeypatch.setattr(Predictor, "decode_many", noting)
    return chunks


@pytest.mark.parametrize("command", ["decode", "parse"])
def test_a_folder_gives_the_trees_of_its_files_in_order(decode, command):
    expected = "".join(decode(name).stdout for name in TEXTS)
    for paths in (["texts"], TEXTS, ["texts", "./texts/a.txt"]):
        assert decode(*paths, "--format", "brackets", command=command).stdout == expected


def test_a_sentence_may_hold_the_name_of_a_file(decode):
    result = decode("She", "read", "texts", "--format", "json", command="parse")
    assert objects(result)[0]["words"] == ["She", "read", "texts"]
    assert "gone.md" in decode("texts/a.txt", "gone.md", command="parse", status=1).stderr


@pytest.mark.parametrize("name", FORMATS)
def test_each_file_of_a_mirror_is_that_of_a_run_of_its_own(decode, name):
    decode("texts", "--format", name, "-o", "out/")
    suffix = (*FORMATS[name].suffixes, ".txt")[0]
    names = [f"{stem}{suffix}" for stem in ("a", "b/a", "b/empty", "c")]
    alone = [decode(path, "--format", name).stdout for path in TEXTS]
    assert outputs("out") == dict(zip(names, alone, strict=True))


def test_lists_are_mirrored_too(decode):
    decode("texts", "-k", 2, "-o", "out/", command="kbest")
    assert outputs("out")["c.lists"] == decode("texts/c.txt", "-k", 2, command="kbest").stdout


def test_a_single_output_names_the_documents(decode):
    names = ["texts/a.txt", "texts/b/a.txt.gz", "texts/c.txt"]
    records = objects(decode("texts", "--format", "json"))
    places = [(names.index(record["document"]), record["line"]) for record in records]
    assert places == [(0, 1), (0, 1), (0, 2), (0, 3), (1, 1), (1, 2), (2, 1)]
    rows = csv.DictReader(
        io.StringIO(decode("texts", "--format", "phrases").stdout), delimiter="\t"
    )
    assert list(dict.fromkeys(row["document"] for row in rows)) == names
    blocks = decode("texts", "--format", "conllu").stdout.split("\n\n")
    starts = [block.strip().splitlines() for block in blocks if "newdoc" in block]
    assert [lines[0] for lines in starts] == [f"# newdoc id = {name}" for name in names]
    assert all(len(lines) > 2 for lines in starts)
    assert "document" not in objects(decode("texts/a.txt", "--format", "json"))[0]


def test_chunks_span_documents_and_workers_keep_the_order(decode, parsed):
    write({f"many/{number:03}.txt": b"Owls hunt %d boats." % number for number in range(90)})
    decode("many", "-o", "one/")
    assert len(parsed) <= 3
    decode("many", "-o", "two/", "-j", 2)
    assert outputs("two") == outputs("one") and " 77)" in outputs("two")["077.mrg"]


def test_unreadable_files_are_named_at_the_end_and_cost_no_others(decode):
    expected = decode("texts").stdout
    write({"texts/b/half.txt": b"Owls hunt.\n\0\n", "texts/aa.png": b"\x89PNG\r\n"})
    result = decode("texts", "gone.txt", "-o", "all.mrg", status=1)
    assert Path("all.mrg").read_text("utf-8") == expected
    named = [line.split()[0].strip(":,") for line in result.stderr.splitlines()[-3:]]
    assert list(map(Path, named)) == list(
        map(Path, ["texts/aa.png", "texts/b/half.txt", "gone.txt"])
    )
    decode("texts", "-o", "out/", status=1)
    assert len(outputs("out")) == len(TEXTS)
    decode("gone.txt", "lost.txt", "-o", "all.mrg", status=1)
    assert Path("all.mrg").read_text("utf-8") == expected


def test_inputs_of_one_name_get_files_of_their_own(decode):
    names = "x/a.txt", "y/a.txt", "y/a.md", "y/a.txt.gz", "y/A.text", "y/b"
    write(dict.fromkeys(names, b"Owls hunt."))
    decode("x", "y", "-o", "out/")
    assert set(outputs("out")) == {"x/a.mrg", *(f"{name}.mrg" for name in names[1:])}


def test_output_inside_the_input_is_not_read(decode):
    expected = decode("texts").stdout
    for _ in range(2):
        decode("texts", "-o", "texts/trees/")
        assert len(outputs("texts/trees")) == len(TEXTS)
    write({"texts/all.mrg.partial/output": b"(TOP (X x))"})
    assert decode("texts").stdout == expected
    assert "also an input" in decode("texts", "-o", "texts/", status=1).stderr
    result = decode("texts/a.txt", "--format", "drawing", "-o", "texts/", status=1)
    assert "also an input" in result.stderr
    assert Path("texts/a.txt").read_bytes() == TEXTS["texts/a.txt"]


@pytest.mark.skipif(os.name != "posix", reason="needs links, and names of any bytes")
def test_links_are_followed_but_not_in_circles():
    write({"other/d.txt": b"x"})
    os.symlink("../other", "texts/linked")
    os.symlink("..", "texts/b/up")
    os.mkfifo("texts/pipe")
    assert Documents(["texts"]).files == [*TEXTS, "texts/linked/d.txt"]


def test_a_resumed_mirror_parses_only_what_has_changed(decode, parsed):
    decode("texts", "-o", "out/")
    write({"texts/c.txt": b"Cats purr.", "texts/d.txt": b"Dogs bark.", "out/b/a.mrg": b"(TOP"})
    parsed.clear()
    decode("texts", "-o", "out/", "--resume")
    assert parsed == [["Bats", "Cats", "Dogs"]]
    decode("texts", "-o", "fresh/")
    assert outputs("out") == outputs("fresh")
    parsed.clear()
    decode("texts", "-o", "out/", "--resume", "--no-functions")
    assert parsed == [["Tom", "She", "Owls", "Bats", "Cats", "Dogs"]]


def test_a_single_output_resumes_unless_a_document_was_renamed(decode, parsed, monkeypatch):
    command = "texts", "--format", "json"
    expected = decode(*command).stdout
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: open("no/such/disk"))  # noqa: SIM115
        decode(*command, "-o", "all.jsonl", status=1)
    os.rename("texts/c.txt", "texts/d.txt")
    assert "sentence 7" in decode(*command, "-o", "all.jsonl", "--resume", status=1).stderr
    os.rename("texts/d.txt", "texts/c.txt")
    parsed.clear()
    decode(*command, "-o", "all.jsonl", "--resume")
    assert Path("all.jsonl").read_text("utf-8") == expected and not parsed


def test_another_command_gets_each_documents_trees_and_can_keep_them(decode, pcfg_model, parsed):
    expected = [(name, [t for t in decode(name).stdout.splitlines() if t]) for name in TEXTS]
    predictor = Predictor(load_model(pcfg_model))
    for keep, chunks in ((None, 1), ("kept", 1), ("kept", 0)):
        parsed.clear()
        inputs = Inputs(documents=Documents(["texts"], output=keep))
        found = document_trees(inputs, predictor, 1, keep, pcfg_model)
        assert [(document.name, list(map(str, trees))) for document, trees in found] == expected
        assert len(parsed) == chunks


def rows(content, column="text"):
    write({"table": content if isinstance(content, bytes) else content.encode()})
    documents = Documents(["table"], column)
    found = [("\n".join(lines), document.columns) for document, lines in documents.texts()]
    return found, [(failure.line, failure.cause) for failure in documents.failures]


_CELLS = st.text('aé,;\t|"\n ', max_size=8).map(lambda text: f"x{text}")


@given(
    st.lists(st.tuples(_CELLS, _CELLS), max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "sep=;\r\n", "Essays, spring\r\n\r\n"]),
)
def test_a_table_reads_back_however_it_was_saved(cells, delimiter, quoting, encoding, title):
    table = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
    table.writerows([("id", "text"), *cells])
    expected = [(essay, {"id": key}) for key, essay in cells]
    assert rows((title + text.getvalue()).encode(encoding)) == (expected, [])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("kind,Text\ntext,a\n", [("a", {"kind": "text"})]),
        ('{"text": "a\\u0000", "n": NaN}', [("a ", {"n": None})]),
        ("Text\nOwls, bats; cats\n", [("Owls, bats; cats", {})]),
        ('text\tn\n"Go\t1\n"No," I said\t2\n', [('"Go', {"n": "1"}), ('"No," I said', {"n": "2"})]),
        (",text,n,n,\n0,a,1,2,\n,,,\n", [("a", {"column_1": "0", "n": "1", "n_4": "2"})]),
        (
            '{"text": "a\\r\\nb\\ud83d", "n": [1]}\n\n{"text": null}',
            [("a\nb�", {"n": [1]}), ("", {})],
        ),
    ],
)
def test_odd_tables(content, expected):
    assert rows(content) == (expected, [])


def test_a_bad_row_is_named_and_costs_no_others():
    found, failures = rows('n,text\n1,a,b\n2,"c"d\n3\n4,e\n')
    assert found == [("e", {"n": "4"})] and [line for line, _ in failures] == [2, 3, 4]
    found, failures = rows('{"body": 1}\n{"text": 1}\n{"text\n{"text": "e"}\n')
    assert found == [("e", {})] and [line for line, _ in failures] == [1, 2, 3]
    assert rows('// exported\n{"text": "e"}\n') == ([("e", {})], [(1, "is not a JSON object")])
    assert rows("id;essay\n1;a\n")[1] == [
        (None, "has no column 'text'; its first row has 'id', 'essay'")
    ]
    assert rows('{"body": 1}\n' * 99)[1][10:] == [(None, "has 89 more bad rows")]
    assert "no column" in rows("kind,essay\ntext,a\n")[1][0][1]
    assert "JSON array" in rows('[{"text": "a"}]')[1][0][1]


def test_the_other_columns_are_carried_along(decode):
    table = 'label;essay;score\n=1+1;"Owls hunt.\nTom slept.";-2\nb;;0\n'
    write({"a.csv": table.encode(), "b.jsonl": b'{"essay": "Bats sleep.", "age": 7}\n'})
    command = "a.csv", "b.jsonl", "--column", "essay"
    records = objects(decode(*command, "--format", "json"))
    first = {"label": "=1+1", "score": "-2"}
    assert [(record["document"], record["line"], record["columns"]) for record in records] == [
        ("a.csv:1", 1, first),
        ("a.csv:1", 2, first),
        ("b.jsonl:1", 1, {"age": 7}),
    ]
    decode(*command, "--format", "phrases", "-o", "all.csv")
    header, top, *_, last = csv.reader(io.StringIO(Path("all.csv").read_text("utf-8")))
    assert header[-3:] == ["document_label", "score", "age"]
    assert (top[-3:], last[-3:]) == (["'=1+1", "-2", ""], ["", "", "7"])
    assert "# meta::age = 7\n" in decode(*command, "--format", "conllu").stdout
    decode(*command, "-o", "out/")
    assert set(outputs("out")) == {"a/000001.mrg", "a/000002.mrg", "b/000001.mrg"}
    assert "name a --column" in decode("a.csv").stderr
    piped = decode("--column", "essay", "--format", "phrases", input=table).stdout
    assert piped.splitlines()[1].startswith("standard input:1\t")


def test_what_does_not_go_with_a_corpus_is_refused(decode):
    assert "one text" in decode("texts", "--kbest", "texts/a.txt", status=2).stderr
    assert "name a file" in decode("-o", "out/", input="Owls hunt.", status=1).stderr
    os.mkdir("nothing")
    assert "holds no files" in decode("nothing", status=1).stderr
    assert "a.txt" in decode("texts/c.txt", "-o", "texts/a.txt/", status=1).stderr
