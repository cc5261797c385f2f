"""Word links from a multilingual encoder's vectors, after Jalili Sabet et al. (2020)."""

import numpy as np

from kbest.text.encoder.encoder import Vectors
from kbest.trees.translation import Link

_DISTORTION = 0.5  # How much it costs to link the two sentences' opposite ends.
_DISCOUNT = 0.9


def align_vectors(ours: Vectors, theirs: Vectors) -> tuple[Link, ...]:
    """Link words that are each other's nearest, and once more where one of the two is left over."""
    if not len(ours) or not len(theirs):
        return ()
    left, right = (
        side / (np.linalg.norm(side, axis=1, keepdims=True) + 1e-9) for side in (ours, theirs)
    )
    places = np.linspace(0, 1, len(ours))[:, None] - np.linspace(0, 1, len(theirs))
    similarity = (1 + left @ right.T) / 2 * (1 - _DISTORTION * places**2)
    links = _mutual(similarity)
    taken = np.add.outer(links.sum(axis=1).clip(max=1), links.sum(axis=0).clip(max=1))
    links |= _mutual(similarity * np.array([1, _DISCOUNT, 0])[taken]) & (taken < 2)
    return tuple((i, j) for i, j in np.argwhere(links).tolist())


def _mutual(similarity: np.ndarray) -> np.ndarray:
    rows, columns = np.indices(similarity.shape)
    return (similarity.argmax(axis=1)[:, None] == columns) & (similarity.argmax(axis=0) == rows)
