"""Double-DOP: the fragments that recur in a treebank, as a grammar and a parser."""
