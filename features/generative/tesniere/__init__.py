"""Tesnière's dependency structures, in which blocks of words depend on each other."""
