"""No command writes over what it reads, however the file is named."""

import os
import shutil
import sys
from pathlib import Path

import click
import pytest

from kbest.base.errors import InputError
from kbest.base.textio import read_lines, write_text
from rerank.cli import main
from rerank.cli.guard import guard

TREE = "(S (NP (NN Moss)) (VP (VBZ spreads)))\n"
QUICK = "--config pcfg --no-rerank"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, pcfg_model):
    monkeypatch.chdir(tmp_path)
    Path("bank/deep").mkdir(parents=True)
    for name in ("bank/one.mrg", "bank/deep/two.mrg", "trees", "linked"):
        Path(name).write_text(TREE)
    Path("bank/three.mrg").symlink_to("../linked")
    Path("soft").symlink_to("bank/one.mrg")
    os.link("bank/one.mrg", "hard")
    Path("text").write_text("Moss spreads\n")
    Path("words").write_text("Moss\tNN 1\n")
    Path("heads.toml").write_text('name = "mine"\n')
    Path("own.toml").write_text(
        'extends = "pcfg"\nprofile = "heads.toml"\n[parser.pcfg]\nexternal_lexicon = "words"\n'
    )
    Path("lexicon.toml").write_text('extends = "pcfg"\n[parser.pcfg]\nexternal_lexicon = "words"\n')
    shutil.copy(pcfg_model, "model")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def call(line):
    """Unlike Click's test runner, this leaves the standard streams as they are."""
    main(line.split(), standalone_mode=False)


ON_A_FOLDER = [
    f"train bank {QUICK} -o",
    f"train trees --dev bank {QUICK} -o",
    "crossval bank --config pcfg -o",
    "ablate bank --config pcfg -o",
    "eval bank trees -o",
    "eval trees bank --html",
    "eval trees trees --compare bank -o",
    "decode text -m model --translation bank -o",
    "convert bank -o",
    "lint bank -o",
    "fragments bank -o",
    "refine bank --trees",
]
NAMES = "bank/one.mrg", "bank/deep/../deep/two.mrg", "soft", "hard", "linked"


@pytest.mark.parametrize(
    "line",
    [f"{command} {name}" for command in ON_A_FOLDER for name in NAMES]
    + [f"train trees --config own.toml -o {name}" for name in ("own.toml", "heads.toml")]
    + [
        "train trees --config lexicon.toml --no-rerank -o words",
        "ablate trees --config pcfg --over own.toml -o own.toml",
        "convert trees --to conllu --profile heads.toml -o heads.toml",
        "decode text -m model -o model",
        "decode text -m model --resume -o text",
        "info model -o model",
        "grammar export -m model rules model",
    ],
)
def test_an_input_is_not_replaced(run, line):
    before = contents()
    assert "is also an input" in run(*line.split(), status=1).stderr
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    ["decode -m model", "kbest -m model", "explain -m model", "eval bank -", "convert", "lint -"],
)
def test_redirected_input_is_not_replaced(command, monkeypatch):
    with open("trees") as stream, pytest.raises(click.ClickException, match="also an input"):
        monkeypatch.setattr(sys, "stdin", stream)
        call(f"{command} -o trees")
    assert Path("trees").read_text() == TREE


@pytest.mark.parametrize("line", ["convert bank", "eval soft soft", "decode hard -m model"])
def test_standard_output_is_not_appended_to_an_input(line, monkeypatch):
    with open("hard", "a") as stream, pytest.raises(click.ClickException, match="also an input"):
        monkeypatch.setattr(sys, "stdout", stream)
        call(line)
    assert Path("hard").read_text() == TREE


def test_unfinished_output_is_not_emptied_while_it_is_read(run):
    Path("out.partial").mkdir()
    shutil.copy("text", "out.partial/output")
    run("decode", "out.partial/output", "-m", "model", "-o", "out", status=1)
    assert Path("out.partial/output").read_text() == "Moss spreads\n"


def test_a_command_that_does_not_declare_its_output_is_guarded_too():
    @guard
    @click.command()
    def careless():
        text = "".join(read_lines("trees"))
        with write_text("trees") as stream:
            stream.write(text.upper())

    with pytest.raises(InputError, match="also an input"):
        careless([], standalone_mode=False)
    assert Path("trees").read_text() == TREE


@pytest.mark.parametrize(
    "line",
    [
        "eval trees trees --html soft -o hard",
        "refine trees --trees new -o ./new",
        f"train trees {QUICK} --cache new -o new",
    ],
)
def test_two_outputs_need_two_files(run, line):
    assert "the same file" in run(*line.split(), status=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "convert bank -o bank/README",
        "eval trees trees --labels NP -o NP",
        f"train trees {QUICK} -o pcfg",
        f"train trees {QUICK} --cache . -o new",
        f"eval trees trees --html {os.devnull} -o {os.devnull}",
    ],
)
def test_other_files_can_be_written_again(run, line):
    for _ in range(2):
        run(*line.split())
    assert os.path.exists(line.split()[-1])


@pytest.mark.parametrize("command", ["convert trees", "decode text -m model"])
def test_a_private_file_stays_private(run, command):
    Path("words").chmod(0o600)
    run(*command.split(), "-o", "words")
    assert "spreads" in Path("words").read_text()
    assert Path("words").stat().st_mode & 0o777 == 0o600


def test_an_interruption_has_a_status_of_its_own(run, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("rerank.training.train.train", interrupt)
    run("train", "trees", "-o", "new", status=130)
