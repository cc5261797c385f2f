"""Scoring trees against a gold standard."""
