"""Word links from a multilingual encoder's vectors, after Jalili Sabet et al. (2020)."""

import numpy as np

from kbest.text.encoder.encoder import Vectors
from kbest.trees.translation import Link

_DISTORTION = 0.5  # How much it costs to link the two sentences' opposite ends.
_DISCOUNT = 0.9


def align_vectors(sentence: Vectors, translation: Vectors) -> tuple[Link, ...]:
    """Link words that are each other's nearest, and once more where one of the two is left over."""
    if not len(sentence) or not len(translation):
        return ()
    left, right = (
        side / (np.linalg.norm(side, axis=1, keepdims=True) + 1e-9)
        for side in (sentence, translation)
    )
    distances = np.linspace(0, 1, len(sentence))[:, None] - np.linspace(0, 1, len(translation))
    similarity = (1 + left @ right.T) / 2 * (1 - _DISTORTION * distances**2)
    links = _mutual_best(similarity)
    linked_ends = np.add.outer(links.sum(axis=1).clip(max=1), links.sum(axis=0).clip(max=1))
    links |= _mutual_best(similarity * np.array([1, _DISCOUNT, 0])[linked_ends]) & (linked_ends < 2)
    return tuple((i, j) for i, j in np.argwhere(links).tolist())


def _mutual_best(similarity: np.ndarray) -> np.ndarray:
    rows, columns = np.indices(similarity.shape)
    return (similarity.argmax(axis=1)[:, None] == columns) & (similarity.argmax(axis=0) == rows)
