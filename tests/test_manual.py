import re
import runpy
from pathlib import Path

import rerank

REPOSITORY = Path(__file__).parents[1]


def test_the_command_reference_is_the_commands_own_help():
    page = runpy.run_path(REPOSITORY / "scripts" / "command_reference.py")["page"]()
    assert (REPOSITORY / "docs" / "commands.md").read_text("utf-8") == page


def test_the_pages_that_code_and_the_readme_name_exist():
    folders = "kbest", "features", "rerank", "configs", "scripts", "benchmarks"
    files = [path for name in folders for path in (REPOSITORY / name).rglob("*")]
    texts = [path.read_text("utf-8") for path in files if path.suffix in (".py", ".toml", ".md")]
    texts.append((REPOSITORY / "README.md").read_text("utf-8"))
    named = set(re.findall(r"docs/[\w-]+\.md", "\n".join(texts)))
    assert len(named) > 10
    assert [name for name in named if not (REPOSITORY / name).exists()] == []


def test_the_api_reference_has_every_top_level_name():
    page = (REPOSITORY / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r"^::: rerank\.(\w+)$", page, re.MULTILINE)) == set(rerank.__all__)


def test_the_citation_and_the_changelog_have_the_current_version():
    assert f"\nversion: {rerank.__version__}\n" in (REPOSITORY / "CITATION.cff").read_text("utf-8")
    assert f"\n## {rerank.__version__}\n" in (REPOSITORY / "CHANGELOG.md").read_text("utf-8")
