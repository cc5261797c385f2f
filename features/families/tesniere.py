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
    """The log probability of each factor of the Tesnière model.

    A block depends on what is above it, so its events belong to the root of its tree.
    """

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
        """The estimates, with each run of alternatives as one event of their mean probability."""
        estimates = super().estimate(analysis)
        is_alternative = estimates.uses[:, 0] == ALTERNATIVE
        members = np.flatnonzero(is_alternative | np.append(is_alternative[1:], False))
        firsts = np.flatnonzero(~is_alternative[members])
        rows, sizes = estimates.uses[members, 1], np.diff(firsts, append=len(members))

        def with_means(logs: Float64s) -> Float64s:
            return np.append(logs, np.log(np.add.reduceat(np.exp(logs[rows]), firsts) / sizes))

        estimates.uses[members[firsts], 1] = len(estimates.factor) + np.arange(len(firsts))
        return estimates._replace(
            uses=estimates.uses.compress(~is_alternative, axis=0),
            factor=np.append(estimates.factor, estimates.factor[rows[firsts]]),
            smoothed=with_means(estimates.smoothed),
            coarsest=with_means(estimates.coarsest),
        )
