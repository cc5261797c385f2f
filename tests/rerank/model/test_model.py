import pickle

import numpy as np
import pytest

from kbest.base.archive import load_archive, save_archive
from kbest.base.errors import InputError
from rerank.model.config import load_config, preset_names
from rerank.model.file import FORMAT_VERSION, load_model, save_model


def test_the_same_seed_gives_the_same_bytes(run, sample, pcfg_model, tmp_path):
    run("train", sample / "train.mrg", "-o", tmp_path / "again", "--config", "pcfg", "-j", 3)
    assert (tmp_path / "again").read_bytes() == pcfg_model.read_bytes()
    assert list(tmp_path.iterdir()) == [tmp_path / "again"]


def test_loading_and_saving_loses_nothing(pcfg_model, tmp_path):
    model = load_model(pcfg_model)
    save_model(model, tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == pcfg_model.read_bytes()
    assert model.config["parser"]["pcfg"]["vertical"] == 2


def test_archives_round_trip(tmp_path):
    state = {"a": [1, None, "é", {"b": np.arange(6, dtype=">u2").reshape(2, 3).T}], "c": np.ones(0)}
    save_archive(tmp_path / "file", state)
    np.testing.assert_equal(load_archive(tmp_path / "file", "file"), state)


def test_a_newer_model_is_refused(pcfg_model, tmp_path):
    save_archive(tmp_path / "new", load_archive(pcfg_model, "") | {"version": FORMAT_VERSION + 1})
    with pytest.raises(InputError, match=r"newer.*upgrade"):
        load_model(tmp_path / "new")


@pytest.mark.parametrize("content", [b"", b"(S (NN a))", pickle.dumps({"format": "rerank-model"})])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match=r"other: is (empty|not a rerank model)"):
        load_model(tmp_path / "other")


def test_damage_is_noticed_or_harmless(pcfg_model):
    whole, path, refusals = pcfg_model.read_bytes(), pcfg_model.with_name("damaged"), 0
    for number, place in enumerate(np.linspace(0.01 * len(whole), len(whole) - 2, 60, dtype=int)):
        content = bytearray(whole)
        content[place] ^= 0x55
        path.write_bytes(content[:place] if number % 2 else content)
        try:
            save_model(load_model(path), path)
        except InputError as error:
            refusals += 1
            assert "damaged" in error.cause
        else:
            assert path.read_bytes() == whole
    assert refusals > 50


@pytest.mark.parametrize("name", preset_names())
def test_presets_load(name):
    assert "scores" in load_config(name).features.families
    assert load_config(name).encoder is None
    assert "scores" in load_config(name, with_encoder=True).features.families


def test_an_encoder_changes_the_preset_but_not_what_a_file_names(tmp_path):
    path, own = tmp_path / "my.toml", "parser.latent.network.hidden = 32\n"
    for text, asked, layers in ((own, False, 2), (own, True, 1), (f"{own}[encoder]", False, 1)):
        path.write_text(text)
        network = load_config(path, with_encoder=asked).parser.latent.network
        assert (network.hidden, network.layers) == (32, layers)


def test_a_file_changes_only_what_it_names(tmp_path):
    (tmp_path / "my.toml").write_text('extends = "pcfg"\n[parser.pcfg]\nvertical = 3\n')
    config = load_config(tmp_path / "my.toml")
    assert (config.parser.kind, config.parser.pcfg.vertical) == ("pcfg", 3)
    assert config.features == load_config("pcfg").features


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n[parser.pcfg]\nvertcal = 3", "line 3: 'parser.pcfg.vertcal'.*did you mean 'vertical'"),
        ("[praser]\nk = 1", "line 1: .*did you mean 'parser'"),
        ("parser.k = 0", "line 1: 'parser.k' must be between 1 and"),
        ('seed = "one"', "line 1: 'seed' must be a whole number"),
        ('[features]\nfamilies = ["rulez"]', "did you mean 'rules'"),
        ('extends = "pcgf"', "line 1: .*did you mean 'pcfg'"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_configuration_errors(tmp_path, text, message):
    (tmp_path / "my.toml").write_text(text)
    with pytest.raises(InputError, match=f"my.toml.*{message}"):
        load_config(tmp_path / "my.toml")
