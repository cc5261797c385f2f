"""``--plugin``, families that are plain functions, and the check of a kernel's scope."""

import json
import pickle
import subprocess
import sys
from collections import Counter
from operator import methodcaller
from pathlib import Path

import numpy as np
import pytest

from features.extractor import FeatureExtractor, FeatureSettings
from features.plugins import code_digests, plugin_loaded
from kbest.base.work.spawning import python_module
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile
from rerank.model.file import load_model

RIGHT = "(TOP (S (NP (NN owls)) (VP (VB eat) (NP (NN mice)))))"
WRONG = "(TOP (S (NP (NN owls)) (VP (VB eat) (NN mice))))"
HEADER = (
    "from features.registry import register_family\nfrom collections import Counter, namedtuple\n"
)
SIZE = "len(list(tree.nodes()))"
LABELS = "Counter((node.label, '{x}') for node in tree.nodes())"
KERNEL = """from features.analysis.keys import emit
from features.analysis.sites import Scope
from features.family import Family
from features.registry import register_family
from kbest.base.jit import kernel
class Mine(Family):
    def sparse(self, analysis, collector):
        collector.run(last_children, Scope.{})
@kernel
def last_children(out, sites, nodes, children, words):
    for site in sites:
        if nodes[site].end_slot > nodes[site].first_slot:
            emit(out, site, "last: {{}}", nodes[children[nodes[site].end_slot - 1]].label)
register_family("mine", Mine)
"""


def function(expression):
    return f"{HEADER}def mine(tree):\n    return {expression}\nregister_family('mine', mine)\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Lists in which neither the order nor a score tells the right tree."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("gold").write_text(f"{RIGHT}\n" * 100)
    lists = (
        {"candidates": [{"tree": t} for t in pair]}
        for pair in [(WRONG, RIGHT), (RIGHT, WRONG)] * 50
    )
    Path("lists").write_text("\n".join(map(json.dumps, lists)))
    Path("c.toml").write_text('features.families = ["mine"]')


def train(run, source, status=0, config="c.toml", command=("train", "-o", "m")):
    Path("p.py").write_text(source)
    options = "--kbest", "lists", "--config", config, "--plugin", "p.py", "-j", 1
    return run(*command, "gold", *options, status=status)


def fitted(*families):
    trees = [parse_tree(RIGHT)]
    return FeatureExtractor.fit(FeatureSettings(families), load_profile("penn"), trees, ())


@pytest.mark.parametrize(
    ("expression", "name"),
    [
        (SIZE, "mine.value"),
        (f"[0.5, {SIZE}]", "mine.1"),
        (f"namedtuple('Sizes', 'one nodes')(True, {SIZE})", "mine.nodes"),
        (LABELS, "mine: NP {x}"),
        (f"{{'size': {SIZE} / 3}}", "mine: size"),
    ],
)
def test_a_function_decides_and_is_explained(run, expression, name):
    train(run, function(expression))
    options = "-m", "m", "--kbest", "lists", "--plugin", "p.py"
    assert run("decode", *options, "-j", 2).stdout == f"{RIGHT}\n" * 100
    assert name in run("explain", *options, "-n", 1).stdout
    assert "give --plugin" in run("decode", *options[:4], status=1).stderr


def test_named_values_are_the_functions_own_beside_a_kernels(sample_trees):
    Path("p.py").write_text(
        function("{(n.label, len(n.children)): len(n.words()) / 4 for n in tree.nodes()}")
    )
    tree = max(sample_trees, key=lambda tree: len(tree.words()))
    variants = [
        tree.rebuild(
            lambda n, below, gone=gone: below if n.label == gone else [n.replace(children=below)]
        )[0]
        for gone in ("", "NP", "VP", "PP")
    ]
    candidates = CandidateList.from_trees(variants)
    with plugin_loaded("p.py"):
        extractor = fitted("rules", "mine")
    features, names = extractor.extract(candidates), extractor.describe(candidates)
    columns = {}
    for key, pattern in zip(features.keys.tolist(), features.pattern, strict=True):
        column, cells = np.zeros(len(candidates)), slice(*features.offsets[pattern : pattern + 2])
        column[features.candidates[cells]] = features.values[cells]
        columns[names[key]] = list(column - column[0])
    values = [
        Counter({f"mine: {n.label} {len(n.children)}": len(n.words()) / 4 for n in tree.nodes()})
        for tree in candidates.trees()
    ]
    expected = {name: [v[name] - values[0][name] for v in values] for name in set().union(*values)}
    mine = {name: column for name, column in columns.items() if name.startswith("mine")}
    assert mine == {name: column for name, column in expected.items() if any(column)}
    assert 3 < len(mine) < len(columns)


