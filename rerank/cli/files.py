"""The files that commands on a treebank read and write."""

import json
from collections.abc import Iterable

from kbest.base.textio import write_text
from kbest.formats.treebank import treebank_files


def listed_files(treebank: Iterable[str]) -> list[str]:
    """The treebank's files, listed at once, since the output may later appear in its folder."""
    return list(map(str, treebank_files(treebank)))


def write_lines(path: str, lines: Iterable[str]) -> None:
    with write_text(path) as stream:
        stream.writelines(f"{line}\n" for line in lines)


def write_report(path: str, figures: object, text: str, as_json: bool) -> None:
    """Write the ``figures`` as JSON, or else the ``text``."""
    with write_text(path) as stream:
        stream.write(json.dumps(figures, indent=2, ensure_ascii=False) + "\n" if as_json else text)
