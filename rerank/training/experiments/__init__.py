"""Comparing rerankers: ablation and cross-validation."""
