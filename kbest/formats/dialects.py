"""Bracketed files that carry more than trees: SPMRL's, and the Penn historical corpora."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from kbest.base.errors import InputError
from kbest.trees.brackets import read_brackets
from kbest.trees.labels import EMPTY_TAG, category
from kbest.trees.tree import Tree

_SAMPLE = 20
_FEATURES = re.compile("##(.*)##")
# A lemma may itself hold bars, so it runs up to the next name and equals sign.
_LEMMA = re.compile(r"(?:^|\|)lem(?:ma)?=(.+?)(?=\|\w+=|\|_$|$)")
_NOT_TEXT = ("ID", "CODE", "METADATA")
_TRACE = re.compile(r"\*(?:[A-Za-z]+\*)?(?:-[0-9]+)?")
_COMMENT_ENDS = {"/*": "*/", "/~*": "*~/"}


def read(lines: Iterable[str]) -> Iterator[tuple[int, Tree]]:
    """Yield each tree with its line, with lemmas and morphology moved out of labels and words."""
    has_features = False

    def watched() -> Iterator[str]:
        nonlocal has_features
        for line in _without_block_comments(lines):
            has_features = has_features or "##" in line
            yield line

    trees = read_brackets(watched())
    sample = list(islice(trees, _SAMPLE))
    has_ids = any(_has_id_or_code(tree) for _, tree in sample)
    has_lemmas = has_ids and _has_lemmas(tree for _, tree in sample)
    for line, tree in chain(sample, trees):
        if has_ids and tree.children:
            tree = _historical(tree, has_lemmas)
            if not tree.children:  # A page number or a remark, and no sentence.
                continue
        yield line, tree.rebuild(_take_features)[0] if has_features else tree


def is_historical(lines: Sequence[str]) -> bool:
    """Whether the first trees are well formed, and those of a historical corpus."""
    try:
        sample = [
            tree for _, tree in islice(read_brackets(_without_block_comments(lines)), _SAMPLE)
        ]
    except InputError:
        return False
    return any(map(_has_id_or_code, sample))


def _without_block_comments(lines: Iterable[str]) -> Iterator[str]:
    """CorpusSearch sets comments between lines that hold only their marks."""
    end = None
    for line in lines:
        if end is None and not line.startswith("/"):
            yield line
        elif end is None:
            end = _COMMENT_ENDS.get(line.strip())
            yield "#" if end else line
        else:
            end = None if line.strip() == end else end
            yield "#"
    if end is not None:
        yield f"a comment without its closing {end}"  # The reader of brackets refuses this.


def _take_features(node: Tree, children: list[Tree]) -> list[Tree]:
    match = _FEATURES.search(node.label)
    if match is None:
        return [node.replace(children=children)]
    lemma = _LEMMA.search(match[1])
    morphology = _LEMMA.sub("", match[1]).strip("|")
    return [
        Tree(
            _FEATURES.sub("", node.label),
            children,
            word=node.word,
            lemma=lemma[1] if lemma else None,
            morphology=None if morphology in ("", "_") else morphology,
        )
    ]


def _has_id_or_code(tree: Tree) -> bool:
    return not tree.label and any(
        child.is_leaf and child.label in _NOT_TEXT for child in tree.children
    )


def _is_empty(leaf: Tree) -> bool:
    if leaf.word == "0":
        return category(leaf.label) != "NUM"
    return bool(_TRACE.fullmatch(leaf.word or ""))


def _has_lemmas(trees: Iterable[Tree]) -> bool:
    leaves = (leaf for tree in trees for leaf in _historical(tree, False).leaves())
    hyphenated = ["-" in (leaf.word or "")[1:-1] for leaf in leaves if leaf.label != EMPTY_TAG]
    return sum(hyphenated) > 0.8 * len(hyphenated)


def _historical(tree: Tree, has_lemmas: bool) -> Tree:
    def convert(node: Tree, children: list[Tree]) -> list[Tree]:
        if category(node.label) in _NOT_TEXT:
            return []
        if node.word is None:
            return [node.replace(children=children)] if children else []
        if node.label != EMPTY_TAG and _is_empty(node):
            return [Tree(node.label, [Tree(EMPTY_TAG, word=node.word)])]
        word, lemma = _split_lemma(node.word) if has_lemmas else (node.word, None)
        return [Tree(node.label, word=word, lemma=lemma)]

    return next(iter(tree.rebuild(convert)), Tree(""))


def _split_lemma(text: str) -> tuple[str, str | None]:
    """Split ``word-lemma`` at the middle hyphen, since a word's hyphens recur in its lemma."""
    hyphens = [index for index in range(1, len(text) - 1) if text[index] == "-"]
    if not hyphens:
        return text, None
    cut = hyphens[len(hyphens) // 2]
    return text[:cut], text[cut + 1 :]
