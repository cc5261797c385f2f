import json
import subprocess
import sys
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from kbest.formats.annotated import read_annotated
from rerank.annotation.server import make_app, open_server

HERE = "http://127.0.0.1:8123"
PSD = """\
( (IP-MAT (NP-SBJ *con*)
          (VBDI sá-sjá)
          (CODE {COM:dash})
          (NP-OB1 (N-A bát$-bátur) (D-A $inn-hinn))) (ID SAGA,.7))
"""


@pytest.fixture
def client(start):
    return make_app(start(), "token", 8123).test_client()


def post(client, path="/token/act", headers=None, **request):
    return client.post(
        path, json=request, base_url=HERE, headers={"Origin": HERE} | (headers or {})
    )


def act(address, action, sentence=None, **details):
    """Make a request of a running server, and return the sentence in its reply."""
    details |= {key: sentence[key] for key in ("number", "revision") if sentence}
    headers = {"Origin": address.rsplit("/", 2)[0], "Content-Type": "application/json"}
    request = Request(f"{address}act", json.dumps({"action": action} | details).encode(), headers)
    with build_opener(ProxyHandler({})).open(request) as response:
        return json.load(response)["sentence"]


def test_it_listens_on_loopback_under_a_new_token(start):
    session = start()
    (one, address), (other, other_address) = open_server(session), open_server(session)
    assert one.socket.getsockname()[0] == "127.0.0.1"
    assert len(address.split("/")[3]) >= 32 and address[-33:] != other_address[-33:]
    one.server_close()
    other.server_close()


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/wrong/act", {}),
        ("/tökén/act", {}),
        ("/act", {}),
        ("/token/act", {"Origin": "http://other.invalid"}),
        ("/token/act", {"Origin": "http://127.0.0.1:9"}),
        ("/token/act", {"Origin": ""}),
        ("/token/act", {"Host": "other.invalid:8123", "Origin": "http://other.invalid:8123"}),
    ],
)
def test_strangers_are_refused(client, path, headers):
    assert post(client, action="open").status_code == 200
    response = post(client, path, headers, action="open")
    assert response.status_code == 403 and b"Tom" not in response.data


def test_the_page_needs_the_token_and_may_load_only_itself(client):
    assert client.get("/", base_url=HERE).status_code == 403
    assert client.get("/token/../server.py", base_url=HERE).status_code == 404
    with client.get("/token/", base_url=HERE) as page:
        assert page.headers["Content-Security-Policy"].startswith("default-src 'self'")


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        ({"action": "nothing"}, 400),
        ({"action": "remove"}, 400),
        ({"action": "remove", "node": "1"}, 400),
        ({"action": "remove", "node": -1}, 400),
        ({"action": "remove", "node": 1, "label": "X"}, 400),
        ({"action": "open", "number": 3}, 400),
        ({"action": "remove", "node": 999}, 422),
        ({"action": "answer", "words": [99], "label": "", "yes": True}, 422),
        ({"action": "judge", "status": "fine"}, 422),
        ({"action": "undo"}, 422),
        ({"action": "retrain"}, 422),
        ({"action": "remove", "node": 1, "revision": "old"}, 409),
    ],
)
def test_bad_requests_change_nothing(client, request_, status):
    before = post(client, action="open").json["sentence"]
    seen = {"number": 0, "revision": before["revision"]}
    assert post(client, **seen | request_).status_code == status
    assert post(client, action="open").json["sentence"] == before


def test_a_killed_server_has_lost_nothing_and_a_second_is_refused(launch, tmp_path, capfd):
    command = "text.txt", "--tokenized", "-o", "out.mrg"
    process, address = launch(*command)
    sentence = act(address, "judge", act(address, "open"), status="accepted")
    sentence = act(address, "add_phrase", sentence, start=0, end=2, label="NEW")
    assert launch(*command)[0].wait() == 1
    assert "in use by another rerank annotate" in capfd.readouterr().err
    process.kill()
    process.wait()
    (tmp_path / "out.mrg").unlink()
    assert act(launch(*command)[1], "open") == sentence
    assert [found.words[0] for found in read_annotated(tmp_path / "out.mrg")] == ["Tom"]


def test_a_treebank_keeps_its_ids_lemmas_and_codes(launch, tmp_path):
    (tmp_path / "in.psd").write_text(PSD, "utf-8")
    _, address = launch("in.psd", "-o", "out.psd")
    sentence = act(address, "open")
    node = [node["label"] for node in sentence["nodes"]].index("NP-OB1")
    sentence = act(address, "relabel", sentence, node=node, label="NP-OB2")
    act(address, "judge", sentence, status="accepted")
    assert (tmp_path / "out.psd").read_text("utf-8").split() == PSD.replace("OB1", "OB2").split()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["text.txt"], 2, "with -o"),
        (["text.txt", "-o", "out.mrg", "--keep", "tags", "--tagged"], 2, "--keep"),
        (["text.txt", "-o", "out.svg"], 2, "cannot write .svg"),
        (["text.txt", "-o", "text.txt"], 1, "is also an input"),
        (["text.txt", "-o", "old.mrg"], 1, "exists already"),
        (["blank.txt", "-o", "out.mrg"], 1, "holds no sentences"),
        (["missing.txt", "-o", "out.mrg"], 1, "missing.txt: cannot be read"),
        (["text.txt", "-o", "out.mrg", "--config", "nothing"], 1, "nothing"),
    ],
)
def test_mistakes_on_the_command_line(
    run, pcfg_model, tmp_path, monkeypatch, arguments, status, cause
):
    monkeypatch.chdir(tmp_path)
    files = {"text.txt": "We ran.", "blank.txt": "\n", "old.mrg": "(S (X old))"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert cause in run("annotate", "-m", pcfg_model, *arguments, status=status).stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_other_commands_and_the_session_do_without_the_web_framework():
    program = "import sys, rerank.cli, rerank.annotation.view; sys.exit('flask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
