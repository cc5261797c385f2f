"""Pipes and signals, which need real processes. Eight sentences come before any worker starts."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")

PATIENCE = 300
SENTENCES = [f"{name} {verb} .\n" for name in ("She", "Tom") for verb in ("sang", "slept")] * 5


@pytest.fixture
def start(pcfg_model):
    """Start a command with two workers, in a process group that dies if the test hangs."""
    started = []

    def kill_all():
        for process in started:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

    def launch(command, *options, **environment):
        arguments = map(str, (command, "-m", pcfg_model, "-j", 2, *options))
        process = subprocess.Popen(
            [sys.executable, "-m", "rerank", *arguments],
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            bufsize=0,
            env=os.environ | environment,
            process_group=0,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    watchdog = threading.Timer(PATIENCE, kill_all)
    watchdog.start()
    yield launch
    watchdog.cancel()
    watchdog.join()
    kill_all()
    for process in started:
        with process:
            pass


def converse(process, lines):
    answers = []
    for line in lines:
        process.stdin.write(line.encode())
        answers.append(process.stdout.readline())
    return b"".join(answers)


def workers_of(process):
    parents = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            parents[int(path.parent.name)] = int(path.read_bytes().rpartition(b")")[2].split()[1])
    return [child for child, parent in parents.items() if parent == process.pid]


def assert_group_is_gone(process):
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def test_each_line_is_answered_and_a_closed_pipe_ends_quietly(run, pcfg_model, start):
    process = start("decode")
    expected = run("decode", "-m", pcfg_model, input="".join(SENTENCES)).stdout_bytes
    assert converse(process, SENTENCES) == expected
    assert len(workers_of(process)) == 2
    process.stdout.close()
    process.stdin.write(b"She sang.\n")
    assert (process.wait(), process.stderr.read()) == (-signal.SIGPIPE, b"")
    assert_group_is_gone(process)


def test_a_dead_worker_is_reported_while_the_input_stays_open(run, pcfg_model, start):
    lists = run("kbest", "-m", pcfg_model, input="".join(SENTENCES)).stdout.splitlines(True)
    process = start("decode", "--kbest", "-")
    assert converse(process, lists[:12]).count(b"\n") == 12
    os.kill(workers_of(process)[0], signal.SIGKILL)
    for line in lists[12:]:
        if not converse(process, [line]):
            break
    assert process.wait() == 1
    assert process.stderr.read().startswith(b"Error: a worker was killed")
    assert_group_is_gone(process)


def test_ctrl_c_leaves_whole_records(run, pcfg_model, sample, start):
    text = (sample / "dev.txt").read_bytes()
    expected = run("kbest", "-m", pcfg_model, "--tokenized", input=text).stdout_bytes
    process = start("kbest", "--tokenized", PYTHONUNBUFFERED="1")
    process.stdin.write(text * 10)
    written = b""
    while written.count(b"\n") < 20:
        written += process.stdout.read(1000) or pytest.fail("it ended early")
    os.killpg(process.pid, signal.SIGINT)
    written += process.stdout.read()
    assert (process.wait(), process.stderr.read()) == (-signal.SIGINT, b"")
    assert written.endswith(b"\n")
    assert written[: len(expected)] == expected[: len(written)]
    assert_group_is_gone(process)


def test_a_file_is_resumed_after_each_way_of_stopping(run, pcfg_model, start, tmp_path):
    output, unfinished = tmp_path / "out", tmp_path / "out.partial" / "output"
    command, resume = ("decode", "-m", pcfg_model), ("-o", output, "--resume")
    for count, number in [(10, signal.SIGKILL), (15, signal.SIGTERM)]:
        process = start("decode", *resume)
        process.stdin.write("".join(SENTENCES[:count]).encode())
        while not (unfinished.exists() and unfinished.read_bytes().count(b"\n") == count):
            assert process.poll() is None
            time.sleep(0.1)
        assert "another run" in run(*command, *resume, input="", status=1).stderr
        process.send_signal(number)
        message = process.stderr.read()  # This ends once the workers have gone too.
        assert process.wait() == -number
    assert message.endswith(b"Stopped after 15 sentences; --resume goes on from there.\n")
    assert not output.exists()
    assert "after 15 sentences" in run(*command, *resume, input="".join(SENTENCES)).stderr
    assert output.read_bytes() == run(*command, input="".join(SENTENCES)).stdout_bytes
