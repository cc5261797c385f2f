"""Many trees in one file, in any of the layouts."""

import re
from collections.abc import Callable, Iterable, Iterator

from kbest.drawing.indentation import indented
from kbest.drawing.latex import to_latex
from kbest.drawing.markup import Markup, element
from kbest.drawing.svg import to_svg
from kbest.drawing.terminal import draw
from kbest.trees.crossing.tree import flat
from kbest.trees.tree import Tree

LAYOUTS: dict[str, Callable[[Tree], str]] = {
    "drawing": lambda tree: draw(tree) + "\n",
    "svg": to_svg,
    "latex": lambda tree: to_latex(tree) + "\n",
    "indented": lambda tree: indented(flat(tree)) + "\n",
    "brackets": str,
}
_SIZE = re.compile(r' viewBox="0 0 (\S+) (\S+)"')


def laid_out(trees: Iterable[Tree], layout: str) -> Iterator[str]:
    """The records of a file, without their last line ends. Only SVG waits for all the trees."""
    records = map(LAYOUTS[layout], trees)
    yield from [stacked(records)] if layout == "svg" else records


def stacked(images: Iterable[str]) -> str:
    """Images from `to_svg` as one, each below the last, since a file can have only one root."""
    parts: list[Markup] = []
    width = height = 0.0
    for image in images:
        size = _SIZE.search(image)
        assert size is not None
        parts.append(element("g", Markup(image), transform=f"translate(0 {height:.10g})"))
        width, height = max(width, float(size[1])), height + float(size[2])
    if len(parts) == 1:
        return image
    return element(
        "svg",
        element("rect", width=width, height=height, fill="#fff"),
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=height,
        viewBox=f"0 0 {width:.10g} {height:.10g}",
    )
