"""Finding the nodes to mark when two trees are shown together."""

from collections import Counter
from collections.abc import Hashable, Iterable


def unmatched(ours: Iterable[Hashable], theirs: Iterable[Hashable]) -> list[int]:
    """The positions of our items that they lack. Each of theirs answers for one of ours."""
    free, positions = Counter(theirs), []
    for position, item in enumerate(ours):
        free[item] -= 1
        if free[item] < 0:
            positions.append(position)
    return positions
