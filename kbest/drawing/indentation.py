"""Penn brackets over several lines."""

from kbest.drawing.drawable import Drawable
from kbest.drawing.text import WIDTH

_STEP = "  "
_DEEPEST = 40  # Indenting without end would take space in the square of the depth.


def indented(tree: Drawable) -> str:
    """The tree as indented Penn brackets, which read back as the same tree.

    Each phrase starts a line, and neighbouring words share one.
    """
    parts: list[str] = []
    stack: list[Drawable | None] = [tree]
    depth = column = 0
    after_phrase = True
    while stack:
        node = stack.pop()
        if node is None:
            parts.append(")")
            depth, after_phrase = depth - 1, True
            continue
        text = str(node.replace(children=()))[:-1] if node.children else str(node)
        if node.children or after_phrase or column + len(text) >= WIDTH:
            space = "\n" + _STEP * min(depth, _DEEPEST)
            column = len(space) - 1
        else:
            space, column = " ", column + 1
        parts += space, text
        column, after_phrase = column + len(text), False
        if node.children:
            stack += None, *reversed(node.children)
            depth += 1
    return "".join(parts[1:])
