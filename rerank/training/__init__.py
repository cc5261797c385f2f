"""From a treebank to a model: `plan` decides, `data` reads, and `train` carries the plan out."""
