"""Feature families by name, and the settings that choose them. Families load on first use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from kbest.base.errors import InputError
from kbest.base.settings import from_table, suggestion

if TYPE_CHECKING:
    from features.family import Family
    from kbest.trees.tree import Tree

_ENTRY_POINTS = "rerank.features"
_FAMILIES = {
    "scores": "features.families.scores:Scores",
    "rules": "features.families.rules:Rules",
    "spans": "features.families.spans:Spans",
    "frames": "features.families.frames:Frames",
    "dependencies": "features.families.dependencies:Dependencies",
    "triples": "features.families.triples:Triples",
    "projections": "features.families.projections:Projections",
    "ngrams": "features.families.ngrams:Ngrams",
    "neighbours": "features.families.neighbours:Neighbours",
    "coordination": "features.families.coordination:Coordination",
    "compounds": "features.families.compounds:Compounds",
    "consensus": "features.families.consensus:Consensus",
    "forst": "features.families.forst:Forst",
    "associations": "features.families.associations:Associations",
    "auxiliary": "features.families.auxiliary:Auxiliary",
    "versley": "features.families.versley:Versley",
    "sangati": "features.families.sangati:Sangati",
}
# These names are not reserved: users' own families had them first, and keep them.
_UNRESERVED = {
    "eisner": "features.families.eisner:Eisner",
    "pcfg": "features.families.pcfg:Pcfg",
    "sisters": "features.families.sisters:Sisters",
    "tesniere": "features.families.tesniere:Tesniere",
    "dop": "features.families.dop:Dop",
    "fragments": "features.families.fragments:FragmentFeatures",
    "network": "features.families.network:SpanNetwork",
    "heads": "features.families.heads:Heads",
    "stack": "features.families.stack:Stack",
    "violations": "features.families.bilingual.violations:Violations",
    "span_differences": "features.families.bilingual.differences:SpanDifferences",
    "tag_models": "features.families.bilingual.tags:TagModels",
    "agreement": "features.families.bilingual.agreement:Agreement",
}
_FOR_DEPENDENCIES = {
    "scores": _FAMILIES["scores"],
    "sangati": "features.families.sangati:SangatiDependencies",
    "eisner": _UNRESERVED["eisner"],
    "dependencies": _FAMILIES["dependencies"],
    "heads": _UNRESERVED["heads"],
    "arcs": "features.families.arcs:Arcs",
}
_registered: dict[str, type[Family]] = {}


def register_family(name: str, family: type[Family] | Callable[[Tree], Any]) -> None:
    """Make a family available under a name, to train with or to load a model that uses it.

    It is a subclass of `Family`, or a function from a tree to a number, a tuple of numbers or a
    dict of named counts.
    """
    if name in _FAMILIES:
        raise InputError(f"the name {name!r} belongs to a built-in feature family")
    if callable(family) and not isinstance(family, type):
        from features.families.function import TreeFunction

        family = TreeFunction.of(name, family)
    _registered[name] = _checked(name, family)


def is_built_in(name: str) -> bool:
    """Whether a name leads to one of our families, and not to a user's."""
    try:
        return _locate(name) in (_FAMILIES.get(name), _UNRESERVED.get(name))
    except InputError:
        return name in _FOR_DEPENDENCIES


def _locate(name: str) -> str | type[Family]:
    """A family's class if it is registered, or else its ``module:Class`` path."""
    if name in _FAMILIES or name in _registered:
        return _FAMILIES.get(name) or _registered[name]
    from importlib.metadata import entry_points  # Slow, and only plug-ins need it.

    known = _UNRESERVED | {point.name: point.value for point in entry_points(group=_ENTRY_POINTS)}
    if name not in known:
        raise InputError(
            f"there is no feature family {name!r} (give --plugin FILE, or else a plug-in must be "
            "installed or registered); " + suggestion(name, [*_FAMILIES, *_registered, *known])
        )
    return known[name]


def family_class(name: str, for_dependencies: bool = False) -> type[Family]:
    """The class of the named family, imported if need be."""
    location = _FOR_DEPENDENCIES[name] if for_dependencies else _locate(name)
    if not isinstance(location, str):
        return location
    try:
        __import__("features.families")  # `resolve_name` would stop at a user's features.py.
        loaded = resolve_name(location)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"the feature family {name!r} cannot be loaded: {error}") from None
    return _checked(name, loaded)


def _checked(name: str, family: Any) -> type[Family]:
    from features.family import Family  # Imports numpy, which reading settings does not need.

    if not (isinstance(family, type) and issubclass(family, Family)):
        raise InputError(f"the feature family {name!r} is not a subclass of features.family.Family")
    return family


@dataclass(frozen=True)
class FeatureSettings:
    """The families in use, and a table of options for any family."""

    families: tuple[str, ...] = ("scores", "rules", "spans", "frames", "dependencies")
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not self.families:
            raise InputError("at least one feature family is needed")
        for name in self.families:
            if self.families.count(name) > 1:
                raise InputError(f"the feature family {name!r} is listed twice")

    def check(self) -> None:
        """Raise `InputError` for an unknown family or a bad option.

        This is a separate step so that a model that does not use them opens without its plug-ins.
        """
        for name in self.families:
            _locate(name)
        for name in self.options:
            self.options_of(name, family_class(name))

    def options_of(self, name: str, family: type[Family]) -> Any:
        return from_table(family.Options, self.options.get(name, {}), f"features.options.{name}.")
