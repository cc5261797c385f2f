"""The syntax of node labels: a category, then functions and indices."""

import re
from functools import lru_cache

ROOT = "TOP"
ROOT_LABELS = frozenset({"", "TOP", "ROOT", "S1", "VROOT"})
EMPTY_TAG = "-NONE-"

# A category is either fenced by hyphens, like -LRB-, or runs up to the first separator.
_CATEGORY = re.compile(r"-[^-=]+-|.[^-=]*|", re.DOTALL)


@lru_cache(maxsize=1 << 14)
def split_label(label: str) -> tuple[str, tuple[str, ...]]:
    """Split ``NP-SBJ-1`` into ``("NP", ("SBJ",))``. Indices are dropped."""
    match = _CATEGORY.match(label)
    assert match is not None
    parts = re.split("[-=]", label[match.end() :])
    return match[0], tuple(part for part in parts if part and not part.isdigit())


def category(label: str) -> str:
    return split_label(label)[0]


def without_indices(label: str) -> str:
    name, functions = split_label(label)
    return "-".join((name, *functions))
