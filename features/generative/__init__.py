"""Models that count events in their contexts, and score trees by those counts."""
