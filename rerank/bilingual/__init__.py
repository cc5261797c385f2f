"""Reranking with the help of a translation."""
