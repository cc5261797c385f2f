"""Lexicons for treebank PCFGs: the suffix-tree guesser, external word lists and split tags."""
