"""What all grammars share: binarised trees, rule tables and the lexicon."""
