"""Feature families by name, and the settings that choose them. Families load on first use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from kbest.errors import InputError
from kbest.settings import from_table, suggestion

if TYPE_CHECKING:
    from features.family import Family

_ENTRY_POINTS = "rerank.features"
_FAMILIES = {
    "scores": "features.families.scores:Scores",
    "rules": "features.families.rules:Rules",
    "spans": "features.families.spans:Spans",
    "frames": "features.families.frames:Frames",
    "dependencies": "features.families.dependencies:Dependencies",
    "associations": "features.families.associations:Associations",
    "auxiliary": "features.families.auxiliary:Auxiliary",
    "versley": "features.families.versley:Versley",
    "sangati": "features.families.sangati:Sangati",
}


def _locate(name: str) -> str:
    if name in _FAMILIES:
        return _FAMILIES[name]
    from importlib.metadata import entry_points  # Slow, and only plug-ins need it.

    known = {point.name: point.value for point in entry_points(group=_ENTRY_POINTS)} | _FAMILIES
    if name not in known:
        raise InputError(f"there is no feature family {name!r}; {suggestion(name, known)}")
    return known[name]


def family_class(name: str) -> type[Family]:
    return resolve_name(_locate(name))


@dataclass(frozen=True)
class FeatureSettings:
    """The families in use, and a table of options for any family. Checked when created."""

    families: tuple[str, ...] = ("scores", "rules", "spans", "frames", "dependencies")
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not self.families:
            raise InputError("at least one feature family is needed")
        for name in self.families:
            _locate(name)
            if self.families.count(name) > 1:
                raise InputError(f"the feature family {name!r} is listed twice")
        for name in self.options:
            self.options_of(name)

    def options_of(self, name: str) -> Any:
        table = self.options.get(name, {})
        return from_table(family_class(name).Options, table, f"features.options.{name}.")
