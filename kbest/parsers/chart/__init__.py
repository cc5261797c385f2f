"""Forests of scored edges, and the k best trees in them."""
