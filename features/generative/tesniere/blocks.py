"""One tree's Tesnière structure as objects, and as brackets."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from features.analysis.corpus import analyse_trees
from features.analysis.nodes import Analyser
from features.analysis.vocabulary import Vocabulary
from features.generative.tesniere.conversion import Converter
from features.generative.tesniere.roles import CATEGORIES, FUNCTIONAL, HEAD, JOINING, NAME
from kbest.trees.labels import ROOT, category
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree


@dataclass(frozen=True)
class Block:
    """A block of words: its categories, which are N, V, J or A, and its words' positions, from 0.

    ``parent`` is the number of its governor or, for a conjunct, of its junction. A junction has
    no ``content`` of its own, and a standard block no ``conjunctions``.
    """

    original: str
    derived: str
    content: tuple[int, ...]
    functional: tuple[int, ...]
    conjunctions: tuple[int, ...]
    parent: int | None
    is_conjunct: bool

    @property
    def is_junction(self) -> bool:
        return not self.content

    @property
    def words(self) -> tuple[int, ...]:
        return self.content + self.functional + self.conjunctions


@lru_cache(maxsize=4)
def _tools(profile: Profile) -> tuple[Analyser, Converter]:
    return Analyser(profile, Vocabulary([])), Converter(profile)


def find_blocks(tree: Tree, profile: Profile) -> list[Block]:
    """The blocks of a cleaned tree, each after its parent."""
    analyser, converter = _tools(profile)
    analysis = analyse_trees(analyser, [tree], functions=True).analysis
    blocks, tokens = converter.convert(analysis, np.arange(len(analysis.nodes)))
    words: list[dict[int, list[int]]] = [{HEAD: [], FUNCTIONAL: [], JOINING: []} for _ in blocks]
    for row, role, word in tokens[["block", "role", "word"]].tolist():
        words[row][HEAD if role == NAME else role].append(word)
    rows = blocks[["parent", "unit", "original", "derived"]].tolist()
    return [
        Block(
            original=CATEGORIES[original],
            derived=CATEGORIES[derived],
            content=tuple(words[row][HEAD]),
            functional=tuple(words[row][FUNCTIONAL]),
            conjunctions=tuple(words[row][JOINING]),
            parent=None if parent < 0 else parent,
            is_conjunct=unit != row,
        )
        for row, (parent, unit, original, derived) in enumerate(rows)
    ]


def block_tree(tree: Tree, profile: Profile) -> Tree:
    """A node for each block of a cleaned tree, over its words, conjuncts and dependents."""
    blocks, leaves = find_blocks(tree, profile), tree.leaves()
    parts: list[list[tuple[int, Tree]]] = [[] for _ in blocks]
    top: list[Tree] = []
    for number, block in reversed(list(enumerate(blocks))):
        groups = (block.content, ""), (block.functional, "-F"), (block.conjunctions, "-C")
        members = parts[number]
        for positions, suffix in groups:
            members += (
                (at, leaves[at].replace(category(leaves[at].label) + suffix)) for at in positions
            )
        members.sort(key=lambda part: part[0])
        label = block.original
        if block.derived != block.original:
            label += f">{block.derived}"
        if block.is_junction:
            label += "-JUNCTION"
        if block.is_conjunct:
            label += "-CONJUNCT"
        node = Tree(label, (child for _, child in members))
        if block.parent is None:
            top.append(node)
        else:
            parts[block.parent].append((members[0][0], node))
    return Tree(ROOT, top)
