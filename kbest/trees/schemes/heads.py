"""Head rules, as a ranking of the children that a phrase may have."""

from collections.abc import Sequence
from functools import lru_cache

from kbest.base.errors import InputError
from kbest.base.settings import suggestion

_SEARCHES = ("left", "right", "left-any", "right-any")


class HeadRule:
    """The searches for the head of one category, tried in order.

    ``"left A B"`` finds the leftmost A, or else the leftmost B; ``"left-any A B"`` the leftmost
    child that is either; ``right`` and ``right-any`` mirror them. If all fail, the head is the
    first child, from the side of the last search, that is not punctuation.

    A child's *rank* folds all this into one number: the head is the child of lowest rank, the
    leftmost one if that rank is even and the rightmost if it is odd. Ranks start at 2, which
    leaves 0 for a child that the treebank itself marks as the head.
    """

    def __init__(self, searches: Sequence[str]) -> None:
        self._ranks: dict[str, int] = {}
        step, from_right = 1, False
        for search in searches:
            direction, *categories = search.split() or [""]
            if direction not in _SEARCHES:
                hint = suggestion(direction, _SEARCHES)
                raise InputError(f"the head rule {search!r} starts with {direction!r}; {hint}")
            from_right = direction.startswith("right")
            for category in categories:
                self._ranks.setdefault(category, 2 * step + from_right)
                step += not direction.endswith("-any")
            step += 1
        self._fallback = 2 * step + from_right

    def rank(self, category: str, is_punctuation: bool) -> int:
        return self._ranks.get(category, self._fallback + 2 * is_punctuation)


@lru_cache(maxsize=1 << 10)
def head_rule(searches: tuple[str, ...]) -> HeadRule:
    return HeadRule(searches)


def best_ranked(ranks: Sequence[int]) -> int:
    """The position of the head among children of these ranks."""
    best = min(ranks)
    positions = [position for position, rank in enumerate(ranks) if rank == best]
    return positions[-1] if best % 2 else positions[0]
