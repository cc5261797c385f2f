import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import rerank
from kbest.base.archive import load_archive, save_archive
from rerank.model import installed
from rerank.model.file import compacted, load_model

MODELS = Path(__file__).parents[3] / "models"
SENTENCES = {
    "dutch": ("Zij heeft de oude boot gisteren gerepareerd.", "np", "de oude boot", "VERB"),
    "french": ("L'enfant a réparé le vieux bateau.", "NP", "le vieux bateau", "VERB"),
    "icelandic": ("Konan keypti gamla bátinn í gær.", "NP", "gamla bátinn", "VERB"),
    "indonesian": ("Dia memperbaiki perahu tua itu kemarin.", "NP", "perahu tua itu", "VERB"),
    "spanish": ("La niña reparó el barco viejo.", "sn", "el barco viejo", "VERB"),
}


def publish(folder, package, names):
    """Lay out a distribution's metadata, as pip would."""
    metadata = folder / f"{package}-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    entries = "".join(f"{name} = {package}\n" for name in names)
    (metadata / "entry_points.txt").write_text(f"[rerank.models]\n{entries}")


@pytest.fixture
def published(tmp_path, monkeypatch):
    package = tmp_path / "their_models"
    package.mkdir()
    (package / "__init__.py").write_text("raise SystemExit('this must not run')")
    shutil.copy(Path(__file__).parents[1] / "released" / "v1-pcfg.model", package / "elvish.model")
    publish(tmp_path, "their_models", ["elvish", "lost"])
    monkeypatch.syspath_prepend(tmp_path)
    return package


@pytest.fixture
def our_models(tmp_path, monkeypatch):
    """The second distribution, whether or not it has been installed."""
    project = tomllib.loads((MODELS / "pyproject.toml").read_text())["project"]
    assert tuple(project["entry-points"]["rerank.models"]) == installed.OUR_OTHER_NAMES
    publish(tmp_path, "rerank_models", installed.OUR_OTHER_NAMES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(MODELS)


def test_a_published_model_goes_by_its_name_and_runs_no_code(run, published):
    by_file = run("decode", "-m", published / "elvish.model", input="Tom saw a heron.\n")
    assert run("decode", "-m", "elvish", input="Tom saw a heron.\n").stdout == by_file.stdout
    assert by_file.stdout.startswith("(")


def test_a_file_wins_over_a_name(published, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("elvish").write_text("mine")
    assert installed.model_file("elvish") == "elvish"


def test_the_listing_survives_a_package_that_lacks_its_file(run, published):
    result = run("models", "--json")
    rows = {row["name"]: row for row in json.loads(result.stdout)}
    assert list(rows)[:2] == ["english", "english-large"] and {"elvish", "lost"} <= rows.keys()
    assert (rows["english"]["language"], rows["english"]["licence"]) == ("English", "CC BY-SA 4.0")
    assert "their_models lacks its file lost.model" in result.stderr


def test_a_model_that_is_not_installed_says_what_to_run(run, monkeypatch):
    monkeypatch.setattr(installed, "_entry_points", lambda: iter(()))
    with pytest.raises(
        rerank.InputError, match=r"'french' is not installed.*pip install \./models"
    ):
        rerank.load("french")
    assert "pip install ./models" in run("models").stderr


@pytest.mark.parametrize("name", installed.OUR_OTHER_NAMES)
def test_each_language_is_small_and_states_its_terms(run, our_models, name):
    described = json.loads(run("info", name, "--json").stdout)
    assert described["bytes"] < 7_000_000
    assert described["about"]["language"].lower() == name
    assert all(described["about"][key] for key in ("sources", "licence", "labels", "limits", "f1"))
    assert described["parts"]["encoder"]["precision"] == "int8"


@pytest.mark.parametrize("name", installed.OUR_OTHER_NAMES)
def test_each_language_parses_raw_text(request, our_models, name):
    if not request.config.getoption("--download"):
        pytest.skip("needs --download, to fetch an encoder of 1.1 GB")
    text, label, phrase, universal_tag = SENTENCES[name]
    pipeline = rerank.load(name)
    parse = pipeline.parse(text)
    assert phrase in [found.text for found in parse.phrases(label)]
    assert universal_tag in map(pipeline.model.profile.universal_tag, parse.tree.tags())


def test_an_array_with_few_values_takes_a_byte_each_and_comes_back_exactly(tmp_path):
    random = np.random.default_rng(0)
    palette = np.append(random.normal(size=200), [np.nan, 0.0, -0.0])
    state = {"few": random.choice(palette, (300, 100)), "many": random.normal(size=5000)}
    save_archive(tmp_path / "a", state)
    loaded = load_archive(tmp_path / "a", "test")
    assert all(loaded[name].tobytes() == state[name].tobytes() for name in state)
    assert loaded["few"].shape == (300, 100)
    assert (tmp_path / "a").stat().st_size < 30_000 + 40_000 + 3000


def test_compacting_shrinks_the_file_and_keeps_the_trees(tmp_path):
    sample = Path(__file__).parents[3] / "docs" / "sample"
    full = rerank.train(sample / "train.mrg", config="fast", jobs=1)
    small = rerank.Pipeline(compacted(full.model))
    full.save(tmp_path / "full.model")
    small.save(tmp_path / "small.model")
    assert (tmp_path / "small.model").stat().st_size < 0.6 * (
        tmp_path / "full.model"
    ).stat().st_size
    sentences = [tree.words() for tree in rerank.read_treebank(sample / "dev.mrg")]
    reloaded = rerank.Pipeline(load_model(tmp_path / "small.model"))
    before = [parse.tree for parse in full.parse_many(sentences)]
    assert rerank.evaluate(before, reloaded.parse_many(sentences)).f1 > 98
