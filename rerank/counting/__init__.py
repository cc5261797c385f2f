"""Searching whole corpora, and counting what they hold in tables."""
