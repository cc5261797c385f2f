"""Reading Penn brackets. ``str(tree)`` writes them."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from sys import intern

from kbest.base.errors import InputError
from kbest.trees.tree import Tree
from kbest.trees.words import unescape_word

MAX_DEPTH = 10_000

# Only ASCII white space separates: tokens may hold no-break and thin spaces.
_TOKEN = re.compile(
    r"""
      \( \s* (?P<paren_tag>-LRB-(?=\s+\\?\(\)) | -RRB-(?=\s+\\?\)\))) \s+ \\? (?P<paren>[()]) \)
    | \( \s* (?P<tag>[^\s()]+) \s+ (?P<word>[^\s()]+) \s* \)
    | (?P<open>\()
    | (?P<close>\))
    | (?P<text>[^\s()]+)
    """,
    re.VERBOSE | re.ASCII,
)
_PIECE = re.compile(r"([^\s)]*+)(?:(?<=\S)\s+([^\s)]+)\)[\s)]*|\s*)", re.ASCII)
_COMMENT_STARTS = ("#", "%%", "*x*", ";;", "//")


class _OpenNode:
    """A node whose closing bracket has not been read yet."""

    __slots__ = ("children", "label", "line", "word")

    def __init__(self, line: int) -> None:
        self.label = ""
        self.word: str | None = None
        self.children: list[Tree] = []
        self.line = line

    def add_text(self, text: str) -> None:
        if self.children or self.word is not None:
            raise InputError(
                f"the word {text!r} under {self.label or 'the root'} has no tag of its own "
                "(a space or a parenthesis inside a token?)"
            )
        if self.label:
            self.word = unescape_word(text)
        else:
            self.label = intern(text)

    def add_child(self, child: Tree) -> None:
        if self.word is not None:
            raise InputError(
                f"{self.label} holds both the word {self.word!r} and a bracket "
                "(write parentheses in tokens as -LRB- and -RRB-)"
            )
        if child.children or child.is_leaf:
            self.children.append(child)
        elif child.label:
            hint = " (a no-break space does not separate them)" if "\u00a0" in child.label else ""
            raise InputError(f"({child.label:.60}) has neither a word nor children{hint}")


class _LooseNode(_OpenNode):
    """An open node that takes any mixture of words and brackets, for a dialect's reader to sort."""

    __slots__ = ()

    def add_text(self, text: str) -> None:
        if self.label or self.children:
            self.word = " ".join(filter(None, (self.word, unescape_word(text))))
        else:
            self.label = intern(text)

    def add_child(self, child: Tree) -> None:
        if child.label or child.children:
            self.children.append(child)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_STARTS)


def read_brackets(
    lines: Iterable[str],
    source: str | None = None,
    first_line: int = 1,
    *,
    outside: Callable[[str, int], str] = lambda line, _: "" if is_comment(line) else line,
    is_loose: bool = False,
) -> Iterator[tuple[int, Tree]]:
    """Yield each tree exactly as written, with the line on which it starts.

    A failed parse, ``(())``, gives a tree without words. ``outside`` says what to read of a
    line that starts between trees: by default all of it, unless it is a comment.
    """
    stack: list[_OpenNode] = []
    for number, line in enumerate(lines, first_line):
        if not stack and not (line := outside(line, number)):
            continue
        if not stack and (tree := _one_plain_tree(line)) is not None:
            yield number, tree
            continue
        try:
            yield from _read_line(line, number, stack, _LooseNode if is_loose else _OpenNode)
        except InputError as error:
            raise InputError(error.cause, source, error.line or number) from None
    if stack:
        cause = f"the tree that starts here lacks {len(stack)} closing bracket(s)"
        raise InputError(cause, source, stack[0].line)


def _one_plain_tree(line: str) -> Tree | None:
    """The tree of a line that has one ordinary tree, read quickly. Anything else gives None."""
    if not line.startswith("(") or not line.count("(") == line.count(")") <= MAX_DEPTH:
        return None
    _, *pieces = line.split("(")
    children: list[Tree] = []
    above: list[tuple[str, list[Tree]]] = []
    for piece in map(_read_piece, pieces):
        if piece is None:
            return None
        label, word, closings = piece
        if word is None:
            above.append((label, children))
            children = []
            continue
        if closings > len(above):
            return None
        children.append(Tree(label, word=word))
        for _ in range(closings):
            label, sisters = above.pop()
            sisters.append(Tree(label, children))
            children = sisters
    return children[0] if len(children) == 1 else None


@lru_cache(maxsize=1 << 16)
def _read_piece(text: str) -> tuple[str, str | None, int] | None:
    """The label, word and number of phrases closed, in what follows an opening bracket."""
    match = _PIECE.fullmatch(text)
    if match is None or match[2] == "\\":
        return None
    return intern(match[1]), match[2] and unescape_word(match[2]), text.count(")") - 1


def _read_line(
    line: str, number: int, stack: list[_OpenNode], node_class: type[_OpenNode]
) -> Iterator[tuple[int, Tree]]:
    """Yield the trees that end on this line. ``stack`` carries open nodes from line to line."""
    for match in _TOKEN.finditer(line):
        paren_tag, paren, tag, word, opening, _, text = match.groups("")
        start = number
        if opening:
            if len(stack) == MAX_DEPTH:
                cause = f"the tree that starts here is over the limit of {MAX_DEPTH:,} levels"
                raise InputError(f"{cause} (are closing brackets missing?)", line=stack[0].line)
            stack.append(node_class(number))
            continue
        if tag:
            node = Tree(intern(tag), word=unescape_word(word))
        elif paren:
            node = Tree(paren_tag, word=paren)
        elif not stack:
            if text.isspace() or text == "\x1a":  # Odd blanks, and the DOS end-of-file mark.
                continue
            unexpected = f"text outside any tree: {text[:40]!r}" if text else "an unmatched ')'"
            raise InputError(f"expected a bracketed tree, found {unexpected}")
        elif text:
            if not (text.isspace() and stack[-1].label):  # Web pages indent with no-break spaces.
                stack[-1].add_text(text)
            continue
        else:
            closed = stack.pop()
            node, start = Tree(closed.label, closed.children, word=closed.word), closed.line
        if stack:
            stack[-1].add_child(node)
        else:
            yield start, node


def parse_tree(text: str, source: str | None = None, line: int = 1) -> Tree:
    """Read exactly one bracketed tree."""
    trees = [tree for _, tree in read_brackets(text.split("\n"), source, line)]
    if len(trees) != 1:
        raise InputError(f"expected one tree, found {len(trees)}", source, line)
    return trees[0]
