"""A Dask cluster of our own on loopback, whose workers cannot see the client's folder."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

import pytest

from kbest.base.errors import InputError
from kbest.base.work.connecting import connect
from kbest.trees.tree import Tree
from rerank.decoding import stream

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the test cluster is forked")

# Forking pays for the imports once. Everything ends when standard input does.
CLUSTER = """
import asyncio, os, sys
from distributed import Scheduler, Worker

LOCAL = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
reading, writing = os.pipe()
workers = []

async def work():
    address = os.read(reading, 100).decode().strip()
    async with Worker(address, nthreads=1, memory_limit=0, local_directory=".", **LOCAL):
        await asyncio.to_thread(os.read, 0, 1)
        os._exit(0)

async def schedule():
    async with Scheduler(port=0, **LOCAL) as scheduler:
        os.write(writing, scheduler.address.ljust(100).encode() * len(workers))
        while len(scheduler.running) < len(workers):
            await asyncio.sleep(0.1)
        print(scheduler.address, *workers, flush=True)
        await asyncio.to_thread(os.read, 0, 1)
        os._exit(0)

for _ in range(2):
    workers.append(os.fork() or asyncio.run(work()))
asyncio.run(schedule())
"""
TINY_LATENT = """
extends = "pcfg"
[parser]
kind = "latent"
folds = 2
k = 5
[parser.latent]
grammar = { rounds = 1 }
network = { hidden = 32, epochs = 1, fold_epochs = 1 }
"""


class Running(NamedTuple):
    address: str
    workers: list[int]
    process: subprocess.Popen


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    }
    with subprocess.Popen(
        [sys.executable, "-c", CLUSTER],
        **dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
        stderr=subprocess.DEVNULL,
        cwd=folder,
        env=environment,
        text=True,
        process_group=0,
    ) as process:
        address, *workers = process.stdout.readline().split()
        yield Running(address, list(map(int, workers)), process)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def test_a_function_goes_to_each_worker_once_and_is_removed_afterwards(cluster):
    def load():
        return os.getpid(), os.urandom(8)

    def work(number):
        time.sleep(0.002)
        if number == 300:
            raise InputError("is bad")
        return number, heavy, len(list(deep.nodes()))

    def leftovers(dask_worker):
        return [name for name in dask_worker.plugins if name.startswith("Client")]

    class Heavy:
        def __reduce__(self):
            return load, ()

    heavy, deep = Heavy(), Tree("T", word="w")
    for _ in range(2000):
        deep = Tree("P", [deep])
    with connect(cluster.address) as connection:
        remote = connection.remote(work)
        numbers, copies, sizes = zip(*remote.map(range(300)), remote(301), strict=True)
        with pytest.raises(InputError, match="is bad"):
            remote(300)
    assert (numbers, set(sizes)) == ((*range(300), 301), {2001})
    assert sorted(worker for worker, _ in set(copies)) == sorted(cluster.workers)
    with closing(distributed.Client(cluster.address, set_as_default=False)) as client:
        deadline = time.monotonic() + 120
        while any(client.run(leftovers).values()):
            assert time.monotonic() < deadline
            time.sleep(0.2)


@pytest.mark.parametrize("kind", ["latent", "pcfg"])
def test_training_gives_the_same_model(run, cluster, sample, tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trees").write_text(
        "".join((sample / "train.mrg").read_text().splitlines(True)[:30])
    )
    (tmp_path / "lexicon").write_text("owls\tNNS\nsang\tVBD NN\n")
    with_file = 'extends = "pcfg"\n[parser]\nfolds = 2\n[parser.pcfg]\nexternal_lexicon = "lexicon"'
    (tmp_path / "config.toml").write_text(TINY_LATENT if kind == "latent" else with_file)
    train = partial(run, "train", "trees", "--config", "config.toml", "--dev", sample / "dev.mrg")
    train("-o", "here", "-j", 1)
    for name in ("first_stage.forked_map", "latent.training.train_network"):
        monkeypatch.setattr(f"kbest.parsers.{name}", None)  # The cluster must do these.
    train("-o", "there", "--scheduler", cluster.address)
    assert (tmp_path / "there").read_bytes() == (tmp_path / "here").read_bytes()


def test_every_kind_of_model_decodes_as_it_does_here(run, cluster, special_decoding):
    expected = run(*special_decoding, "-j", 1).stdout
    assert run(*special_decoding, "--scheduler", cluster.address).stdout == expected


def test_a_plugin_is_sent_to_the_workers_but_its_imports_are_not(
    run, cluster, sample, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "path", [*sys.path])
    code = "from features.registry import register_family\n"
    code += "register_family('size', lambda tree: len(str(tree)))\n"
    (plugin := tmp_path / "mine.py").write_text(code)
    run("train", sample / "dev.mrg", "--config", "pcfg", "--plugin", plugin, "-o", tmp_path / "m")
    command = "decode", sample / "dev.txt", "-m", tmp_path / "m", "--plugin", plugin
    assert run(*command, "--scheduler", cluster.address).stdout == run(*command, "-j", 1).stdout
    (tmp_path / "only_here.py").touch()
    plugin.write_text(code + "import only_here\n")
    error = run(*command, "--scheduler", cluster.address, status=1).stderr
    assert "mine.py, line 3: ModuleNotFoundError" in error and "on a worker" in error


def test_another_source_on_the_cluster_is_refused(run, cluster, pcfg_model, monkeypatch):
    with connect(cluster.address) as connected:
        monkeypatch.setattr("kbest.base.work.cluster.SOURCE_DIGEST", "another")
        with pytest.raises(InputError, match="a worker that joined later has another"):
            connected.remote(abs)(-1)
    result = run("decode", "-m", pcfg_model, "--scheduler", cluster.address, status=1)
    assert "the same source code of rerank as this machine, but tcp://127.0.0.1" in result.stderr


def test_sources_differ_by_any_edit_but_not_by_place_or_line_ends(tmp_path):
    from kbest.base.work.cluster import source_digest

    files = [
        ("a.py", b"x = 1\n"),
        ("a.py", b"x = 1\r\n"),
        ("a.py", b"x = 2\n"),
        ("b.py", b"x = 1\n"),
    ]
    digests = []
    for number, (name, content) in enumerate(files):
        (folder := tmp_path / str(number) / "features" / "deep").mkdir(parents=True)
        (folder / name).write_bytes(content)
        digests.append(source_digest(folder.parents[1]))
    assert digests[0] == digests[1] and len(set(digests)) == 3


def test_decoding_survives_a_worker_and_reports_the_schedulers_end(
    run, cluster, sample, pcfg_model, monkeypatch
):
    """This uses the cluster up, so it is the last to need it."""
    monkeypatch.chdir(pcfg_model.parent)
    command, text = ("decode", "-m", pcfg_model.name), (sample / "dev.txt").read_text()
    expected = run(*command, "-j", 1, input=text).stdout * 15
    write = stream._Stream.write

    def decode_and_kill(victim, **options):
        def write_and_kill(stream, *record):
            write(stream, *record)
            if stream.count == 20:
                os.kill(victim, signal.SIGKILL)

        monkeypatch.setattr(stream._Stream, "write", write_and_kill)
        return run(*command, "--scheduler", cluster.address, input=text * 15, **options)

    assert decode_and_kill(cluster.workers[0]).stdout == expected
    result = decode_and_kill(cluster.process.pid, status=1)
    assert "lost the connection" in result.stderr
    assert expected.startswith(result.stdout)


def test_an_unusable_scheduler_is_reported(run, pcfg_model, monkeypatch):
    monkeypatch.setattr("kbest.base.work.cluster._CONNECTION_SECONDS", 0.5)

    def message(address, status=1):
        return run("decode", "-m", pcfg_model, "--scheduler", address, status=status).stderr

    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # Ours, and nothing listens.
        place = f"127.0.0.1:{unused.getsockname()[1]}"
        assert f"{place}: no Dask scheduler answered" in message(f"tcp://{place}")
        assert "cannot reach" in message(f"pigeon://{place}")
        assert "needs an address" in message("", status=2)
        monkeypatch.delitem(sys.modules, "kbest.base.work.cluster")
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "pip install 'rerank[dask]'" in message(f"tcp://{place}")
