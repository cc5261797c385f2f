"""How surprising the translation's tags are, given a candidate's (Fraser et al. 2013)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.bilingual.projection import BilingualFamily, BilingualProjection
from features.bilingual.tag_counts import tag_events

_MAX_SURPRISAL = 5.0
_MODELS = ("tag", "parent", "tag_given_left", "tag_given_parent")


class TagModels(BilingualFamily):
    """The surprisal of the translation's tags, or their parents, under each of four models."""

    dense_names = _MODELS

    def compare(self, projection: BilingualProjection) -> NDArray[Any]:
        source, (source_words, target_words) = projection.source, projection.links.T
        left = source.tags[:, source_words - 1] * (source_words > 0)
        target_tokens = projection.target.tokens[target_words]
        _, events = tag_events(
            source.tags[:, source_words], left, source.parents[:, source_words], target_tokens
        )
        frequencies = projection.tag_counts.frequencies.lookup(events)[..., 0]
        surprisal = -np.log(np.maximum(frequencies, math.exp(-_MAX_SURPRISAL)), dtype=np.float64)
        # A word with several links takes the geometric mean of their probabilities.
        return (surprisal / np.bincount(target_words)[target_words]).sum(axis=-1).T
