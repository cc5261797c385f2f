"""The Python interface. Its names are imported from `rerank` itself."""
