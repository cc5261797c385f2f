"""Events: what a model reads off a tree, each an outcome in a series of ever coarser contexts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from features.analysis.keys import helper
from features.analysis.nodes import Analysis, Records
from kbest.base.arrays import Int64s

MAX_CONTEXTS = 5
SITE, FACTOR, OUTCOME, CONTEXTS = range(4)  # The columns of a table of events.

EventKernel = Callable[..., None]  # Called with (out, sites, nodes, children, words).

_EVENTS_PER_SITE = 24


@dataclass(frozen=True)
class Additive:
    """Eisner's smoothing: each level adds ``strength`` observations drawn from the next.

    The last level adds ``count`` to the outcome and ``total`` to the context.
    """

    strength: float = 3.0
    count: float = 0.005
    total: float = 0.5


@dataclass(frozen=True)
class WittenBell:
    """Witten-Bell smoothing: as `Additive`, with ``strength`` observations per distinct outcome.

    The last level draws on the constant ``floor``.
    """

    strength: float = 5.0
    floor: float = 1e-6


UNSMOOTHED = Additive(0, 0, 0)


@dataclass(frozen=True)
class Factor:
    """One conditional distribution.

    ``levels`` says how many contexts each level pools, from the most specific level to the least.
    The last ``coarse`` levels predict a coarser outcome, which events give after their contexts.
    """

    name: str
    levels: tuple[int, ...]
    smoothing: Additive | WittenBell
    coarse: int = 0

    def __post_init__(self) -> None:
        if min(self.levels, default=0) < 1 or sum(self.levels) > MAX_CONTEXTS:
            raise ValueError(f"the factor {self.name!r} needs 1 to {MAX_CONTEXTS} contexts")
        if not 0 <= self.coarse < len(self.levels):
            raise ValueError(f"the factor {self.name!r} needs a level that is not coarse")
        if self.coarse and sum(self.levels) == MAX_CONTEXTS:
            raise ValueError(f"the factor {self.name!r} has no room for a coarse outcome")


@helper
def event(out: Records, site: int, factor: int, outcome: int, contexts: Any) -> None:
    """Record an event in every tree that has the node ``site``.

    ``factor`` is a position among the model's factors, and ``contexts`` a tuple of integers.
    """
    out[0, 0] += 1
    row = out[0, 0]
    if row < len(out):  # A full table only counts, and the kernel is run again.
        out[row, SITE], out[row, FACTOR], out[row, OUTCOME] = site, factor, outcome
        for place in range(MAX_CONTEXTS):
            out[row, CONTEXTS + place] = contexts[place] if place < len(contexts) else 0


def read_events(kernels: Sequence[EventKernel], analysis: Analysis, sites: Int64s) -> Int64s:
    """A row for each event at these nodes."""
    tables = sites, analysis.nodes, analysis.children, analysis.words
    return collect_events(kernels, tables, _EVENTS_PER_SITE * len(sites))


def collect_events(kernels: Sequence[EventKernel], tables: Sequence[Any], capacity: int) -> Int64s:
    """Run kernels over these tables. ``capacity`` is a guess at the number of their events."""
    while True:
        out = np.empty((capacity + 1, CONTEXTS + MAX_CONTEXTS), np.int64)
        out[0, 0] = 0
        for read in kernels:
            read(out, *tables)
        if out[0, 0] <= capacity:
            return out[1 : out[0, 0] + 1]
        capacity = out[0, 0]
