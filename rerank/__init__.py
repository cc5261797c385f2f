"""Constituency parsing, k-best reranking and Parseval scoring."""