def test_a_preset_gains_the_families_and_a_file_does_not(run):
    train(run, function(SIZE), config="pcfg")
    assert "mine" in run("info", "m", "--plugin", "p.py").stdout
    Path("c.toml").write_text('features.families = ["rules"]')
    assert "so none is trained" in train(run, function(SIZE)).stderr
    assert "mine" not in run("info", "m").stdout


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ndef (", "p.py, line 2: is not valid Python"),
        ("x\0", "is not valid Python"),
        ("\nimport absent", "p.py, line 2: ModuleNotFoundError"),
        ("raise SystemExit(0)", "p.py, line 1: SystemExit"),
        ("", "p.py: registers no feature family"),
        (HEADER + "register_family('rules', len)", "p.py, line 3: the name 'rules' belongs"),
        (HEADER + "register_family('a.b', len)", "has a dot"),
        (function("tree.absent"), "p.py, line 4: AttributeError"),
        (function(f"1 / ({SIZE} - 7)"), "p.py, line 4: ZeroDivisionError"),
        (function("None"), "p.py, line 3: the feature family 'mine' returned None"),
        (function("{'a': 'b'}"), "not a finite number"),
        (function("[1, [2]]"), "not a finite number"),
        (function("float('nan')"), "not a finite number"),
        (function(f"[1] * {SIZE}"), "but in training it gave"),
        (function("1").replace("(tree)", "()"), "line 3: the feature family 'mine' must take one"),
        (KERNEL.format("NODE").replace("def sparse", "dense_names = 'a',\n    def other"), "a row"),
    ],
)
def test_errors_name_their_place(run, source, message):
    assert message in train(run, source, status=1).stderr


def test_too_narrow_a_scope_is_refused(run):
    error = train(run, KERNEL.format("NODE"), status=1).stderr
    assert "p.py, line 8: " in error and "at least Scope.CHILDREN" in error
    train(run, KERNEL.format("CHILDREN"))


def test_ablation_does_not_reuse_the_features_of_an_edited_plugin(run):
    def ablated(expression):
        command = "ablate", "--cache", "cache", "--json"
        return train(run, function(expression), command=command)

    assert json.loads(ablated("{}").stdout)["full"]["sparse"] == 0
    assert json.loads(ablated(LABELS).stdout)["full"]["sparse"] == 1
    assert "Reusing features" in ablated(LABELS).stderr


def test_a_module_beside_the_plugin_counts_as_its_code():
    Path("p.py").write_text("import beside_it\n" + function("beside_it.SIZE"))
    Path("beside_it.py").write_text("SIZE = 1")
    with plugin_loaded("p.py"):
        before = code_digests(["rules", "mine"])
        Path("beside_it.py").write_text("SIZE = 2")
        assert len(before) == 1 and code_digests(["rules", "mine"]) != before


def test_a_spawned_worker_runs_a_plugin_that_is_called_features(run):
    train(run, function(SIZE))
    Path("p.py").rename("features.py")
    candidates = CandidateList.from_trees([parse_tree(RIGHT), parse_tree(WRONG)])
    with plugin_loaded("features.py"):
        sent = pickle.dumps(methodcaller("extract", candidates)), pickle.dumps(load_model("m"))
    sys.path.insert(0, str(Path.cwd()))  # As for a script in that folder.
    Path("worker.py").write_text(
        "import pickle, sys, rerank\n"
        "extract, model = pickle.load(sys.stdin.buffer), pickle.load(sys.stdin.buffer)\n"
        "print(extract(model.reranker.extractor).dense.tolist())\n"
    )
    with python_module("worker", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        assert json.loads(worker.communicate(b"".join(sent))[0]) == [[8], [7]]


def test_the_plugin_is_not_written_over(run):
    error = train(run, function(SIZE), status=1, command=("train", "-o", "p.py")).stderr
    assert "p.py" in error and Path("p.py").read_text() == function(SIZE)
