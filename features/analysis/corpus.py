"""Many trees analysed at once, for the families that count things in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from features.analysis.nodes import Analyser, Analysis
from kbest.trees.candidates import CandidateList
from kbest.trees.labels import category
from kbest.trees.tree import Tree, with_root


@dataclass(frozen=True, eq=False)
class AnalysedTrees:
    """One table with the trees' nodes and words laid end to end, with no markers between them."""

    analysis: Analysis
    node_offsets: NDArray[np.int64]
    word_offsets: NDArray[np.int64]

    def sites(self, trees: range | None = None) -> NDArray[np.int64]:
        """The nodes of these consecutive trees, or of all."""
        if trees is None:
            return np.arange(len(self.analysis.nodes))
        return np.arange(self.node_offsets[trees.start], self.node_offsets[trees.stop])


def analyse_trees(analyser: Analyser, trees: Sequence[Tree], functions: bool) -> AnalysedTrees:
    """Analyse cleaned trees, with their functions or as if they had none."""
    numbers: dict[str, int] = {}
    words: list[str] = []
    label: list[int] = []
    start: list[int] = []
    end: list[int] = []
    children: list[int] = []
    roots: list[int] = []
    child_offsets, node_offsets, word_offsets = [0], [0], [0]
    for tree in trees:
        pending: list[int] = []
        for node in with_root(tree).postorder():
            if node.word is not None:
                start.append(len(words))
                words.append(node.word)
            elif node.children:
                below = pending[-len(node.children) :]
                del pending[-len(below) :]
                children += below
                start.append(start[below[0]])
            else:  # A tree without words.
                break
            pending.append(len(label))
            label.append(numbers.setdefault(node.label, len(numbers)))
            end.append(len(words))
            child_offsets.append(len(children))
        roots += pending
        node_offsets.append(len(label))
        word_offsets.append(len(words))
    table = CandidateList(
        tuple(words),
        tuple(numbers if functions else map(category, numbers)),
        label=np.array(label, np.int32),
        start=np.array(start, np.int32),
        end=np.array(end, np.int32),
        child_offsets=np.array(child_offsets, np.int32),
        children=np.array(children, np.int32),
        roots=np.array(roots, np.int32),
    )
    return AnalysedTrees(analyser.analyse(table), np.array(node_offsets), np.array(word_offsets))
