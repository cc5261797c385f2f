"""Trees drawn with box characters."""

import unicodedata
from collections.abc import Collection, Iterator, Sequence

from kbest.drawing.drawable import Drawable
from kbest.drawing.layout import DrawnNode, Layout, drawn_nodes, lay_out, word_widths
from kbest.drawing.text import WIDTH, cells

# A piece of a horizontal line, by whether it goes on to the left, right, up and down.
_JOINTS = {
    "ud": "│",
    "lr": "─",
    "rd": "┌",
    "ld": "┐",
    "ru": "└",
    "lu": "┘",
    "rud": "├",
    "lud": "┤",
    "lrd": "┬",
    "lru": "┴",
    "lrud": "┼",
}


def draw(tree: Drawable, marked: Collection[int] = (), width: int = WIDTH) -> str:
    """The tree as text: upright if it fits in ``width`` columns, and otherwise a word a line.

    ``marked`` has the positions in ``tree.postorder()`` of the nodes to highlight, with asterisks.
    """
    marked = set(marked)
    nodes = [
        node._replace(label=f"*{node.label}*") if number in marked else node
        for number, node in enumerate(drawn_nodes(tree))
    ]
    layout = lay_out(nodes, word_widths(nodes))
    fits = layout.width <= width and not any(map(_is_right_to_left, nodes))
    lines = _upright(nodes, layout) if fits else _sideways(nodes, width)
    return "\n".join(filter(None, (line.rstrip(" ") for line in lines)))


def _is_right_to_left(node: DrawnNode) -> bool:
    """Whether the node has right-to-left text, which a terminal may reorder away from its tags."""
    return any(
        unicodedata.bidirectional(character) in ("R", "AL") for character in node.label + node.word
    )


def _upright(nodes: Sequence[DrawnNode], layout: Layout) -> Iterator[str]:
    """The lines of a drawing with the root at the top and the words at the bottom."""
    middles, levels, _ = layout
    rows: list[list[tuple[int, str]]] = [[] for _ in range(2 * max(levels) + 2)]
    for node, middle, level in zip(nodes, middles, levels, strict=True):
        label = node.label or ("│" if node.children else "")
        rows[2 * level].append((middle - (cells(label) - 1) // 2, label))
        if not node.children:
            rows[-1].append((middle - (cells(node.word) - 1) // 2, node.word))
            continue
        rows[2 * level + 1].append(_branches(middle, {middles[child] for child in node.children}))
        for child in node.children:
            for row in range(2 * level + 2, 2 * levels[child]):
                rows[row].append((middles[child], "│"))
    for pieces in rows:
        line, column = "", 0
        for start, text in sorted(pieces):
            if start < column:  # A line goes through a bar unbroken, unlike at a joint.
                line = line[:start] + text + line[start + 1 :]
                continue
            line += " " * (start - column) + text
            column = start + cells(text)
        yield line


def _branches(parent: int, children: set[int]) -> tuple[int, str]:
    """The line that joins these columns, and where it starts."""
    first, last = min(parent, *children), max(parent, *children)
    joints = []
    for column in range(first, last + 1):
        arms = {
            "l": column > first,
            "r": column < last,
            "u": column == parent,
            "d": column in children,
        }
        joints.append(_JOINTS["".join(arm for arm, is_drawn in arms.items() if is_drawn)])
    return first, "".join(joints)


def _sideways(nodes: Sequence[DrawnNode], width: int) -> Iterator[str]:
    """The lines of a drawing with the root at the left and a word on each line.

    A phrase far to the right that does not fit gets a number, and is drawn further down.
    If branches cross, the words are out of order, and each has its position.
    """
    needs: list[int] = []  # The columns that each node's subtree takes.
    nodes = [n if n.place is None else n._replace(word=f"{n.place}={n.word}") for n in nodes]
    for label, word, children, _ in nodes:
        rest = max((2 + needs[child] for child in children), default=1 + cells(word))
        needs.append(cells(label) + rest)
    tops = [len(nodes) - 1]
    for part, top in enumerate(tops):
        start = f"[{part}] " if part else ""
        stack = [(top, start, " " * len(start))]
        while stack:
            number, line, margin = stack.pop()
            label, word, children, _ = nodes[number]
            if not children:
                yield f"{line}{label} {word}"
            elif number != top and len(margin) > max(0.6 * width, width - needs[number]):
                yield f"{line}[{len(tops)}]"
                tops.append(number)
            else:
                margin += " " * (cells(label) + 1)
                first, *others = children
                for child in reversed(others):
                    joint, rail = ("└", " ") if child == others[-1] else ("├", "│")
                    stack.append((child, margin + joint, margin + rail))
                joint, rail = ("┬", "│") if others else ("─", " ")
                stack.append((first, f"{line}{label}─{joint}", margin + rail))
