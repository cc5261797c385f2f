"""Trees for LaTeX's ``forest`` package."""

import re
import unicodedata

from kbest.drawing.drawable import Discontinuous, Drawable, without_bare_root
from kbest.drawing.text import visible

_OPENING = r"""\begin{forest} % \usepackage{forest}
for tree={parent anchor=south, child anchor=north, l sep=2ex, l=0, s sep=0.5em},
where n children=0{font=\itshape, tier=word}{}"""
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",  # The default font lacks it, and German babel obeys it.
    }
)
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=[!?])(?=`)|(?<=,)(?=,)")
_DEEPEST = 40


def to_latex(tree: Drawable) -> str:
    """A ``forest`` environment. That package cannot cross branches, so such a tree is flattened."""
    if isinstance(tree, Discontinuous):
        tree = tree.in_word_order()
    tree = without_bare_root(tree)
    lines = [_OPENING]
    stack: list[Drawable | None] = [tree]
    depth = 0
    while stack:
        node = stack.pop()
        if node is None:
            lines[-1] += "]"
            depth -= 1
            continue
        word = "" if node.word is None else f" [{_text(node.word)}]"
        lines.append(f"{'  ' * min(depth, _DEEPEST)}[{_text(node.label)}{word}")
        stack += None, *reversed(node.children)
        depth += 1
    return "\n".join([*lines, r"\end{forest}"])


def _text(text: str) -> str:
    """The text escaped for LaTeX, in braces that hide ``,``, ``=`` and ``[]`` from ``forest``."""
    text = re.sub(r"\s", " ", visible(unicodedata.normalize("NFC", text)))
    return f"{{{_LIGATURE.sub('{}', text.translate(_ESCAPES))}}}"
