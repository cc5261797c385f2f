"""A user's own module named ``features`` and our package of that name work side by side."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[3]
OWN = "print('run')\nregistry = 'mine'\n"
USE = """
import pickle, rerank
from features.registry import FeatureSettings
assert pickle.loads(pickle.dumps(FeatureSettings())) == FeatureSettings()
"""
CHECK = "import features\nassert features.registry == 'mine' and 'kbest' not in vars(features)\n"


def python(folder, files, *arguments, status=0):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    done = subprocess.run(
        [sys.executable, *map(str, arguments or ["program.py"])],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(REPOSITORY)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


@pytest.mark.parametrize("file", ["features.py", "features/__init__.py"])
@pytest.mark.parametrize("program", [CHECK + USE + CHECK, USE + CHECK + USE, USE])
def test_it_is_imported_before_after_or_never(tmp_path, file, program):
    printed = python(tmp_path, {file: OWN, "program.py": program})
    assert printed == ("run\n" if CHECK in program else "")


def test_the_command_line_decodes_beside_it(tmp_path, run, sample, pcfg_model):
    command = "decode", sample / "dev.txt", "-m", pcfg_model, "-j", 1
    assert python(tmp_path, {"features.py": OWN}, "-m", "rerank", *command) == run(*command).stdout


def test_it_can_be_a_plugin_with_released_imports(tmp_path):
    plugin = """import rerank
from features.family import Family
from features.keys import emit
import features.registry
class Mine(Family): ...
features.registry.register_family("mine", Mine)
"""
    program = """import pickle, features
from features.registry import family_class
assert pickle.loads(pickle.dumps(family_class("mine"))) is features.Mine
print(family_class("rules").__module__)
"""
    printed = python(tmp_path, {"features.py": plugin, "program.py": program})
    assert printed == "features.families.rules\n"


def test_it_can_come_onto_the_path_later(tmp_path):
    program = "import sys, rerank\nsys.path.insert(0, 'later')\n" + USE + CHECK
    assert python(tmp_path, {"later/features.py": OWN, "program.py": program}) == "run\n"


@pytest.mark.parametrize("marker", ["__init__.py", "notes.txt"])
def test_a_packages_own_modules_are_found(tmp_path, marker):
    program = USE + "from features.sizes import SIZE\nprint(SIZE)"
    files = {f"features/{marker}": "", "features/sizes.py": "SIZE = 3", "program.py": program}
    assert python(tmp_path, files) == "3\n"


def test_a_module_with_the_full_name_of_ours_is_named_if_both_are_needed(tmp_path):
    files = {"features/__init__.py": "", "features/registry.py": "SIZE = 3"}
    theirs, ours = "from features.registry import SIZE\n", "import rerank.model.config\n"
    for program in (ours, "import rerank\n" + theirs):
        python(tmp_path, files | {"program.py": program})
    for program in (theirs + ours, ours + theirs):
        error = python(tmp_path, {"program.py": program}, status=1).splitlines()[-1]
        assert f"{Path('features', 'registry.py')} has the name of rerank's" in error
