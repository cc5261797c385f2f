"""Reranking and scoring k-best lists of dependency trees."""
