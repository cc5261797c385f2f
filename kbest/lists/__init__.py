"""K-best lists in files: other parsers' formats, and our own.

The functions load on first use, so that ``kbest.lists.names`` imports without numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kbest.lists.alignment import align_lists
    from kbest.lists.reading import read_lists
    from kbest.lists.writing import format_list, write_lists

__all__ = ["align_lists", "format_list", "read_lists", "write_lists"]

_MODULES = {
    "align_lists": "alignment",
    "format_list": "writing",
    "read_lists": "reading",
    "write_lists": "writing",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
