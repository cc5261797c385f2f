"""Treebank Refinement (Ule 2007): splitting labels that behave differently in some context."""
