import os
import subprocess
import sys
from dataclasses import replace

import pytest

from kbest.formats.writers import WRITERS
from rerank.annotation.assistant import Assistant
from rerank.annotation.journal import Journal
from rerank.annotation.session import Session
from rerank.annotation.sources import Source
from rerank.annotation.treebank import TreebankFile, session_folder
from rerank.annotation.vocabulary import Vocabulary
from rerank.model.file import load_model

TEXT = (
    "Tom watched a heron with a lantern .",
    "We lifted a letter .",
    "Quiet bakers saw a heron from the barn near two forests with a hammer .",
)


@pytest.fixture(scope="session")
def model(pcfg_model):
    return load_model(pcfg_model)


@pytest.fixture(scope="session")
def assistant(model):
    return Assistant(model)


@pytest.fixture(scope="session")
def crossing_assistant(model):
    return Assistant(replace(model, config=replace(model.config, crossing=True)))


@pytest.fixture
def start(assistant, tmp_path):
    """Start a session that writes to out.mrg, after closing any that was started before."""
    sessions = []

    def started(text=TEXT, assistant=assistant):
        if sessions:
            sessions.pop().close()
        output = tmp_path / "out.mrg"
        sources = [Source(f"s{n}", tuple(line.split())) for n, line in enumerate(text)]
        journal = Journal(session_folder(output) / "journal.sqlite")
        treebank = TreebankFile(output, WRITERS["brackets"], journal)
        sessions.append(Session(sources, assistant, Vocabulary(assistant.model), journal, treebank))
        return sessions[-1]

    yield started
    for session in sessions:
        session.close()


@pytest.fixture
def launch(pcfg_model, tmp_path):
    """Run the command in a folder that has text.txt. It gives the process and the address."""
    processes = []
    (tmp_path / "text.txt").write_text("\n".join(TEXT), "utf-8")

    def launched(*arguments, model=pcfg_model):
        command = sys.executable, "-m", "rerank", "annotate", "-m", model, "--no-browser"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        process = subprocess.Popen(
            [*command, *arguments], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
        )
        processes.append(process)
        return process, process.stdout.readline().strip()

    yield launched
    for process in processes:
        process.kill()
        process.communicate()
