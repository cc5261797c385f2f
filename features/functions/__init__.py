"""Grammatical functions for parses that have categories only."""
