"""How surprising the translation's tags are, given a candidate's (Fraser et al. 2013)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.bilingual.projection import BilingualFamily, Projection
from features.bilingual.tag_counts import tag_events

_MOST_SURPRISE = 5.0
_MODELS = ("tag", "parent", "tag_given_left", "tag_given_parent")


class TagModels(BilingualFamily):
    dense_names = _MODELS

    def compare(self, projection: Projection) -> NDArray[Any]:
        source, (ours, theirs) = projection.source, projection.links.T
        left = source.tags[:, ours - 1] * (ours > 0)
        others = projection.target.tokens[theirs]
        _, events = tag_events(source.tags[:, ours], left, source.parents[:, ours], others)
        frequencies = projection.tag_counts.frequencies.lookup(events)[..., 0]
        surprise = -np.log(np.maximum(frequencies, math.exp(-_MOST_SURPRISE)), dtype=np.float64)
        # A word with several links takes the geometric mean of their probabilities.
        return (surprise / np.bincount(theirs)[theirs]).sum(axis=-1).T
