"""Families that compare the candidates with a parsed, word-aligned translation."""

FAMILIES = ("violations", "span_differences", "tag_models", "agreement")
