"""Fitting a reranker to k-best lists. Decoding needs nothing from this package."""
