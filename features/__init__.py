"""Candidate lists in, feature matrices out."""

# Released programs import some modules by the names that they had.
__path__.append(f"{__path__[0]}/_moved")
