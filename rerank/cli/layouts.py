"""The format that an output's name suggests."""

from collections.abc import Collection
from pathlib import PurePath

import click

from kbest.base.textio import names_compression

_BY_SUFFIX = {
    **dict.fromkeys((".mrg", ".ptb", ".penn", ".brackets"), "brackets"),
    **dict.fromkeys((".json", ".jsonl"), "json"),
    **dict.fromkeys((".tsv", ".csv"), "phrases"),
    ".svg": "svg",
    ".tex": "latex",
    ".conllu": "conllu",
    ".discbracket": "discbracket",
    ".export": "export",
    ".xml": "tiger",
}
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".pdf", ".eps")


def suffix(output: str) -> str:
    """The one that tells the format, also under that of a compression."""
    path = PurePath(output.lower())
    return PurePath(path.stem).suffix if names_compression(path) else path.suffix


def suggested(output: str) -> str | None:
    return _BY_SUFFIX.get(suffix(output))


def chosen(layout: str | None, output: str, choices: Collection[str], default: str) -> str:
    """The format that was asked for, or else the one that the output's name suggests."""
    if layout is not None:
        return layout
    named = suggested(output)
    if suffix(output) in _PICTURES or named not in (None, *choices):
        raise click.UsageError(
            f"This command cannot write {suffix(output)} files. For a picture, name a .svg or "
            ".tex file; or choose a --format."
        )
    return named or default
