"""The dependencies that head rules read off a tree, and CoNLL-U."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from kbest.formats.notes import TEXT_COMMENT, Notes, WordNotes
from kbest.trees.labels import PARENTHETICAL, STTS_BRACKET_TAGS, split_label
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_CELL_SPELLING = str.maketrans("\t\n\r\f\v", "     ")
_NO_SPACE = "SpaceAfter=No"


class Dependency(NamedTuple):
    """A word's head, counted from 1, and the nodes that meet there. The root word's head is 0.

    ``dependent`` is the highest node that the word heads, and ``governor`` its sister that heads
    ``phrase``.
    """

    head: int
    dependent: Tree
    phrase: Tree
    governor: Tree


def dependencies(tree: Tree, profile: Profile, semantic: bool = False) -> list[Dependency]:
    """The dependency of each word of a cleaned tree, by the profile's head rules.

    The contents of a topological field depend on the head of the clause.
    """
    by_word: dict[int, Dependency] = {}
    # For each finished node: its head word, and what else it leaves for its parent to attach.
    pending: list[tuple[int, Tree, list[tuple[int, Tree]]]] = []
    if not tree.children and not tree.is_leaf:
        return []
    for node, _, end in tree.spans():
        if node.is_leaf:
            pending.append((end, node, []))
            continue
        children = pending[-len(node.children) :]
        del pending[-len(node.children) :]
        head, governor, _ = children[profile.head_child(node, semantic)]
        others = [(word, top) for word, top, _ in children if word != head]
        others += (other for _, _, passed_up in children for other in passed_up)
        if node is not tree and profile.category(node.label) in profile.fields:
            pending.append((head, governor, others))
            continue
        by_word |= {word: Dependency(head, top, node, governor) for word, top in others}
        pending.append((head, governor if node is tree else node, []))
    root, top, _ = pending[0]
    by_word[root] = Dependency(0, top, tree, tree)
    return [by_word[word] for word in range(1, len(by_word) + 1)]


def function_of(node: Tree) -> str:
    """A node's functions as one string, which is empty if it has none."""
    return "-".join(name for name in split_label(node.label)[1] if name != PARENTHETICAL)


def format_conllu(
    tree: Tree,
    profile: Profile,
    semantic: bool = False,
    written: tuple[str, Sequence[tuple[int, int]]] | None = None,
    notes: Notes | None = None,
) -> str:
    """A tree's dependencies as one CoNLL-U sentence, or an empty string if it has no words.

    The result ends in one line break, and a file needs a second after it. With ``semantic``,
    content words govern. ``written`` is the raw text and each word's offsets in it; the forms are
    then spelt as they are there. ``notes`` give comments, and what a CoNLL-U file had.
    """
    leaves, links = tree.leaves(), dependencies(tree, profile, semantic)
    if not leaves:
        return ""
    notes = notes or Notes()
    words, text = notes.words or [WordNotes()] * len(leaves), None
    if written:
        text, offsets = written
        forms = [text[start - offsets[0][0] : end - offsets[0][0]] for start, end in offsets]
        leaves = [Tree(leaf.label, word=form) for leaf, form in zip(leaves, forms, strict=True)]
        joins = [*(left[1] == right[0] for left, right in pairwise(offsets)), False]
        words = [WordNotes(misc=_NO_SPACE if is_joined else None) for is_joined in joins]
        text = " ".join(text.split())
    multiwords = {token.start: token for token in notes.multiwords}
    rows, tokens, covered = [], [], 0
    for place, (leaf, link, word) in enumerate(zip(leaves, links, words, strict=True)):
        if token := multiwords.get(place):
            rows.append(f"{place + 1}-{token.end}\t{token.columns}")
            tokens.append(rows[-1])
            covered = token.end
        rows.append(format_word(place + 1, leaf, link.head, link.dependent, profile, word))
        tokens += rows[-1:] if place >= covered else []
    comments = list(notes.comments)
    if not any(comment.startswith(TEXT_COMMENT) for comment in comments):
        comments.insert(0, TEXT_COMMENT + (text or _text(tokens)))
    lines = [*(f"# {' '.join(comment.splitlines())}" for comment in comments), *rows]
    return "".join(f"{line}\n" for line in lines)


def _text(rows: Sequence[str]) -> str:
    """The sentence that the lines of its tokens spell."""
    cells = (row.split("\t") for row in rows)
    return "".join(row[1] + " " * (_NO_SPACE not in row[9]) for row in cells).removesuffix(" ")


def format_word(
    number: int,
    leaf: Tree,
    head: int,
    dependent: Tree,
    profile: Profile,
    given: WordNotes = WordNotes(),  # noqa: B008
) -> str:
    """A word's CoNLL-U line. ``dependent`` is the highest node that the word heads."""
    tag = profile.category(leaf.label)
    relation = function_of(dependent) or ("punct" if tag in profile.punctuation else "dep")
    word = str(number), leaf.word, leaf.lemma
    universal = given.universal_tag or profile.universal_tag(leaf.label, leaf.word or "")
    tags = universal, "$(" if tag in STTS_BRACKET_TAGS else tag, _features(leaf.morphology)
    cells = *word, *tags, str(head), relation if head else "root", None, given.misc
    return "\t".join((cell or "_").translate(_CELL_SPELLING) for cell in cells)


def _features(morphology: str | None) -> str | None:
    """The FEATS column. It needs ``name=value`` pairs, so ``Nom.Sg`` becomes ``Morph=Nom.Sg``."""
    if morphology is None or all("=" in part for part in morphology.split("|")):
        return morphology
    return f"Morph={morphology.replace('|', ',')}"
