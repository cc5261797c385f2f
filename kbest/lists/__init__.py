"""K-best lists in files: other parsers' formats, and our own.

The functions load on first use, so that ``kbest.lists.names`` imports without numpy.
"""

from typing import TYPE_CHECKING

from kbest.base.lazy import lazy_names

if TYPE_CHECKING:
    from kbest.lists.alignment import align_lists
    from kbest.lists.reading import read_lists
    from kbest.lists.writing import format_list, write_lists

__all__ = ["align_lists", "format_list", "read_lists", "write_lists"]

__getattr__ = lazy_names(
    __name__,
    {
        "align_lists": ".alignment",
        "format_list": ".writing",
        "read_lists": ".reading",
        "write_lists": ".writing",
    },
)
