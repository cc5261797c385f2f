"""Models that go by a name: the bundled ones, and those that other distributions install."""

import os
from collections.abc import Iterator
from pathlib import Path

from kbest.base.errors import InputError
from kbest.base.textio import FilePath

ENTRY_POINTS = "rerank.models"
BUNDLED = Path(__file__).with_name("bundled") / "english.model"
BUNDLED_NAMES = ("english", "english-large")
# These are in the distribution in the repository's folder `models`.
OUR_OTHER_NAMES = ("dutch", "french", "icelandic", "indonesian", "spanish")
HOW_TO_INSTALL = "in a clone of rerank, run: pip install ./models"


def model_file(name: FilePath | None) -> FilePath:
    """The file that a model's name stands for, unless a file has that name."""
    if name is None:
        return BUNDLED
    # A name has no dot or slash, which spares most paths the search of the distributions.
    if not isinstance(name, str) or os.path.isfile(name) or any(mark in name for mark in "./\\"):
        return name
    if name in BUNDLED_NAMES:
        return BUNDLED.with_stem(name)
    if packages := [package for known, package in _entry_points() if known == name]:
        return _file_in(packages[0], name)
    if name in OUR_OTHER_NAMES:
        raise InputError(f"the model {name!r} is not installed; {HOW_TO_INSTALL}")
    return name


def installed_names() -> list[str]:
    """The bundled models' names, and then the others in alphabetical order."""
    return list(dict.fromkeys([*BUNDLED_NAMES, *sorted(name for name, _ in _entry_points())]))


def _entry_points() -> Iterator[tuple[str, str]]:
    """Each published model's name, and the package that holds its file."""
    from importlib.metadata import entry_points

    return ((point.name, point.module) for point in entry_points(group=ENTRY_POINTS))


def _file_in(package: str, name: str) -> Path:
    """The model's file in a package, which is found without running any of its code."""
    from importlib.util import find_spec

    top, *below = package.split(".")
    spec = find_spec(top) if top.isidentifier() else None
    for folder in (spec and spec.submodule_search_locations) or ():
        if (path := Path(folder, *below, f"{name}.model")).is_file():
            return path
    raise InputError(f"the package {package} lacks its file {name}.model; install it again")
