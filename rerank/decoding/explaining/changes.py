"""The brackets or arcs in which two trees differ, with their probability in a scored list."""

from collections import Counter, defaultdict

from kbest.base.arrays import Float64s
from kbest.trees.dependencies import DependencyList, DependencyTree
from kbest.trees.tree import Tree
from rerank.decoding.explaining.results import Arc, Bracket, Changes
from rerank.decoding.probabilities import BracketProbabilities
from rerank.evaluation.matching import unmatched
from rerank.reranker.decoders.dependencies import softmax

_Node = tuple[str, int, int, bool]  # Its label, its span and whether it is a tag.


def bracket_changes(probabilities: BracketProbabilities, before: Tree, after: Tree) -> Changes:
    """The brackets to remove from one tree and those to add, to get the other."""

    def only_in(nodes: list[_Node], others: list[_Node]) -> tuple[Bracket, ...]:
        copies, brackets = Counter(others), []
        for at in unmatched(nodes, others):
            copies[nodes[at]] += 1
            exact, pooled = probabilities.exact_and_pooled(*nodes[at], copies[nodes[at]])
            brackets.append(Bracket(*nodes[at], at, exact, pooled))
        return tuple(sorted(brackets, key=lambda each: (each.start, -each.end, -each.node)))

    old, new = _nodes(before), _nodes(after)
    return Changes(only_in(old, new), only_in(new, old))


def arc_changes(
    candidates: DependencyList, scores: Float64s, before: DependencyTree, after: DependencyTree
) -> Changes:
    """The arcs to remove from one tree and those to add, to get the other."""
    probabilities: defaultdict[tuple[int, int, str], float] = defaultdict(float)
    for tree, probability in zip(candidates.trees, softmax(scores).tolist(), strict=True):
        for arc in _arcs(tree):
            probabilities[arc] += probability
    old, new = _arcs(before), _arcs(after)
    sides = sorted(old - new), sorted(new - old)
    return Changes(*(tuple(Arc(*arc, probabilities[arc]) for arc in side) for side in sides))


def _arcs(tree: DependencyTree) -> set[tuple[int, int, str]]:
    return {(word.number, word.head, word.relation) for word in tree.words}


def _nodes(tree: Tree) -> list[_Node]:
    """Every node but the root, in postorder."""
    return [(node.label, start, end, node.is_leaf) for node, start, end in tree.spans()][:-1]
