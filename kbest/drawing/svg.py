"""Trees as SVG, for notebooks and web pages."""

from collections.abc import Collection

from kbest.drawing.drawable import Drawable
from kbest.drawing.layout import crosses, drawn_nodes, lay_out, word_widths
from kbest.drawing.markup import Markup, element
from kbest.drawing.text import cells

# In pixels. The font is monospaced, since only then is a text's width known without a browser.
_FONT_SIZE = 12
_CELL = 7.3
_LEVEL = 30
_MARGIN = 10
_HALF_LINE = 8  # From the middle of a text to where a branch or a box begins.
_WORD_DROP = 18
_BASELINE = 4


def to_svg(
    tree: Drawable,
    marked: Collection[int] = (),
    colour: str = "#b3261e",
    beside: Drawable | None = None,
) -> Markup:
    """The tree as an SVG image that needs no style sheet or script.

    ``marked`` has the positions in ``tree.postorder()`` of the nodes to highlight, with a box in
    ``colour``. Two trees over one sentence have their words in the same places if each is drawn
    ``beside`` the other.
    """
    nodes, marked = drawn_nodes(tree), set(marked)
    widths = word_widths(nodes)
    if beside is not None and len(others := word_widths(drawn_nodes(beside))) == len(widths):
        widths = list(map(max, widths, others))
    layout = lay_out(nodes, widths)
    xs = [_MARGIN + (middle + 0.5) * _CELL for middle in layout.middles]
    ys = [_MARGIN + _HALF_LINE + level * _LEVEL for level in layout.levels]

    branches, uprights, gaps, labels, words = [], [], [], [], []
    for number, (node, x, y) in enumerate(zip(nodes, xs, ys, strict=True)):
        for child in node.children if crosses(nodes) else ():
            bar = y + _LEVEL // 2
            branches.append(f"M{x:.1f} {y + _HALF_LINE}V{bar}H{xs[child]:.1f}")
            uprights.append(f"M{xs[child]:.1f} {bar}V{ys[child] - _HALF_LINE}")
            gaps.append(f"M{xs[child]:.1f} {bar + 2}V{ys[child] - _HALF_LINE}")
        for child in () if crosses(nodes) else node.children:
            # A tag far below is reached straight down, past the labels of other phrases.
            bend = f"{xs[child]:.1f} {y + _LEVEL - _HALF_LINE}"
            branches.append(f"M{x:.1f} {y + _HALF_LINE}L{bend}V{ys[child] - _HALF_LINE}")
        if number in marked:
            labels.append(_boxed(node.label, x, y, colour))
        else:
            labels.append(element("text", node.label, x=x, y=y + _BASELINE))
        if node.word:
            words.append(element("text", node.word, x=x, y=y + _WORD_DROP + _BASELINE))

    crossings = []
    if gaps:  # Where branches cross, the bar is broken by a white stroke under the upright.
        crossings = [
            element("path", d="".join(gaps), stroke="#fff", stroke_width=9),
            element("path", d="".join(uprights), stroke="#8a929c"),
        ]
    width = round(layout.width * _CELL) + 2 * _MARGIN
    height = max(ys) + _WORD_DROP + _HALF_LINE + _MARGIN
    return element(
        "svg",
        element("rect", width=width, height=height, fill="#fff"),  # Notebooks may be dark.
        element("path", d="".join(branches), fill="none", stroke="#8a929c"),
        *crossings,
        element("g", *labels, fill="#47515c", class_="labels"),
        element("g", *words, fill="#000", class_="words"),
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=height,
        viewBox=f"0 0 {width} {height}",
        font_family="Menlo, Consolas, DejaVu Sans Mono, monospace",
        font_size=_FONT_SIZE,
        text_anchor="middle",
        role="img",
        aria_label=str(tree),
    )


def _boxed(label: str, x: float, y: float, colour: str) -> Markup:
    width = (cells(label) + 0.8) * _CELL
    box = element("rect", x=x - width / 2, y=y - _HALF_LINE, width=width, height=2 * _HALF_LINE)
    text = element("text", label, x=x, y=y + _BASELINE, fill="#fff", font_weight="bold")
    return element("g", box, text, fill=colour, class_="marked")
