"""Rerankers that learn from gold trees alone: a weighted sum of dense features."""
