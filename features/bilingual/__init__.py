"""Aligning a sentence with its translation, and projecting the one onto the other."""
