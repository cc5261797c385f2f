import errno
import importlib.util
import time
from pathlib import Path

import pytest

from kbest.base.errors import InputError
from kbest.formats.treebank import read_treebank
from kbest.trees.brackets import parse_tree
from rerank.annotation import treebank
from rerank.annotation.draft import Draft
from rerank.annotation.journal import Journal, NotSaved
from rerank.annotation.retraining import Retraining
from rerank.annotation.session import Outdated
from rerank.annotation.sources import Source, read_sources

PHRASE = {"start": 0, "end": 2, "label": "NEW"}


def written(tmp_path):
    return [tree.words()[0] for tree in read_treebank(tmp_path / "out.mrg")]


def test_only_accepted_trees_are_written_and_in_the_texts_order(start, tmp_path):
    session = start()
    session.judge(2, "accepted")
    session.judge(0, "accepted")
    session.judge(1, "flagged", "Why?")
    assert written(tmp_path) == ["Tom", "Quiet"]
    session.edit(0, "add_phrase", **PHRASE)
    assert "NEW" not in (tmp_path / "out.mrg").read_text()
    session.judge(0, "accepted")
    session.judge(2, "skipped")
    assert read_treebank(tmp_path / "out.mrg") == [session.draft(0).tree()]


def test_a_new_session_goes_on_with_undo_and_redo(start):
    session = start()
    session.judge(0, "flagged", "Why?")
    trees = [session.draft(1).tree()]
    for label in "AB":
        session.edit(1, "add_phrase", **PHRASE | {"label": label})
        trees.append(session.draft(1).tree())
    session.undo(1)
    session = start()
    assert (session.current, session.entries[0].comment) == (1, "Why?")
    for steps, tree in (-1, trees[2]), (1, trees[1]), (1, trees[0]):
        session.undo(1, steps)
        assert session.draft(1).tree() == tree
    session.edit(1, "add_phrase", **PHRASE)
    with pytest.raises(InputError, match="nothing to redo"):
        session.undo(1, -1)


def test_work_outlives_changes_to_the_text(start, tmp_path, caplog):
    session = start(["We ran .", "Tom ran .", "Tom ran ."])
    session.judge(0, "accepted")
    session.judge(1, "accepted")
    session = start(["Owls ran .", "Tom ran.", "Tom ran ."])
    assert [entry.status for entry in session.entries] == ["accepted", "open", "accepted", "open"]
    assert written(tmp_path) == ["We", "Tom"] and "1 sentence(s)" in caplog.text


def test_an_action_on_an_older_state_is_refused(start):
    session = start()
    session.check(0, seen := session.revision(0))
    session.edit(0, "add_phrase", **PHRASE)
    with pytest.raises(Outdated):
        session.check(0, seen)


def test_a_failed_edit_leaves_no_trace(start):
    session = start()
    before = session.draft(0).to_json()
    with pytest.raises(InputError):
        session.edit(0, "relabel", node=1, label="A B")
    assert session.draft(0).to_json() == before


def test_a_full_journal_refuses_the_decision_and_recovers(start):
    session = start()
    database = session.journal._database
    database.execute("PRAGMA max_page_count = 1")  # SQLite then fails as on a full disk.
    with pytest.raises(NotSaved, match="full"):
        for _ in range(20):
            before = session.draft(0).tree()
            session.edit(0, "add_phrase", **PHRASE)
    assert session.draft(0).tree() == before
    database.execute("PRAGMA max_page_count = 10000")
    session.edit(0, "add_phrase", **PHRASE)
    assert session.draft(0).tree() == start().draft(0).tree() != before


