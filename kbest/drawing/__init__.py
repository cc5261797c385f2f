"""Trees for the eye: indented brackets, terminal drawings and SVG. Nothing here recurses."""

from kbest.drawing.indentation import indented
from kbest.drawing.svg import to_svg
from kbest.drawing.terminal import draw

__all__ = ["draw", "indented", "to_svg"]
