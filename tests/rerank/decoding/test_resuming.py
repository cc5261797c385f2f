"""Finishing an interrupted output file."""

import gzip
import json
import struct
import zlib
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.lists.names import WRITE_FORMATS
from kbest.text.sentences import RawSentence, Sentence
from rerank.decoding.items import Item
from rerank.decoding.output import FORMATS
from rerank.decoding.resumable import ResumableOutput

# Two sentences on a line, an empty line, and a word that has no parse by itself.
LINES = ["She sang . Tom slept .\n", "\n", "Tom\n", "Tom sang .\n", "She slept .\n", "Zoë sang .\n"]
TEXT = "".join(LINES)
# A run on this ends with an error after four lines.
BROKEN = "".join(LINES[:4]) + "\0\n"


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("out", ("decode", "--format", layout)) for layout in FORMATS if layout != "svg"),
        *(("out", ("kbest", "--tokenized", "--format", layout)) for layout in WRITE_FORMATS),
        *((f"out.{suffix}", ("decode", "--tokenized")) for suffix in ("gz", "xz", "bz2")),
    ],
)
def test_a_resumed_run_equals_a_whole_one(run, pcfg_model, tmp_path, name, options):
    output, command = tmp_path / name, (*options, "-m", pcfg_model, "-o", tmp_path / name)
    whole = run(*command, input=TEXT)
    expected = output.read_bytes()
    output.write_text("precious")

    assert "--resume goes on" in run(*command, input=BROKEN, status=1).stderr
    assert output.read_text() == "precious"
    (records,) = tmp_path.glob("*.partial/output*")
    records.write_bytes(records.read_bytes()[:-3])

    resumed = run(*command, "--resume", "-j", 2, input=TEXT)
    assert f"after {3 if '--tokenized' in options else 4} sentences" in resumed.stderr
    assert resumed.stderr.splitlines()[-1] == whole.stderr.splitlines()[-1]  # It counts failures.
    assert files(tmp_path) == {output: expected}
    assert list(tmp_path.iterdir()) == [output]


def test_every_kind_of_model_resumes(run, special_decoding, tmp_path, monkeypatch):
    def write_and_fill_the_disk(output, *record):
        write(output, *record)
        raise OSError("the disk is full")

    command, write = (*special_decoding, "-o", tmp_path / "out"), ResumableOutput.write
    with monkeypatch.context() as patch:
        patch.setattr(ResumableOutput, "write", write_and_fill_the_disk)
        run(*command, "-j", 1, status=1)
    assert "after 1 sentences" in run(*command, "--resume", "-j", 2).stderr
    assert (tmp_path / "out").read_text("utf-8") == run(*special_decoding).stdout


def test_given_lists_resume_and_are_compared(run, pcfg_model, tmp_path):
    lists = run("kbest", "-m", pcfg_model, input=TEXT).stdout
    command = "decode", "-m", pcfg_model, "--kbest", "-"
    output = "-o", tmp_path / "out", "--resume"
    run(*command, *output, input="".join(lists.splitlines(True)[:5]) + "{", status=1)
    rescored = run(
        *command, *output, input=lists.replace(":-", ":-1").replace(": -", ": -1"), status=1
    )
    assert "sentence 1 of the input has changed" in rescored.stderr
    assert "after 5 sentences" in run(*command, *output, input=lists).stderr
    assert (tmp_path / "out").read_text("utf-8") == run(*command, input=lists).stdout


def test_another_run_is_refused_and_nothing_is_lost(run, pcfg_model, tmp_path, pytestconfig):
    other_model = pytestconfig.rootpath / "tests/rerank/released/v1-pcfg.model"
    usual = "-m", pcfg_model, "-o", tmp_path / "out", "--tokenized", "--resume"
    run("decode", *usual, input=BROKEN, status=1)
    before = files(tmp_path)
    for command, options, text, message in [
        (
            "decode",
            (),
            TEXT.replace("Tom sang", "Tom slept"),
            "sentence 4 of the input has changed",
        ),
        ("decode", (), LINES[0], "the input now ends after 1 sentences"),
        ("decode", ("-m", other_model), TEXT, "another model."),
        ("decode", ("-k", 2, "--no-rerank"), TEXT, "another --no-rerank and -k."),
        ("decode", ("--format", "json"), TEXT, "another --format."),
        ("kbest", (), TEXT, "another command"),
        ("decode", (tmp_path / "absent",), "", "cannot be read"),
    ]:
        assert message in run(command, *usual, *options, input=text, status=1).stderr
        assert files(tmp_path) == before
    run("decode", tmp_path / "absent", *usual[:-1], status=1)
    assert files(tmp_path) == before
    assert "starts again" in run("decode", *usual[:-1], input=LINES[3]).stderr
    assert len(files(tmp_path)[tmp_path / "out"].splitlines()) == 1


