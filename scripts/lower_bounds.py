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
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    optional = (each for extra in extras for each in project["optional-dependencies"][extra])
    bounds = (re.fullmatch(r"(.+)>=(.+)", each) for each in (*project["dependencies"], *optional))
    return [f"{found[1]}=={found[2]}" for found in bounds if found]


def main(arguments: list[str]) -> int:
    with_encoder = arguments[:1] == ["--encoder"]
    pins = oldest(EXTRAS + ["encoder"] * with_encoder)
    print(*pins)
    with TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = str(Path(folder, "Scripts" if os.name == "nt" else "bin", "python"))
        subprocess.run([python, "-m", "pip", "install", "--quiet", REPOSITORY, *pins], check=True)
        tests = [python, "-m", "pytest", *arguments[with_encoder:]]
        caches = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        return subprocess.run(tests, cwd=REPOSITORY, env=caches).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
