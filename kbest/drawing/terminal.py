"""Trees drawn with box characters."""

import unicodedata
from collections.abc import Collection, Iterator, Sequence

from kbest.drawing.layout import Layout, Node, lay_out, numbered, word_widths
from kbest.drawing.text import WIDTH, cells
from kbest.trees.tree import Tree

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


def draw(tree: Tree, marked: Collection[int] = (), width: int = WIDTH) -> str:
    """The tree upright if it fits in ``width`` columns, and otherwise sideways, a word a line.

    ``marked`` has positions in ``tree.postorder()``, whose labels are put between asterisks.
    """
    marked = set(marked)
    nodes = [
        node._replace(label=f"*{node.label}*") if number in marked else node
        for number, node in enumerate(numbered(tree))
    ]
    layout = lay_out(nodes, word_widths(nodes))
    fits = layout.width <= width and not any(map(_reads_leftwards, nodes))
    lines = _upright(nodes, layout) if fits else _sideways(nodes, width)
    return "\n".join(filter(None, (line.rstrip(" ") for line in lines)))


def _reads_leftwards(node: Node) -> bool:
    """A terminal may reorder such words when they share a line, away from their tags."""
    return any(unicodedata.bidirectional(mark) in ("R", "AL") for mark in node.label + node.word)


def _upright(nodes: Sequence[Node], layout: Layout) -> Iterator[str]:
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
    joints = (
        "l" * (at > first) + "r" * (at < last) + "u" * (at == parent) + "d" * (at in children)
        for at in range(first, last + 1)
    )
    return first, "".join(_JOINTS[joint] for joint in joints)


def _sideways(nodes: Sequence[Node], width: int) -> Iterator[str]:
    """A phrase far to the right that does not fit gets a number, and is drawn further down.

    If branches cross, the words are out of order, and each has its position.
    """
    needs: list[int] = []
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
                    joint, rail = "└ " if child == others[-1] else "├│"
                    stack.append((child, margin + joint, margin + rail))
                joint, rail = "┬│" if others else "─ "
                stack.append((first, f"{line}{label}─{joint}", margin + rail))
