"""The probability of a candidate's Tesnière structure, in five factors."""

from dataclasses import dataclass

import numpy as np

from features.analysis.nodes import Analyser, Analysis
from features.generative.events import collect_events
from features.generative.model import Estimates, EventFamily
from features.generative.tesniere.conversion import Converter
from features.generative.tesniere.events import ALTERNATIVE, FACTORS, block_events, tagger_events
from kbest.base.arrays import Float64s, Int64s
from kbest.base.settings import bounded

_EVENTS_PER_WORD = 5


class Tesniere(EventFamily):
    """A block depends on what is above it, so its events belong to the root of its tree."""

    factors = FACTORS
    kernels = (block_events, tagger_events)

    @dataclass(frozen=True)
    class Options:
        min_context: int = bounded(1, 1)

    def __init__(self, options: Options, analyser: Analyser) -> None:
        super().__init__(options, analyser)
        self.min_context = options.min_context
        self._converter = Converter(analyser.profile)

    def _events(self, analysis: Analysis, sites: Int64s) -> Int64s:
        blocks, tokens = self._converter.convert(analysis, sites)
        capacity = _EVENTS_PER_WORD * len(tokens)
        return collect_events(self.kernels, (blocks, tokens, analysis.words), capacity)

    def estimate(self, analysis: Analysis) -> Estimates:
        """Each run of alternatives becomes one event, with their mean probability."""
        found = super().estimate(analysis)
        is_alternative = found.uses[:, 0] == ALTERNATIVE
        members = np.flatnonzero(is_alternative | np.append(is_alternative[1:], False))
        firsts = np.flatnonzero(~is_alternative[members])
        rows, sizes = found.uses[members, 1], np.diff(firsts, append=len(members))

        def with_means(logs: Float64s) -> Float64s:
            return np.append(logs, np.log(np.add.reduceat(np.exp(logs[rows]), firsts) / sizes))

        found.uses[members[firsts], 1] = len(found.factor) + np.arange(len(firsts))
        return found._replace(
            uses=found.uses.compress(~is_alternative, axis=0),
            factor=np.append(found.factor, found.factor[rows[firsts]]),
            smoothed=with_means(found.smoothed),
            coarsest=with_means(found.coarsest),
        )
