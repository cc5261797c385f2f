"""Install the oldest release of each dependency that pyproject.toml allows, and run the tests.

Arguments go to pytest. The encoder's dependencies are left out unless --encoder comes first.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

REPOSITORY = Path(__file__).resolve().parents[1]
EXTRAS = ["dask", "german", "lemmas", "spacy", "test"]


def oldest(extras: list[str]) -> list[str]:
    """A requirement that pins each dependency, and each of these extras', to its lower bound."""
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    optional = (spec for extra in extras for spec in project["optional-dependencies"][extra])
    bounds = (re.fullmatch(r"(.+)>=(.+)", spec) for spec in (*project["dependencies"], *optional))
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


def main(arguments: list[str]) -> int:
    with_encoder = arguments[:1] == ["--encoder"]
    pytest_arguments = arguments[1:] if with_encoder else arguments
    pins = oldest([*EXTRAS, "encoder"] if with_encoder else EXTRAS)
    print(*pins)
    with TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = str(Path(folder, "Scripts" if os.name == "nt" else "bin", "python"))
        subprocess.run([python, "-m", "pip", "install", "--quiet", REPOSITORY, *pins], check=True)
        tests = [python, "-m", "pytest", *pytest_arguments]
        caches = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        return subprocess.run(tests, cwd=REPOSITORY, env=caches).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
