"""What differs on Windows, by simulation."""

import errno
import os
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import click
import pytest

from kbest.base import textio
from kbest.base.errors import InputError
from kbest.text.sentences import Sentence
from rerank.cli import main
from rerank.decoding import resumable
from rerank.decoding.items import Item


def pretend_windows(monkeypatch, module):
    class System:
        platform = "win32"

        def __getattr__(self, name):
            return getattr(sys, name)

    monkeypatch.setattr(module, "sys", System())


def test_help_prints_in_a_code_page_that_lacks_its_letters():
    environment = os.environ | {"PYTHONIOENCODING": "cp1251"}
    command = sys.executable, "-m", "rerank", "eval", "--help"
    assert b"Score Tesni" in subprocess.check_output(command, env=environment)


def test_a_closed_pipe_is_no_invalid_argument(monkeypatch, tmp_path):
    pretend_windows(monkeypatch, textio)
    with open(tmp_path / "pipe", "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        with pytest.raises(BrokenPipeError), textio.write_text("-"):
            raise OSError(errno.EINVAL, "Invalid argument")
        print("what is flushed at exit")
        with pytest.raises(OSError, match="bad name"), textio.write_text("-"):
            raise OSError(errno.EINVAL, "Invalid argument", "bad name")
    assert not (tmp_path / "pipe").read_text()


def test_two_runs_cannot_write_one_file(monkeypatch, tmp_path):
    held = set()

    def locking(descriptor, mode, size):
        region = os.fstat(descriptor).st_ino, os.lseek(descriptor, 0, os.SEEK_CUR), size
        if region in held:
            raise PermissionError(errno.EACCES, "Permission denied")
        held.add(region)

    pretend_windows(monkeypatch, resumable)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    with closing(resumable.ResumableOutput(tmp_path / "out", {}, False)) as first:
        next(first.remaining([Item(Sentence(()))]))
        first.write(b"\n", False)
        second = resumable.ResumableOutput(tmp_path / "out", {}, True)
        with closing(second), pytest.raises(InputError, match="another run"):
            second.remaining([])


def test_wildcards_are_expanded_in_file_names_only(monkeypatch, tmp_path, capsys, run, pcfg_model):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        (tmp_path / f"{name}.mrg").write_text("(S (NP (NN owls)) (VP (VB hunt)))")
        (tmp_path / f"{name}.txt").write_text(f"Owls hunt {name}")
    pretend_windows(monkeypatch, sys.modules["rerank.cli.guard"])
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr(click.core, "os", windows)
    monkeypatch.setattr(click.core, "_expand_args", lambda _: pytest.fail("click expands $$"))
    monkeypatch.setattr(sys, "argv", ["rerank", "search", "NP $$ VP", "*.mrg", "--count"])
    main(standalone_mode=False)
    assert capsys.readouterr().out.split()[-1] == "2"
    assert len(run("decode", "*.txt", "-m", pcfg_model, "-j", 1).stdout.splitlines()) == 2
