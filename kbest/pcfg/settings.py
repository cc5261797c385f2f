"""The ``[parser.pcfg]`` table."""

from dataclasses import dataclass

from kbest.settings import bounded


@dataclass(frozen=True)
class PcfgSettings:
    vertical: int = bounded(2, 1, 5)
    horizontal: int = bounded(2, -1)  # -1 keeps every sibling.
    threshold: float = bounded(1e-3, 0, 1)
