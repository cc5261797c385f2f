"""The ``[parser.pcfg]`` table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from kbest.base.errors import InputError
from kbest.base.settings import bounded, from_table, suggestion
from kbest.transforms.registry import TRANSFORMS, transform_class


@dataclass(frozen=True)
class PcfgSettings:
    """A treebank PCFG's transforms, markovisation, lexicon and pruning."""

    transforms: tuple[str, ...] = ()
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)
    vertical: int = bounded(2, 1, 5)
    rules: Literal["markov", "threshold", "idlp"] = "markov"
    horizontal: int = bounded(2, -1)  # For Markov rules; -1 keeps them whole.
    rule_count: int = bounded(10, 1)  # Threshold rules that are this frequent stay whole.
    symbol_count: int = bounded(20, 1)  # Their rarer hidden symbols forget a sibling.
    guesser: Literal["suffixes", "suffix-tree"] = "suffixes"
    external_lexicon: str = ""  # A file, or "hanta". It brings the suffix tree with it.
    back_off: bool = True
    threshold: float = bounded(1e-3, 0, 1)

    def __post_init__(self) -> None:
        for name in (*self.transforms, *self.options):
            if name not in TRANSFORMS:
                raise InputError(f"there is no transform {name!r}; {suggestion(name, TRANSFORMS)}")
            if self.transforms.count(name) > 1:
                raise InputError(f"the transform {name!r} is listed twice")
        for name in self.options:
            self.options_of(name)

    def options_of(self, name: str) -> Any:
        table = self.options.get(name, {})
        return from_table(transform_class(name).Options, table, f"parser.pcfg.options.{name}.")
