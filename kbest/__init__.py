"""Sentences in, candidate lists out: trees, formats, grammars and charts."""
