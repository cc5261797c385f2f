"""The files of five parsing models, which rerank finds through its entry points."""
