"""Models saved by each release must keep loading, and keep parsing as they did.

Each was trained on the samples, with the configuration beside it or else the preset that it is
named after. Never make them again.
"""

import json
from pathlib import Path

import pytest

RELEASED = Path(__file__).parents[1] / "released"


def assert_same_parses(result, name):
    saved = (RELEASED / f"{name}.jsonl").read_text("utf-8")
    for lines in zip(result.stdout.splitlines(), saved.splitlines(), strict=True):
        found, expected = map(json.loads, lines)
        assert found["tree"] == expected["tree"]
        assert found["confidence"] == pytest.approx(expected["confidence"], abs=0.01)
        assert found.get("scores") == pytest.approx(expected.get("scores"), abs=0.01)


def decode(run, name, *arguments, **options):
    return run("decode", "-m", RELEASED / f"{name}.model", *arguments, **options)


@pytest.mark.parametrize(
    "name", ["v1-latent", "v1-pcfg", "v2-fragments", "v3-neural", "v4-opinions"]
)
def test_a_released_model_gives_its_old_parses(run, sample, name):
    assert_same_parses(decode(run, name, sample / "dev.txt", "--tokenized", "--format=json"), name)


def test_a_released_compact_model_gives_its_old_parses_and_empty_elements(run, sample):
    options = "--tokenized", "--empty", "--format=json"
    assert_same_parses(decode(run, "v5-compact", sample / "dev.txt", *options), "v5-compact")


def test_a_released_generative_model_makes_its_old_choices(run, sample):
    lists = run("kbest", sample / "dev.txt", "--tokenized", "-m", RELEASED / "v1-latent.model")
    result = decode(run, "v2-generative", "--kbest", "-", "--format=json", input=lists.stdout)
    assert_same_parses(result, "v2-generative")


def test_a_released_bilingual_model_aligns_and_chooses_as_it_did(run, sample):
    files = sample / "parallel" / "new.txt", "--translation", sample / "parallel" / "new.de.mrg"
    result = decode(run, "v2-bilingual", *files, "--tokenized", "--format=json")
    assert_same_parses(result, "v2-bilingual")


def test_a_released_dependency_model_makes_its_old_choice(run, sample):
    result = decode(run, "v2-dependency", "--kbest", sample / "lists.conllu")
    assert result.stdout == (RELEASED / "v2-dependency.conllu").read_text("utf-8")
