"""Reversible changes to training trees, which make a treebank PCFG more accurate."""
