"""Finding nodes by patterns in the notation of Tregex and TGrep2."""

from kbest.trees.search.pattern import Match, Pattern
from kbest.trees.search.table import Word

__all__ = ["Match", "Pattern", "Word"]
