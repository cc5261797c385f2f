"""Downloading encoders, from a stand-in for the hub on this machine."""

import hashlib
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from huggingface_hub import constants

from kbest.base.errors import InputError
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.files import hub_folder
from kbest.text.encoder.settings import EncoderSettings

NAME, COMMIT = "some/letters", "c" * 40


@pytest.fixture
def hub(tiny_encoder, tmp_path, monkeypatch):
    """A hub with one encoder. ``failures`` has a status and an error code for a file."""
    files = {path.name: path.read_bytes() for path in tiny_encoder.iterdir()}
    hub = SimpleNamespace(failures={}, requests=[])

    def failure(path):
        name, _, rest = path[1:].partition("/resolve/")
        revision, _, file = rest.partition("/")
        if name != NAME:
            return 404, "RepoNotFound"
        if revision not in ("main", COMMIT):
            return 404, "RevisionNotFound"
        return hub.failures.get(file, None if file in files else (404, "EntryNotFound"))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            hub.requests.append(self.path)
            status, code = failure(self.path) or (200, "")
            content = files[self.path.rpartition("/")[2]] if status == 200 else b""
            self.send_response(status)
            self.send_header("X-Error-Code", code)
            self.send_header("X-Repo-Commit", COMMIT)
            self.send_header("ETag", hashlib.sha256(content).hexdigest())
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        endpoint = f"http://127.0.0.1:{server.server_port}"
        template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, endpoint)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "ENDPOINT", endpoint)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr("time.sleep", lambda seconds: None)  # The client waits to try again.
        yield hub
        server.shutdown()


def test_a_download_is_announced_and_made_once(hub, caplog):
    hub.failures["vocab.txt"] = 404, ""  # A mirror may give no reason.
    encoder = Encoder.open(EncoderSettings(NAME))
    assert encoder.settings.revision == COMMIT and "Downloading the encoder" in caplog.text
    hub.requests.clear()
    Encoder.from_state(encoder.to_state()).backend()
    assert not hub.requests


def test_a_failed_request_does_not_spoil_the_copy(hub):
    hub.failures["tokenizer_config.json"] = 503, ""
    with pytest.raises(InputError, match="status 503"):
        hub_folder(NAME, None)
    hub.failures.clear()
    (hub_folder(NAME, None) / "tokenizer_config.json").unlink()  # As an earlier release left it.
    assert (hub_folder(NAME, None) / "tokenizer_config.json").is_file()


@pytest.mark.parametrize(
    ("name", "revision", "failures", "message"),
    [
        ("some/other", None, {}, "no open model of this name"),
        (NAME, "v9", {}, "has no revision 'v9'"),
        (NAME, None, {"config.json": (403, "GatedRepo")}, "ask for access"),
        (NAME, None, {"model.safetensors": (404, "EntryNotFound")}, "has no model.safetensors"),
        (NAME, None, {"model.safetensors": (404, "")}, "has no model.safetensors"),
    ],
)
def test_each_refusal_has_its_own_message(hub, name, revision, failures, message):
    hub.failures |= failures
    with pytest.raises(InputError, match=message):
        Encoder.open(EncoderSettings(name, revision))


def test_a_saved_model_takes_another_revision_with_its_fingerprint(hub):
    state = Encoder.open(EncoderSettings(NAME)).to_state()
    state["settings"]["revision"] = "a" * 40
    hub.requests.clear()
    assert Encoder.from_state(state).backend().folder.name == COMMIT and not hub.requests
    shutil.rmtree(constants.HF_HUB_CACHE)
    assert Encoder.from_state(state).backend().folder.name == COMMIT


def test_a_full_disk_is_reported_before_the_download(hub, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10))
    with pytest.raises(InputError, match="0 MB are free; HF_HOME"):
        hub_folder(NAME, None)


def test_download_repairs_the_cache_and_copies_the_encoder(hub, run, tmp_path, tiny_encoder):
    run("download", "--encoder", NAME)
    (hub_folder(NAME, None) / "model.safetensors").write_bytes(b"cut")
    assert "download --again" in run("download", "--encoder", NAME, status=1).stderr
    copy = tmp_path / "stick" / "letters"
    assert run("download", "--encoder", NAME, "--again", "--to", copy).stdout == f"{copy}\n"
    original, copied = (Encoder.open(EncoderSettings(str(path))) for path in (tiny_encoder, copy))
    assert original.fingerprint == copied.fingerprint and list(copy.parent.iterdir()) == [copy]
    assert "exists already" in run("download", "--encoder", NAME, "--to", copy, status=1).stderr


def test_download_needs_a_model_with_an_encoder(run, pcfg_model):
    assert "needs no download" in run("download", pcfg_model).stderr
    assert "Give either" in run("download", status=2).stderr
