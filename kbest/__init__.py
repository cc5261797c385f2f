"""Sentences in, candidate lists out: trees, formats, grammars and charts."""

# Released programs import some modules by the names that they had.
__path__.append(f"{__path__[0]}/_moved")
