"""The markovised treebank PCFG."""
