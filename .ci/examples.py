"""Run the manual's examples against the installed package, away from the checkout.

Each page gets a folder with docs/sample and sample.model. Its ``sh`` blocks run in bash, then its
``python`` blocks in one interpreter, and its configurations in ``toml`` blocks must load.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
CONFIGURATION = re.compile(r"^(extends|\[(parser|features|reranker|functions))", re.MULTILINE)
# The environment that runs this script stands in for the one that the README sets up.
INSTALLATION = re.compile(
    r"^python3 -m venv .*? pip install \S+( \./models)?( &&\s*)?", re.MULTILINE
)


def run(command: list[str], folder: Path, page: Path) -> None:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode or "Traceback" in done.stderr:
        sys.exit(f"{page.name}: this example failed:\n{command[-1]}\n{done.stdout}{done.stderr}")


def check(page: Path, folder: Path) -> None:
    blocks = BLOCK.findall(page.read_text("utf-8"))
    program = [text for language, text in blocks if language == "python"]
    for number, (language, text) in enumerate(blocks):
        if language == "sh" and "pytest" not in text:
            script = INSTALLATION.sub("", text).replace(" &&\n", "\n")
            run(["bash", "-e", "-o", "pipefail", "-c", script], folder, page)
        elif language == "toml" and CONFIGURATION.search(text):
            (folder / f"{number}.toml").write_text(text, "utf-8")
            program.append(f"import rerank.model.config as c; c.load_config('{number}.toml')")
    if program:
        (folder / "example.py").write_text("\n".join(program), "utf-8")
        run([sys.executable, "example.py"], folder, page)


def main(names: list[str]) -> None:
    readme = REPOSITORY / "README.md"
    pages = [Path(name) for name in names] or [readme, *sorted(REPOSITORY.glob("docs/*.md"))]
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "sample.model")
        for number, page in enumerate(pages):
            started, folder = time.monotonic(), Path(scratch, str(number))
            shutil.copytree(REPOSITORY / "docs" / "sample", folder / "docs" / "sample")
            if page != readme:  # Its first command must work with nothing before it.
                if not model.exists():
                    run(
                        ["rerank", "train", "docs/sample/train.mrg", "-o", str(model)], folder, page
                    )
                shutil.copy(model, folder)
            check(page, folder)
            print(f"{page.name}: passed in {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
