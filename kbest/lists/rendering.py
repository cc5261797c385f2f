"""All the trees of a list as bracket strings, with each distinct subtree spelled once."""

from functools import lru_cache
from itertools import pairwise

from kbest.trees.candidates import CandidateList
from kbest.trees.labels import ROOT
from kbest.trees.tree import Tree
from kbest.trees.words import escape_word


@lru_cache(maxsize=1 << 14)
def spell_label(label: str) -> str:
    """A label as bracketed trees have it."""
    return str(Tree(label))[1:-1]


def render_trees(candidates: CandidateList, root: str = ROOT) -> list[str]:
    """Each candidate as a bracket string, with ``root`` as the label of its root."""
    openings = [f"({spell_label(label)} " for label in candidates.labels]
    words = list(map(escape_word, candidates.words))
    children = candidates.children.tolist()
    texts: list[str] = []
    for label, start, (first, last) in zip(
        candidates.label.tolist(),
        candidates.start.tolist(),
        pairwise(candidates.child_offsets.tolist()),
        strict=True,
    ):
        inside = " ".join([texts[child] for child in children[first:last]]) or words[start]
        texts.append(f"{openings[label]}{inside})")
    return [f"({root}{texts[node][len(ROOT) + 1 :]}" for node in candidates.roots.tolist()]
