import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from kbest.base.errors import InputError
from rerank.cli.ablate import ablate
from rerank.model.config import load_config
from rerank.training.corpus import Run
from rerank.training.data import read_inputs
from rerank.training.experiments import ablation
from rerank.training.plan import plan_training
from rerank.training.sources import Sources
from rerank.training.train import train


@pytest.fixture(scope="module")
def command(sample, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ablate")
    config = folder / "small.toml"
    config.write_text(
        'extends = "pcfg"\n[parser]\nfolds = 2\n[reranker]\ndecoder = "best"\nheld_out = 0.3\n'
        '[features]\nfamilies = ["scores", "rules", "spans"]\n'
    )

    def invoke(*more):
        given = [sample / "train.mrg", "--config", config, "--cache", folder / "cache", *more]
        arguments = [*map(str, given), "--regulariser", "3", "-j", "1"]
        return CliRunner().invoke(ablate, arguments, catch_exceptions=False).stdout

    return invoke, config


def test_a_row_is_what_training_with_those_families_gives(command, sample):
    invoke, path = command
    result, config = json.loads(invoke("--json")), load_config(path)
    config = replace(
        config,
        features=replace(config.features, families=("scores", "spans")),
        reranker=replace(config.reranker, regulariser=3.0),
    )
    sources = Sources([sample / "train.mrg"])
    plan = plan_training(sources, config)
    model = train(plan, read_inputs(sources, plan), Run(1))
    assert result["alone"]["spans"] == result["without"]["rules"]
    assert result["alone"]["spans"]["f1"] == pytest.approx(model.training["reranked"])
    assert result["alone"]["spans"]["sparse"] == len(model.reranker.scorer.weights) > 0
    assert result["oracle"] == pytest.approx(model.training["oracle"])


def test_a_second_run_reuses_the_features(command, monkeypatch):
    invoke, _ = command
    expected = json.loads(invoke("--json"))["without"]["rules"]["f1"]
    monkeypatch.delattr(ablation, "prepare")
    last = invoke("--family", "rules", "--only", "without").splitlines()[-1].split()
    assert (last[0], last[3], len(last)) == ("rules", f"{expected:.2f}", 6)


def test_a_family_can_be_added_to_another_configuration_s(command, tmp_path):
    invoke, _ = command
    (tmp_path / "base.toml").write_text('[features]\nfamilies = ["scores", "spans"]\n')
    plain, over = (
        json.loads(invoke("--json", *more)) for more in ([], ["--over", tmp_path / "base.toml"])
    )
    assert over["base"] == plain["alone"]["spans"]
    assert over["alone"] == {"rules": plain["full"]}


def test_a_family_must_be_in_the_configuration(command):
    with pytest.raises(InputError, match="did you mean 'rules'"):
        command[0]("--family", "rule")
