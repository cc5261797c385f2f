"""The format that an output's name suggests."""

from collections.abc import Collection
from pathlib import PurePath

import click

from kbest.base.textio import names_compression
from rerank.decoding.output import FORMATS, TREE_FORMATS

_BY_SUFFIX = {suffix: name for name, writer in FORMATS.items() for suffix in writer.suffixes}
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".pdf", ".eps")


def suffix(output: str) -> str:
    """The suffix that tells the format, in lower case: ``.xml`` for ``a.xml`` and ``a.xml.gz``."""
    path = PurePath(output.lower())
    return PurePath(path.stem).suffix if names_compression(path) else path.suffix


def suggested_format(output: str) -> str | None:
    return _BY_SUFFIX.get(suffix(output))


def chosen_format(
    format_name: str | None, output: str, choices: Collection[str], default: str
) -> str:
    """The format that was asked for, or else the one that the output's name suggests."""
    if format_name is not None:
        return format_name
    named = suggested_format(output)
    if suffix(output) in _PICTURES or named not in (None, *choices):
        hint = "For a picture, name a .svg or .tex file" if named is None else "Name another file"
        raise click.UsageError(
            f"This command cannot write {suffix(output)} files. {hint}; or choose a --format."
        )
    return named or default


def treebank_format(output: str) -> str:
    """The format that ``convert`` writes by default: brackets, unless a suffix names another.

    Either of the last two suffixes counts, as in ``corpus.xml.gz``. Those of drawings do not.
    """
    for extension in reversed(PurePath(output.lower()).suffixes[-2:]):
        name = _BY_SUFFIX.get(extension, "brackets")
        if name != "brackets" and name in TREE_FORMATS and not TREE_FORMATS[name].is_drawing:
            return name
    return "brackets"