def test_a_treebank_that_cannot_be_written_catches_up(start, tmp_path, monkeypatch):
    def fail(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    session = start()
    session.judge(0, "accepted")
    with monkeypatch.context() as patch:
        patch.setattr(treebank, "write_text", fail)
        session.judge(1, "accepted")
    assert "No space left" in session.warning and written(tmp_path) == ["Tom"]
    session.catch_up()
    assert not session.warning and written(tmp_path) == ["Tom", "We"]
    assert not list(tmp_path.glob("changed*"))


def test_changes_by_another_program_are_kept(start, tmp_path):
    session = start()
    session.judge(0, "accepted")
    (tmp_path / "out.mrg").write_text("(S (X mine))")
    assert "changed-1-out.mrg" in session.judge(1, "accepted")
    assert (tmp_path / "changed-1-out.mrg").read_text() == "(S (X mine))"
    assert written(tmp_path) == ["Tom", "We"]


def test_a_damaged_journal_is_reported_and_left_alone(tmp_path):
    (path := tmp_path / "journal.sqlite").write_text("not a database " * 20)
    with pytest.raises(InputError, match=r"journal\.sqlite: cannot be opened"):
        Journal(path)
    assert path.read_text() == "not a database " * 20


def test_the_least_certain_sentence_comes_next(start, assistant):
    text = ["We lifted a letter .", "Tom watched owls with herons .", "a the with of the with"]
    certainties = assistant.certainties([line.split() for line in text])
    least_first = sorted(range(3), key=certainties.__getitem__)
    assert least_first != [0, 1, 2]
    session = start(text)
    session.journal.save(order="uncertain")
    for number in least_first:
        assert session.current == number
        session.judge(number, "skipped")


def test_typed_sentences_may_repeat(start):
    session = start([])
    for _ in range(2):
        session.add([Source("", ("We", "ran"))])
    assert [entry.id for entry in start([]).entries] == ["typed.1", "typed.2"]


def test_retraining_changes_only_the_sentences_still_to_do(start, model, tmp_path):
    def retrained(config):
        session.retraining = Retraining(tmp_path, model, None, [str(seed)], config)
        session.retrain()
        while session.retraining.is_running:
            time.sleep(0.1)
            session.catch_up()
        return session.retraining.message

    (seed := tmp_path / "seed.mrg").write_text("(TOP (OTHER (W We) (W lifted) (W a)))\n" * 200)
    session = start(["Tom watched a heron .", "We lifted a", "We lifted a"])
    session.judge(2, "skipped")
    session.judge(0, "accepted")
    before = [session.draft(number).tree() for number in range(3)]
    assert retrained("no-such-preset").startswith("Training failed. Error:")
    assert retrained("pcfg") == "The retrained model is in use"
    assert [session.draft(number).tree() for number in range(2)] == before[:2]
    assert session.draft(2).root.children[0].label == "OTHER"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("(S (X Tom) (Y ran))", {}, "(TOP (S (X Tom) (Y ran)))"),
        ("(S (VBD Tom) (NN ran))", {"keep": "tags"}, "(VBD Tom)"),
        ("(S (X Tom) (Y watched))", {"keep": "words"}, "(NNP Tom)"),
        ("Tom/VBD watched", {"tagged": True}, "(VBD Tom)"),
        ("[NEW Tom watched ] owls", {"bracketed": True}, "(NEW "),
        ("Tom watched owls.", {}, "(. .)"),
    ],
)
def test_each_kind_of_input_starts_a_draft(assistant, tmp_path, text, options, expected):
    (path := tmp_path / "input").write_text(text)
    [source] = read_sources([str(path)], assistant.model, **options)
    assistant.fill(draft := source.draft("TOP"))
    assert source.id == "input.1" and expected in str(draft.tree())


@pytest.mark.parametrize("answers", ["none", "all"])
def test_the_simulated_annotator_reaches_any_tree(start, answers):
    path = Path(__file__).parents[3] / "benchmarks" / "annotation.py"
    spec = importlib.util.spec_from_file_location("annotation", path)
    spec.loader.exec_module(benchmark := importlib.util.module_from_spec(spec))
    golds = [
        "(TOP (A (A (B-X (NNP Tom) (NEW saw)) (-NONE- 0) (C-1 (DT a))) (D (-NONE- *-1)) (. b)))",
        "(TOP (PRP We) (VP (VP (S (VBD lifted) (DT a)))) (NN letter))",
    ]
    golds = [Draft.of_tree(parse_tree(text)) for text in golds]
    session = start([" ".join(gold.words) for gold in golds])
    for number, gold in enumerate(golds):
        benchmark.correct(session, number, gold, answers, [])
        assert session.draft(number).tree() == gold.tree()
