"""Readers and writers of treebank formats, and readers of word alignments."""
