"""Networks that score whole candidates: a generative model of trees, and a scorer of heads."""
