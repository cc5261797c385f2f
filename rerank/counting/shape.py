"""The size and depth of a tree, as totals that add up over a document."""

from kbest.formats.conllu import dependencies
from kbest.trees.labels import EMPTY_TAG, category
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree, with_root
from kbest.trees.words import is_punctuation
from rerank.counting.searching import pruned

SIZES = "sentences", "words"
DEPTHS = "total_yngve", "total_max_yngve", "total_frazier", "total_height"
DISTANCES = "dependencies", "total_distance"
TOTALS = *SIZES, *DEPTHS, *DISTANCES


def totals(tree: Tree, profile: Profile, sizes_only: bool = False) -> dict[str, float]:
    """The `TOTALS` of a sentence. Punctuation and empty elements have no part in any."""

    def is_word(leaf: Tree) -> bool:
        is_mark = category(leaf.label) in profile.punctuation or is_punctuation(leaf.word or "")
        return not is_mark and leaf.label != EMPTY_TAG

    words = sum(map(is_word, tree.leaves()))
    if sizes_only or not words:
        return {"sentences": int(words > 0), "words": words}
    tree = pruned(with_root(tree), is_word)
    links = enumerate(dependencies(tree, profile), 1)
    distances = [abs(word - link.head) for word, link in links if link.head]
    yngve, frazier, height = zip(*_word_depths(tree, profile), strict=True)
    depths = sum(yngve), max(yngve), sum(frazier), max(height)
    return dict(zip(TOTALS, (1, words, *depths, len(distances), sum(distances)), strict=True))


def _word_depths(root: Tree, profile: Profile) -> list[tuple[int, float, int]]:
    """For each word: the sisters still to come on its path, the phrases it opens, and its level."""
    depths, stack = [], [(root, 0, 0.0, 0)]
    while stack:
        node, yngve, frazier, level = stack.pop()
        if node.is_leaf:
            depths.append((yngve, frazier, level))
        elif node is not root:
            frazier += 1.5 if category(node.label) in profile.clauses else 1
        for place, child in enumerate(node.children, 1):
            to_come = len(node.children) - place
            stack.append((child, yngve + to_come, frazier if place == 1 else 0.0, level + 1))
    return depths
