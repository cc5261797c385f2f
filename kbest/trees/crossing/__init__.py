"""Trees with crossing branches, and the way to trees without."""

PUNCTUATION_MODES = ("low", "high", "ignore")
