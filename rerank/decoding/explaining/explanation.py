"""An explanation, as text and as JSON."""

from dataclasses import is_dataclass
from typing import Any

from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import Tree
from rerank.decoding.explaining.results import Findings
from rerank.decoding.explaining.wording import narrate

FEATURES_SHOWN = 8


class Explanation(Findings):
    """Why a sentence got its tree. Print it, or read its fields."""

    def __str__(self) -> str:
        return self.as_text()

    def as_text(self, features: int = FEATURES_SHOWN) -> str:
        """Drawings and tables, which name this many features of each kind and sum up the others."""
        return narrate(self, features)

    def as_json(self) -> dict[str, Any]:
        """Every field as JSON values, with all the contributions."""
        record = _to_json(self)
        if self.comparison is not None:
            record["comparison"]["by_family"] = self.comparison.by_family
        return record


def _to_json(value: Any, name: str = "") -> Any:
    if isinstance(value, Tree | DependencyTree):
        return str(value)
    if is_dataclass(value):
        return {key: _to_json(item, key) for key, item in vars(value).items()}
    if isinstance(value, tuple):
        return list(map(_to_json, value))
    return value + 1 if name in ("rank", "rival", "top_rank") and value is not None else value
