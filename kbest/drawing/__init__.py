"""Trees as indented brackets, terminal drawings, SVG and LaTeX. Nothing here recurses."""

from kbest.drawing.indentation import indented
from kbest.drawing.latex import to_latex
from kbest.drawing.svg import to_svg
from kbest.drawing.terminal import draw

__all__ = ["draw", "indented", "to_latex", "to_svg"]
