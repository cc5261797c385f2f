"""What is special to Penn-historical ``.psd`` files, as CorpusSearch and Annotald keep them."""

import hashlib
import re
from dataclasses import replace

from kbest.formats.dialects import HISTORICAL, PENN_WITH_IDS
from kbest.formats.notes import Code, Notes
from kbest.trees.brackets import parse_tree
from kbest.trees.labels import EMPTY_TAG, category
from kbest.trees.tree import Tree, with_root
from kbest.trees.words import is_punctuation

_DEEPEST_COLUMN = 400


def split_lemma(text: str) -> tuple[str, str | None]:
    """Split ``word-lemma`` at the middle hyphen, since a word's hyphens recur in its lemma."""
    hyphens = [index for index in range(1, len(text) - 1) if text[index] == "-"]
    if not hyphens:
        return text, None
    half = text[: len(text) // 2]
    cut = len(half) if text == f"{half}-{half}" else hyphens[len(hyphens) // 2]
    return text[:cut], text[cut + 1 :]


def holds_lemma(word: str, lemma: str | None) -> bool:
    """Whether ``word-lemma`` would be read back as these two."""
    return lemma is None or split_lemma(f"{word}-{lemma}") == (word, lemma)


def with_codes(notes: Notes, tree: Tree, spelt: Tree) -> Notes:
    """The notes with the id and the ``CODE`` nodes that ``spelt`` has and ``tree`` lost."""
    name, codes, position = notes.id, [], 0
    leaves = iter(tree.leaves())
    stack = [(spelt, 0)]
    while stack:
        node, depth = stack.pop()
        if node.label == "ID" and node.is_leaf:
            name = node.word
        elif category(node.label) in HISTORICAL.not_text:
            codes.append(Code(position, str(node), depth == 1 and not spelt.label))
        elif node.is_leaf:
            position += next(leaves).label != EMPTY_TAG
        else:
            stack += ((child, depth + 1) for child in reversed(node.children))
    notes = replace(notes, id=name, codes=tuple(codes))
    return replace(notes, original=(_digest(with_root(tree), notes), str(spelt)))


def _digest(tree: Tree, notes: Notes) -> str:
    content = str(tree), [leaf.lemma for leaf in tree.leaves()], notes.id, notes.codes
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:32]


def format_sentence(tree: Tree, notes: Notes, number: int) -> str:
    """A sentence with all that its notes hold, and a blank line. Its ``number`` may be its id."""
    # Only a line of its own ends a comment for us, but CorpusSearch is not so strict.
    lines = [line.replace("*/", "* /") for text in notes.comments for line in text.splitlines()]
    comment = "".join(f"{line}\n" for line in ["/*", *lines, "*/", ""]) if lines else ""
    tree = with_root(tree)
    if notes.original and notes.original[0] == _digest(tree, notes):
        tree = parse_tree(notes.original[1])  # So each code keeps its parent.
    else:
        tree = _spelt(tree, notes, number)
    trees = *map(parse_tree, notes.before), tree, *map(parse_tree, notes.after)
    return comment + "".join(f"{_laid_out(tree)}\n\n" for tree in trees)


def _spelt(tree: Tree, notes: Notes, number: int) -> Tree:
    """The tree with its id, lemmas and codes, and with empty elements straight under a phrase."""
    has_lemmas = any(leaf.lemma for leaf in tree.leaves())
    is_historical = re.search(HISTORICAL.signs[0], f"{tree}{notes.original}")
    empty = (HISTORICAL if is_historical else PENN_WITH_IDS).empty
    first: list[Tree] = []
    last: list[Tree] = []
    waiting: dict[int, list[Tree]] = {}
    for position, brackets, is_under_root in notes.codes:
        codes = (last if position else first) if is_under_root else waiting.setdefault(position, [])
        codes.append(parse_tree(brackets))
    built: list[tuple[Tree, int, int]] = []  # Each with its span of words.
    end = 0
    for node in tree.postorder():
        if node.word is not None:
            start, end = end, end + (node.label != EMPTY_TAG)
            word = _leaf_text(node, notes.original is None) if has_lemmas else node.word
            built.append((Tree(node.label, word=word), start, end))
            continue
        split = len(built) - len(node.children)
        below, start = built[split:], built[split][1] if node.children else end
        # A code goes under the lowest phrase over the words on both its sides, or the highest.
        is_top = node is tree or (len(tree.children) == 1 and node is tree.children[0])
        children = waiting.pop(start, []) if is_top else []
        for child, _, after in below:
            children += [child, *(waiting.pop(after, []) if is_top or start < after < end else [])]
        new = Tree(node.label, children)
        if node is not tree and [child.label for child in children] == [EMPTY_TAG]:
            is_read_back = re.fullmatch(empty, f"{node.label} {children[0].word}")
            new = Tree(node.label, word=children[0].word) if is_read_back else new
        built[split:] = [(new, start, end)]
    name = Tree("ID", word="_".join((notes.id or str(number)).split()))
    return Tree("", [*first, *built[0][0].children, *last, name])


def _leaf_text(leaf: Tree, is_from_other_format: bool) -> str:
    """``word-lemma``. A word is its own lemma if it would otherwise be misread."""
    word = leaf.word or ""
    if leaf.lemma and holds_lemma(word, leaf.lemma):
        return f"{word}-{leaf.lemma}"
    # Other formats give punctuation no lemma, but lemmas are read only if most words have one.
    needs_lemma = (
        leaf.lemma or split_lemma(word)[1] or (is_from_other_format and is_punctuation(word))
    )
    return f"{word}-{word}" if needs_lemma and leaf.label != EMPTY_TAG else word


def _laid_out(tree: Tree) -> str:
    """The tree with sisters aligned under the first, unless they are all leaves."""
    parts = []
    stack: list[tuple[Tree, int] | str] = [(tree, 0)]
    while stack:
        if isinstance(top := stack.pop(), str):
            parts.append(top)
            continue
        node, column = top
        if all(child.is_leaf for child in node.children):
            parts.append(str(node))
            continue
        parts.append(str(Tree(node.label))[:-1] + " ")
        column = min(column + len(parts[-1]), _DEEPEST_COLUMN)
        stack.append(")")
        for child in reversed(node.children):
            stack += (child, column), "\n" + " " * column
        stack.pop()
    return "".join(parts)
