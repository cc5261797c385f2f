"""Parallel work on cores and clusters, and the cache of finished training stages."""
