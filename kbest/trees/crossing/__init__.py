"""Trees with crossing branches, and their conversion to continuous trees and back."""

PUNCTUATION_MODES = ("low", "high", "ignore")
