"""Several SVG images on one page."""

import re
from collections.abc import Iterable

from kbest.drawing.markup import Markup, element

_SIZE = re.compile(r' viewBox="0 0 (\S+) (\S+)"')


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
