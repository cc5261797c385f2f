"""A user's own family and scores, from training to decoding with the saved model."""

import json
import re
import sys
from pathlib import Path

import pytest

from features import registry
from features.family import Family
from features.registry import family_class, register_family
from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree

MANUAL = Path(__file__).parents[2] / "docs" / "extending.md"
RIGHT = "(TOP (S (NP (NN owls)) (VP (VB eat) (NP (NN mice)))))"
WRONG = "(TOP (S (NP (NN owls) (VB eat)) (VP (NN mice))))"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Lists whose right candidate comes second, and the manual's example as a module."""
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.delitem(sys.modules, "my_features", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    example = re.search(
        r"## Writing a family.*?```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S
    )[1]
    (tmp_path / "my_features.py").write_text(example)
    (tmp_path / "gold").write_text(f"{RIGHT}\n" * 20)
    write_lists(tmp_path / "lists", [(WRONG, 0), (RIGHT, 5)], [(RIGHT, 5), (WRONG, 0)])
    return tmp_path


def write_lists(path, *lists):
    sentences = [
        {"candidates": [{"tree": tree, "scores": {"neural": value}} for tree, value in candidates]}
        for candidates in lists * 10
    ]
    path.write_text("".join(f"{json.dumps(sentence)}\n" for sentence in sentences))


def train(run, folder, family):
    (config := folder / "config.toml").write_text(f'features.families = ["{family}"]')
    run(
        "train",
        folder / "gold",
        "--kbest",
        folder / "lists",
        "--config",
        config,
        "-o",
        folder / "m",
    )


def decode(run, folder, status=0):
    return run("decode", "-m", folder / "m", "--kbest", folder / "lists", status=status)


def chosen(run, folder):
    return set(map(parse_tree, decode(run, folder).stdout.splitlines()))


def install(folder, target):
    (metadata := folder / "my_features-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: my_features\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(f"[rerank.features]\nlengths = {target}\n")


def test_an_entry_point(run, folder):
    install(folder, "my_features:Lengths")
    train(run, folder, "lengths")
    assert chosen(run, folder) == {parse_tree(RIGHT)}


def test_a_family_registered_from_python(run, folder):
    register_family("lengths", __import__("my_features").Lengths)
    train(run, folder, "lengths")
    assert chosen(run, folder) == {parse_tree(RIGHT)}
    registry._registered.clear()
    assert "must be installed or registered" in decode(run, folder, status=1).stderr


def test_scores_in_the_lists_decide(run, folder):
    train(run, folder, "scores")
    assert chosen(run, folder) == {parse_tree(RIGHT)}
    write_lists(folder / "lists", [(RIGHT, 0), (WRONG, 5)])
    assert chosen(run, folder) == {parse_tree(WRONG)}


@pytest.mark.parametrize(
    ("target", "message"),
    [("absent:Lengths", "cannot be loaded"), ("my_features:lengths", "not a subclass")],
)
def test_a_broken_entry_point(folder, target, message):
    install(folder, target)
    with pytest.raises(InputError, match=message):
        family_class("lengths")


def test_built_in_names_are_taken():
    with pytest.raises(InputError, match="built-in"):
        register_family("rules", Family)
