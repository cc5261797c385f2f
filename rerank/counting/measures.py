"""Sets of measures: named patterns, and formulas of their counts."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress, count
from operator import itemgetter
from typing import Any

from kbest.base.errors import InputError
from kbest.base.settings import CONFIGS, from_table, read_toml, suggestion
from kbest.base.textio import FilePath
from kbest.trees.search import Pattern
from kbest.trees.search.table import NodeTable
from rerank.counting.formulas import Formula, Number
from rerank.counting.searching import View
from rerank.counting.shape import SIZES, TOTALS, totals

_FOLDER = CONFIGS / "measures"
_MAX_PATTERN = 100_000  # Characters. Macros of macros can grow exponentially.
_DECIMALS = 4
_ROLES = (
    *("subject", "object", "indirect_object", "prepositional_phrase", "clause", "verb_phrase"),
    *("particle", "reflexive", "pronominal_adverb", "other"),
)


@dataclass(frozen=True)
class _Definition:
    """A set's file, as docs/counting.md describes it."""

    bare: bool = False
    root: str | None = None
    profile: str | None = None
    scheme: str | None = None
    columns: tuple[str, ...] = ()
    macros: Mapping[str, str] = field(default_factory=dict)
    patterns: Mapping[str, Any] = field(default_factory=dict)
    formulas: Mapping[str, str] = field(default_factory=dict)
    frames: Mapping[str, str] = field(default_factory=dict)


class MeasureSet:
    """The measures of a built-in set, of a TOML file, or of a mapping with that file's keys."""

    def __init__(self, source: FilePath | Mapping[str, Any]) -> None:
        path = None if isinstance(source, Mapping) else _path(source)
        table = source if path is None else read_toml(path)
        with _errors_placed(path):
            given = from_table(_Definition, table)
        beside = os.path.join(os.path.dirname(path or ""), given.profile or "")
        profile = beside if os.path.isfile(beside) else given.profile
        self.view = View(given.bare, given.root, profile, given.scheme)
        self.frames = given.frames
        self.patterns: dict[str, list[Pattern]] = {}
        self.formulas: dict[str, Formula] = {}
        macros: dict[str, str] = {}
        for name, text in given.macros.items():
            with _errors_placed(path, name):
                macros[name] = _expanded(text, macros)
        for name, value in given.patterns.items():
            with _errors_placed(path, name):
                texts = value if isinstance(value, list | tuple) else [value]
                if not texts or not all(isinstance(text, str) for text in texts):
                    raise InputError("must be a pattern in quotes, or a list of them")
                self.patterns[name] = [Pattern(_expanded(text, macros), ()) for text in texts]
        for name, text in given.formulas.items():
            with _errors_placed(path, name):
                if name in self.patterns:
                    raise InputError("is the name of a pattern too")
                formula = Formula(text)
                self._check_names(formula.names, "no pattern or earlier formula")
                self.formulas[name] = formula
        shown = [name for name in (*self.patterns, *self.formulas) if not name.startswith("_")]
        self.columns = list(dict.fromkeys(given.columns or shown))
        with _errors_placed(path):
            self._check_names(self.columns, "no pattern or formula")
            if role := next((role for role in self.frames if role not in _ROLES), None):
                raise InputError(f"frames have no role {role!r}; {suggestion(role, _ROLES)}")
            if not self.columns and not self.frames:
                raise InputError("there is nothing to count; add [patterns] or [formulas]")
        used = {*self.columns, *(name for f in self.formulas.values() for name in f.names)}
        self._totals = used.intersection(TOTALS) - self.patterns.keys()
        self._named = [(name, one) for name, group in self.patterns.items() for one in group]
        self.all_patterns = [pattern for _, pattern in self._named]
        self.uses_heads = any(pattern.uses_heads for pattern in self.all_patterns)
        self.needs_profile = bool(self._totals or self.frames or self.uses_heads)
        self._starting_at = lru_cache(maxsize=1 << 16)(self._tests_for)

    def matches(self, table: NodeTable) -> list[tuple[str, int]]:
        """The name and the node of each match of each pattern."""
        tests = list(map(self._starting_at, table.labels))
        return [
            (name, number)
            for number in compress(count(), tests)
            for name, holds in tests[number]
            if holds(table, number)
        ]

    def counts(self, table: NodeTable) -> Counter[Any]:
        """What one tree adds to its document's counts."""
        counts: Counter[Any] = Counter(map(itemgetter(0), self.matches(table)))
        if self._totals:
            assert table.profile is not None
            found = totals(table.root, table.profile, self._totals.issubset(SIZES))
            counts.update({name: found.get(name, 0) for name in self._totals})
        return counts

    def values(self, counts: Mapping[str, float]) -> dict[str, Number]:
        """The value in each of the `columns`, given the summed `counts` of some trees."""
        known: dict[str, Number] = {n: counts.get(n, 0) for n in (*self._totals, *self.patterns)}
        for name, formula in self.formulas.items():
            known[name] = formula.value(known)
        return {name: (value := known[name]) and round(value, _DECIMALS) for name in self.columns}

    def patterns_of(self, name: str) -> list[Pattern]:
        """The patterns whose matches add up to a measure."""
        self._check_names([name], "no measure of this set")
        patterns, parts = [], [name]
        while parts:
            formula = self.formulas.get(part := parts.pop())
            if part in self.patterns:
                patterns += self.patterns[part]
            elif formula and formula.is_sum and part not in TOTALS and len(patterns) < 1000:
                parts += formula.names
            else:
                origin = f"{formula.text}, and so no" if formula else "no"
                hint = "count --by sentence shows where it comes from"
                raise InputError(f"{part} is {origin} number of matches; {hint}")
        return patterns

    def _tests_for(self, label: str) -> list[tuple[str, Callable[[NodeTable, int], bool]]]:
        return [(name, one.holds) for name, one in self._named if one.may_match(label)]

    def _check_names(self, names: list[str], what: str) -> None:
        known = [*self.patterns, *self.formulas, *TOTALS]
        for name in names:
            if name not in known:
                raise InputError(f"{name!r} is {what}; {suggestion(name, known)}")


def _path(source: FilePath) -> FilePath:
    names = sorted(path.stem for path in _FOLDER.glob("*.toml"))
    if source in names:
        return _FOLDER / f"{source}.toml"
    if os.path.isdir(source) or not (os.path.exists(source) or os.path.splitext(source)[1]):
        name = os.fspath(source)
        raise InputError(f"there is no set of measures {name!r}; {suggestion(name, names)}")
    return source


def _expanded(text: str, macros: Mapping[str, str]) -> str:
    """The text on one line, with each ``{name}`` of a macro replaced."""
    parts = re.split(r"(\{\w+\})", re.sub(r"\s*\n\s*", " ", text.strip()))
    parts[1::2] = (macros.get(part[1:-1], part) for part in parts[1::2])
    if sum(map(len, parts)) > _MAX_PATTERN:
        raise InputError(f"is over {_MAX_PATTERN:,} characters long, with its macros")
    return "".join(parts)


@contextmanager
def _errors_placed(path: FilePath | None, name: str | None = None) -> Iterator[None]:
    """Make an error name the set's file, and the entry in it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error.cause}" if name else error.cause, path) from None
