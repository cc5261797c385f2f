"""The brackets or arcs in which two trees differ, with their probability in a scored list."""

from collections import Counter, defaultdict

import numpy as np

from kbest.base.arrays import Bools, Float64s
from kbest.trees.dependencies import DependencyList, DependencyTree
from kbest.trees.tree import Tree
from rerank.decoding.explaining.results import Arc, Bracket, Changes
from rerank.evaluation.matching import unmatched
from rerank.reranker.decoders.dependencies import softmax
from rerank.reranker.decoders.posteriors import TAG, BracketPosteriors

_Key = tuple[str, int, int, bool]


class Votes:
    """A ballot, counted at the temperature of the decoder in use."""

    def __init__(
        self, posteriors: BracketPosteriors, temperature: float, trust: float = 0.0
    ) -> None:
        self._ballot = posteriors
        self._with_network = posteriors.support(temperature, trust)[1] if trust else None
        self._probabilities = posteriors.probabilities(temperature)
        self._labels = np.array(posteriors.candidates.labels, object)[posteriors.label]

    def expected_f1(self, forms: Bools) -> float:
        """Of the tree whose forms the table's first row marks."""
        return float(self._ballot.similarities(forms[:1])[0] @ self._probabilities)

    def changes(self, before: Tree, after: Tree) -> Changes:
        old, new = _keys(before), _keys(after)
        return Changes(self._only_in(old, new), self._only_in(new, old))

    def _only_in(self, ours: list[_Key], theirs: list[_Key]) -> tuple[Bracket, ...]:
        copies, brackets = Counter(theirs), []
        for node in unmatched(ours, theirs):
            key = ours[node]
            copies[key] += 1
            brackets.append(Bracket(*key, node, *self._support(key, copies[key])))
        return tuple(sorted(brackets, key=lambda found: (found.start, -found.end, -found.node)))

    def _support(self, key: _Key, copies: int) -> tuple[float, float]:
        """The probability of having so many copies of a bracket: exactly, and in any variant."""
        posteriors, (label, start, end, is_tag) = self._ballot, key
        in_place = (
            (posteriors.start == start)
            & (posteriors.end == end)
            & ((posteriors.kind == TAG) == is_tag)
        )
        forms = in_place & (self._labels == label)
        has_it = posteriors.has_form[:, forms].sum(axis=1) >= copies
        has_variant = posteriors.has_bracket[:, posteriors.bracket[forms]].sum(axis=1) >= copies
        # Fusion gives a word its likeliest tag, and does not pool tags.
        pooled = float(self._probabilities @ (has_it if is_tag else has_variant))
        if self._with_network is not None and not is_tag and copies <= forms.sum():
            pooled = float(np.sort(self._with_network[forms])[-copies])
        return float(self._probabilities @ has_it), pooled


class ArcVotes:
    def __init__(self, candidates: DependencyList, scores: Float64s) -> None:
        self._support: defaultdict[tuple[int, int, str], float] = defaultdict(float)
        for tree, share in zip(candidates.trees, softmax(scores).tolist(), strict=True):
            for arc in _arcs(tree):
                self._support[arc] += share

    def changes(self, before: DependencyTree, after: DependencyTree) -> Changes:
        old, new = _arcs(before), _arcs(after)
        sides = sorted(old - new), sorted(new - old)
        return Changes(*(tuple(Arc(*arc, self._support[arc]) for arc in side) for side in sides))


def _arcs(tree: DependencyTree) -> set[tuple[int, int, str]]:
    return {(word.number, word.head, word.relation) for word in tree.words}


def _keys(tree: Tree) -> list[_Key]:
    """Every node but the root, in postorder."""
    return [(node.label, start, end, node.is_leaf) for node, start, end in tree.spans()][:-1]
