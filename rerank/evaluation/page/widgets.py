"""The page's tables and its chart."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from kbest.drawing.markup import Markup, element

if TYPE_CHECKING:
    from rerank.evaluation.curves import OracleCurve

Cell = str | int | float

# The chart's size, and the edges of the area that it plots in.
_WIDTH, _HEIGHT = 480, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 456, 30, 216
_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)
_CURVE, _SYSTEM, _GRID = "#0b57a4", "#a14a00", "#d8dde3"


def note(*content: str) -> Markup:
    return element("p", *content, class_="note")


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Markup:
    """An HTML table, with numbers on the right. If it is too wide, it scrolls by itself."""
    body = list(rows)
    if not body:
        return note("None.")
    classes = ["text" if isinstance(cell, str) else "number" for cell in body[0]]

    def line(tag: str, cells: Sequence[Cell]) -> Markup:
        pairs = zip(cells, classes, strict=True)
        return element(
            "tr", *(element(tag, _text(cell), class_=css_class) for cell, css_class in pairs)
        )

    lines = element("tbody", *(line("td", row) for row in body))
    whole = element("table", element("thead", line("th", header)), lines)
    return element("div", whole, class_="scroll")


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return element("bdi", cell)  # Right-to-left text must not pull in its neighbours.
    return f"{cell:.2f}" if isinstance(cell, float) else f"{cell:,}"


def bar(percent: float) -> Markup:
    return element("span", element("span", style=f"width:{percent:.1f}%"), class_="bar")


def oracle_chart(curve: OracleCurve, system_f1: float) -> Markup:
    """An SVG chart of the oracle's F1 over the length of the lists, on a logarithmic scale."""
    scores = [*curve.oracle_f1.values(), system_f1]
    step = next(step for step in _STEPS if max(scores) - min(scores) <= 5 * step)
    last = math.ceil(max(*scores, step) / step)
    first = min(math.floor(min(scores) / step), last - 1)
    longest = max(*curve.oracle_f1, 2)

    def x_of(k: int) -> float:
        return _LEFT + (_RIGHT - _LEFT) * math.log(k, longest)

    def y_of(f1: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * (f1 / step - first) / (last - first)

    def level(f1: float, **style: str) -> Markup:
        return element("line", x1=_LEFT, x2=_RIGHT, y1=y_of(f1), y2=y_of(f1), **style)

    parts: list[Markup] = []
    for f1 in (tick * step for tick in range(first, last + 1)):
        label = element("text", f"{f1:g}", x=_LEFT - 10, y=y_of(f1) + 4, text_anchor="end")
        parts += level(f1, stroke=_GRID), label
    points = [(k, x_of(k), y_of(f1)) for k, f1 in curve.oracle_f1.items()]
    for k, x, y in points:
        parts.append(element("circle", cx=x, cy=y, r=3.5, fill=_CURVE))
        if k == longest or x < _RIGHT - 34:  # The last two may be close together.
            parts.append(element("text", str(k), x=x, y=_BOTTOM + 18))
    path = " ".join(f"{x:.1f},{y:.1f}" for _, x, y in points)
    system = f"This system: {system_f1:.2f}"
    parts += [
        element("polyline", points=path, fill="none", stroke=_CURVE, stroke_width=2),
        level(system_f1, stroke=_SYSTEM, stroke_dasharray="6 4"),
        element("text", system, x=_RIGHT, y=y_of(system_f1) - 6, text_anchor="end", fill=_SYSTEM),
        element("text", "F1", x=_LEFT - 10, y=_TOP - 15, text_anchor="end"),
        element("text", "Candidates", x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 6),
    ]
    return element(
        "svg",
        *parts,
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        class_="chart",
        font_size=12,
        text_anchor="middle",
        fill="#59636e",
        role="img",
        aria_label="The oracle's F1 by the number of candidates",
    )
