"""Treebank formats beyond plain brackets, and the way from crossing branches to trees."""
