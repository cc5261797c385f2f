import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kbest.base.archive import load_archive
from rerank.model.file import BUNDLED, load_model, save_model

RELEASED = Path(__file__).parents[1] / "released"


@pytest.mark.parametrize(("name", "learner"), [("v1-pcfg", "boosted"), ("v1-latent", "stacked")])
def test_the_description_agrees_with_the_file(run, name, learner):
    path = RELEASED / f"{name}.model"
    found, state = json.loads(run("info", path, "--json").stdout), load_archive(path, "model")
    reranker, scorer = found["parts"]["reranker"], state["reranker"]["scorer"]
    assert found["config"]["reranker"] == state["config"]["reranker"]
    assert found["config"]["parser"]["pcfg"] == state["config"]["parser"]["pcfg"]
    assert found["training"] == state["training"]
    assert (found["bytes"], found["about"]) == (path.stat().st_size, None)
    assert (reranker["learner"], reranker["trees"]) == (learner, len(scorer["roots"]))
    assert reranker["sparse_features"] == len(scorer["keys"])
    assert ("labeller" in found["parts"]) == (state["labeller"] is not None)
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    assert sum(part["bytes"] for part in found["parts"].values()) == pytest.approx(
        unpacked, rel=0.2
    )


def test_sources_licence_and_limits_are_shown_as_text(run, pcfg_model, tmp_path):
    about = {
        "licence": "CC BY-SA 4.0\x1b[2J",
        "sources": [{"name": "Owls", "trees": 1200}],
        "limits": ["It knows only owls."],
    }
    model = load_model(pcfg_model)
    save_model(replace(model, parser=None, training={"about": about}), tmp_path / "model")
    text = run("info", tmp_path / "model").stdout
    assert (
        "about:\n  licence: CC BY-SA 4.0\\x1b[2J\n  sources:\n    - name: Owls; trees: 1,200\n"
        in text
    )
    assert "    - It knows only owls.\n" in text and "learner: loglinear" in text
    assert "  parser:" not in text and '[parser] kind="pcfg"' in text


@pytest.mark.parametrize(
    "odd", [np.eye(2), float("nan"), 10**400, "\ud800", json.loads("[" * 300 + "]" * 300), [1, {}]]
)
def test_odd_values_in_free_form_tables_do_no_harm(run, tmp_path, odd):
    model = load_model(RELEASED / "v1-pcfg.model")
    tables = {
        "training": {"about": odd, "bytes": {"a": {"b": {"c": odd}}}},
        "config": replace(
            model.config, features=replace(model.config.features, options={"odd": {"odd": odd}})
        ),
    }
    save_model(replace(model, parser=None, rerankers=(), **tables), tmp_path / "model")
    assert "profile: penn" in run("info", tmp_path / "model").stdout
    found = json.loads(run("info", tmp_path / "model", "--json").stdout, parse_constant=pytest.fail)
    assert (
        found["training"]["bytes"]["a"]["b"]["c"]
        == found["config"]["features"]["options"]["odd"]["odd"]
    )


def test_the_bundled_model_is_the_default(run):
    assert json.loads(run("info", "--json").stdout)["bytes"] == BUNDLED.stat().st_size
    assert run("explain", "Owls sleep.").stdout.startswith("Owls sleep .\n\nIn the chosen tree")


def test_another_file_is_refused(run, sample):
    assert "is not a rerank model" in run("info", sample / "dev.mrg", status=1).stderr
