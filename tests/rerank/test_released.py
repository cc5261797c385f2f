"""Models saved by each release must keep loading, and keep parsing as they did.

Each was trained on the sample treebank with the configuration beside it. Never make them again.
"""

import json
from pathlib import Path

import pytest

MODELS = sorted(Path(__file__).with_name("released").glob("*.model"))


@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.stem)
def test_a_released_model_gives_its_old_parses(run, sample, model):
    result = run("decode", sample / "dev.txt", "-m", model, "--tokenized", "--format", "json")
    saved = model.with_suffix(".jsonl").read_text("utf-8")
    for lines in zip(result.stdout.splitlines(), saved.splitlines(), strict=True):
        found, expected = map(json.loads, lines)
        assert found["tree"] == expected["tree"]
        assert found["confidence"] == pytest.approx(expected["confidence"], abs=0.01)
        assert found.get("scores") == pytest.approx(expected.get("scores"), abs=0.01)
