"""Training configurations: shipped presets, and users' TOML files that extend them."""

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from features.bilingual.settings import BilingualSettings
from features.registry import FeatureSettings
from kbest.base.errors import InputError
from kbest.base.settings import CONFIGS, SettingError, bounded, from_table, read_toml, suggestion
from kbest.base.textio import FilePath, read_lines
from kbest.parsers.first_stage import ParserSettings
from kbest.parsers.silver import RawSettings
from kbest.text.encoder.settings import EncoderSettings
from rerank.reranker.settings import DependencySettings, GenerativeSettings, RerankerSettings

DEFAULT = "default"
DETECT = "auto"
_PRESETS = CONFIGS / "presets"


@dataclass(frozen=True)
class FunctionSettings:
    """The ``[functions]`` table: whether and when grammatical functions are labelled."""

    label: bool = False  # Add functions to the first stage's categories.
    optimise: bool = False  # Rerank for F1 with functions.
    folds: int = bounded(3, 2, 100)


@dataclass(frozen=True)
class Config:
    """A whole training configuration, with a field for each key or table of its TOML file."""

    profile: str = DETECT
    seed: int = bounded(0, 0, 2**31 - 1)
    parser: ParserSettings = field(default_factory=ParserSettings)
    functions: FunctionSettings = field(default_factory=FunctionSettings)
    features: FeatureSettings = field(default_factory=FeatureSettings)
    reranker: RerankerSettings = field(default_factory=RerankerSettings)
    generative: GenerativeSettings | None = None
    dependencies: DependencySettings | None = None
    bilingual: BilingualSettings = field(default_factory=BilingualSettings)
    encoder: EncoderSettings | None = None
    raw: RawSettings = field(default_factory=RawSettings)
    crossing: bool = False  # Whether trees get their crossing branches back.
    split_phrases: bool = True  # With ``crossing``: split phrases at their gaps, or lift nodes.
    compact: bool = False  # Round the trained weights, for a small file.
    join_pairs: bool = False  # Close brackets where they open, even if the treebank does not.
    empty_elements: bool = True  # Learn to restore them, if the treebank has any.

    def __post_init__(self) -> None:
        if self.crossing and (self.functions.optimise or self.dependencies):
            raise InputError("'crossing' goes with neither functions.optimise nor [dependencies]")

    def __getitem__(self, key: str) -> Any:
        """A section as plain tables, for programs that read a configuration as a mapping."""
        return asdict(self)[key]


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_config(name_or_path: FilePath = DEFAULT, *, with_encoder: bool = False) -> Config:
    """A preset by name, or a file, laid over the preset that its ``extends`` key names.

    A preset's ``with_encoder`` table counts if that is asked for, or if the file has an encoder.
    """
    path, table = _read(name_or_path, with_encoder)
    try:
        config = from_table(Config, table)
        config.features.check()
    except InputError as error:
        line = _line_of(error.key, path) if isinstance(error, SettingError) else None
        raise InputError(error.cause, path, line) from None
    return config


def _read(name_or_path: FilePath, with_encoder: bool) -> tuple[Path, dict[str, Any]]:
    """A configuration's path, and its tables laid over those of the preset that it extends."""
    names = preset_names()
    is_preset = name_or_path in names
    path = _PRESETS / f"{name_or_path}.toml" if is_preset else Path(name_or_path)
    if not path.suffix and not path.exists():
        raise InputError(f"there is no preset {str(path)!r}; {suggestion(str(path), names)}")
    table = read_toml(path)
    changes = table.pop("with_encoder", {}) if is_preset else {}
    if with_encoder := with_encoder or "encoder" in table:
        table = _merged(table, changes)
    for holder, key in () if is_preset else _file_keys(table):
        if (beside := path.parent / holder[key]).is_file():
            holder[key] = str(beside)
    encoder = table.get("encoder")
    if isinstance(encoder, dict) and isinstance(name := encoder.get("name"), str):
        encoder["name"] = (
            str(path.parent / name) if name and (path.parent / name).is_dir() else name
        )
    base = table.pop("extends", None if is_preset else DEFAULT)
    if base is None:
        return path, table
    if base not in names:
        cause = f"'extends' must name a preset; {suggestion(str(base), names)}"
        raise InputError(cause, path, _line_of("extends", path))
    return path, _merged(_read(base, with_encoder)[1], table)


def without_paths(table: dict[str, Any]) -> dict[str, Any]:
    """A configuration's tables with the files' names alone, which say nothing of the machine."""
    table = deepcopy(table)
    for holder, key in _file_keys(table):
        holder[key] = PureWindowsPath(holder[key]).name  # It splits at either slash.
    return table


def _file_keys(table: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """The keys that may name a file, each with the table that holds it."""

    def section(*keys: str) -> dict[str, Any]:
        nested: Any = table
        for key in keys:
            nested = nested.get(key) if isinstance(nested, dict) else None
        return nested if isinstance(nested, dict) else {}

    word_lists = section("features", "options", "forst", "word_lists")
    places = [(table, "profile"), (section("parser", "pcfg"), "external_lexicon")]
    for holder, key in [*places, *((word_lists, name) for name in word_lists)]:
        if isinstance(holder.get(key), str):
            yield holder, key


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _line_of(key: str, path: Path) -> int | None:
    """Where a dotted key is set, which the TOML parser does not tell."""
    section = ""
    for number, line in enumerate(read_lines(path), 1):
        text = re.sub(r"""[\s"']""", "", line)
        if text.startswith("["):
            section = name = text[1:].partition("]")[0]
        else:
            name = f"{section}.{text.partition('=')[0]}".lstrip(".")
        if name == key or name.startswith(f"{key}."):
            return number
    return None
