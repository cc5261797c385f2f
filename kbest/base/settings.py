"""Frozen dataclasses from TOML tables, with every key and value checked."""

import dataclasses
import difflib
import math
import tomllib
import types
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, read_lines

_Settings = TypeVar("_Settings")
_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "a string"}


class SettingError(InputError):
    """A bad key or value. ``key`` is its dotted path, by which its line can be found."""

    key = ""


def bounded(default: Any, low: float, high: float = math.inf) -> Any:
    """A numeric field that must lie between two inclusive bounds."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high)})


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, or all of them."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def read_toml(path: FilePath) -> dict[str, Any]:
    text = "\n".join(read_lines(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}", path) from None


def from_table(cls: type[_Settings], table: Any, prefix: str = "") -> _Settings:
    """Build a dataclass, and those nested in it. Missing keys keep their defaults."""
    if not isinstance(table, Mapping):
        raise setting_error(prefix.rstrip("."), "must be a table")
    fields = {field.name: field for field in dataclasses.fields(typing.cast(Any, cls))}
    hints = typing.get_type_hints(cls)
    values = {}
    for name, value in table.items():
        if name not in fields:
            raise setting_error(prefix + name, f"is not a known key; {suggestion(name, fields)}")
        values[name] = _convert(hints[name], value, prefix + name)
        if value is not None and (bounds := fields[name].metadata.get("bounds")):
            low, high = bounds
            if not low <= value <= high:
                allowed = f"at least {low}" if high == math.inf else f"between {low} and {high}"
                raise setting_error(prefix + name, f"must be {allowed}, not {value}")
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory:
            raise setting_error(prefix + name, "is missing")
    return cls(**values)


def _convert(hint: Any, value: Any, key: str) -> Any:
    """A TOML value, checked against a field's type hint and converted to that type."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return value
    if origin in (types.UnionType, typing.Union):  # Only ``X | None`` is supported.
        return None if value is None else _convert(arguments[0], value, key)
    if dataclasses.is_dataclass(hint):
        return from_table(typing.cast(type, hint), value, key + ".")
    if origin is Literal:
        if value not in arguments:
            raise setting_error(key, f"cannot be {value!r}; {suggestion(str(value), arguments)}")
        return value
    if origin is tuple:
        if not isinstance(value, list | tuple):
            raise setting_error(key, "must be a list")
        if arguments[-1] is not Ellipsis and len(value) != len(arguments):
            raise setting_error(key, f"must be a list of {len(arguments)}")
        return tuple(_convert(arguments[0], item, key) for item in value)
    if origin in (dict, Mapping):
        if not isinstance(value, Mapping):
            raise setting_error(key, "must be a table")
        return {name: _convert(arguments[1], item, f"{key}.{name}") for name, item in value.items()}
    if type(value) is int and not -(2**63) <= value < 2**63:
        raise setting_error(key, "is too large a number")
    if hint is float and type(value) is float and math.isnan(value):
        raise setting_error(key, "must be a number, not nan")
    if hint is float and type(value) is int:
        return float(value)
    if type(value) is not hint:
        raise setting_error(key, f"must be {_TYPE_NAMES[hint]}, not {value!r:.60}")
    return value


def setting_error(key: str, cause: str) -> SettingError:
    error = SettingError(f"{key!r} {cause}")
    error.key = key
    return error


_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside this package; a checkout has it alongside.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