def test_a_file_of_unknown_origin_is_only_ever_continued(run, pcfg_model, tmp_path):
    output, command = tmp_path / "out", ("decode", "-m", pcfg_model, "--format", "conllu")
    expected = run(*command, input=TEXT).stdout_bytes
    resume = *command, "-o", output, "--resume"
    for size in (0, len(expected) // 2, len(expected)):
        output.write_bytes(expected[:size])
        run(*resume, input=TEXT)
        assert files(tmp_path) == {output: expected}
    run(*resume, input=BROKEN, status=1)  # The check goes on after an interruption.
    for text, message in [
        (TEXT.replace("Zoë", "Tom"), "differs from this run's output at sentence 7"),
        (LINES[0], "has more sentences than the input"),
    ]:
        assert message in run(*resume, input=text, status=1).stderr
        assert files(tmp_path) == {output: expected}


def test_resuming_needs_a_file(run, pcfg_model):
    assert "name one with -o" in run("decode", "-m", pcfg_model, "--resume", status=2).stderr


def test_a_file_in_the_folders_place_is_kept(run, pcfg_model, tmp_path):
    (tmp_path / "out.partial").write_text("precious")
    result = run("decode", "-m", pcfg_model, "-o", tmp_path / "out", input=TEXT, status=1)
    assert "out.partial: cannot be made" in result.stderr
    assert files(tmp_path) == {tmp_path / "out.partial": b"precious"}


@given(
    st.lists(st.binary(max_size=20).map(lambda record: record + b"\n"), min_size=1, max_size=6),
    st.sampled_from(["out", "out.gz"]),
    st.data(),
)
def test_any_ending_of_the_unfinished_files_is_survived(tmp_path_factory, records, name, data):
    path = tmp_path_factory.mktemp("torn") / name
    items = [Item(Sentence((record.hex(),)), number=at) for at, record in enumerate(records)]
    with closing(ResumableOutput(path, {"model": 1}, False)) as first:
        for item in first.remaining(items):
            first.write(records[item.number], len(records[item.number]) < 5)
    files = sorted(path.parent.glob("*/*"))
    assert len(files) == 2
    for torn in files:
        content = torn.read_bytes()
        lost = data.draw(st.integers(0, len(content)))
        ending = data.draw(st.sampled_from([b"", bytes(lost), b"\xff" * 40]))
        torn.write_bytes(content[: len(content) - lost] + ending)
    with closing(ResumableOutput(path, {"model": 1}, True)) as second:
        for item in second.remaining(items):
            second.write(records[item.number], len(records[item.number]) < 5)
        second.finish()
    written = path.read_bytes()
    assert (gzip.decompress(written) if name == "out.gz" else written) == b"".join(records)
    assert second.failures == sum(len(record) < 5 for record in records)


@pytest.mark.parametrize("lost", range(1, 18))
def test_an_entry_that_ends_in_zeros_is_done_again(tmp_path, lost):
    item = Item(Sentence(("a",)))
    with closing(ResumableOutput(tmp_path / "out", {}, False)) as first:
        next(first.remaining([item]))
        first.write(b"x\n", True)
    index = tmp_path / "out.partial" / "index"
    index.write_bytes(index.read_bytes()[:-lost] + bytes(lost))
    with closing(ResumableOutput(tmp_path / "out", {}, True)) as second:
        assert list(second.remaining([item])) == [item]


def test_a_run_with_no_model_is_told_from_one_with_a_model(tmp_path):
    with closing(ResumableOutput(tmp_path / "out", {"model": None}, False)) as first:
        next(first.remaining([Item(Sentence(()))]))
        first.write(b"\n", False)
    second = ResumableOutput(tmp_path / "out", {"model": "abc"}, True)
    with closing(second), pytest.raises(InputError, match="another model"):
        second.remaining([Item(Sentence(()))])


@pytest.mark.parametrize(("second", "kept"), [("b", 2), ("changed", 1)])
def test_a_file_begun_by_the_first_release_goes_on(tmp_path, second, kept):
    # What release 0.1.0 wrote for the sentences "a" and "b", on lines 1 and 2.
    digests = ("82f42cf9dbc2e53b", "894781bb26e8619f")
    header = {"recipe": {"version of rerank": "0.1.0", "-k": "None"}, "checks": False}
    entries = (
        bytes.fromhex(one) + struct.pack("<II?", 2, zlib.crc32(b"x\n"), 0) for one in digests
    )
    (tmp_path / "out.partial").mkdir()
    (tmp_path / "out.partial/index").write_bytes(
        json.dumps(header).encode() + b"\n" + b"".join(entries)
    )
    (tmp_path / "out.partial/output").write_bytes(b"x\nx\n")
    items = [Item(Sentence((word,), None, line)) for line, word in enumerate(["a", second, "c"], 1)]
    with closing(ResumableOutput(tmp_path / "out", {"-k": "None", "--new": "False"}, True)) as file:
        assert list(file.remaining(items)) == items[kept:]


def test_a_respelt_sentence_is_a_changed_one_but_older_digests_still_count(tmp_path):
    sentence = Sentence(("``", "a"), None, 1, ((0, 1), (1, 2)))
    straight, curly = (Item(RawSentence.of(sentence, text)) for text in ('"a', "“a"))
    # The last release took no digest of the text, as this one does for a plain sentence.
    for name, item in (("new", straight), ("old", Item(sentence))):
        with closing(ResumableOutput(tmp_path / name, {}, False)) as first:
            next(first.remaining([item]))
            first.write(b"x\n", False)
        with closing(ResumableOutput(tmp_path / name, {}, True)) as second:
            assert not list(second.remaining([straight]))
    third = ResumableOutput(tmp_path / "new", {}, True)
    with closing(third), pytest.raises(InputError, match="sentence 1 of the input has changed"):
        third.remaining([curly])
