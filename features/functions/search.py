"""Labelling the candidates of a list from the top down."""

from typing import NamedTuple

import numpy as np

from features.analysis.keys import join
from features.analysis.nodes import Records
from features.analysis.sites import count_uses, find, hash_table
from features.functions.crf import Lattice, best_labelling, log_partition
from features.functions.inventory import Choices
from features.functions.templates import FEATURES, Phrases, find_features, score_children
from features.functions.training import Weights
from kbest.base.arrays import Bools, Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel


class NodeUses(NamedTuple):
    """Every use of a node in any candidate: the roots, and then breadth first."""

    node: Int32s
    parent: Int32s  # A root is its own parent.
    first_child: Int32s  # Its siblings follow it.
    function: Int32s


class Binding(NamedTuple):
    """The functions that constraints rule out: ``barred[rows[node], function]``.

    Row 0 bars none. Without constraints, ``rows`` is empty.
    """

    rows: Int32s
    barred: Bools


UNBOUND = Binding(np.zeros(0, np.int32), np.zeros((0, 0), np.bool_))


class _Scratch(NamedTuple):
    lattice: Lattice
    places: Int32s  # Of the features of one phrase's children.
    keys: Int64s  # By use: a hash of all that the templates see of it.
    seen: Int32s  # A hash table over ``keys``.


def choose_functions(
    phrases: Phrases,
    roots: Int32s,
    choices: Choices,
    weights: Weights,
    factors: Float64s,
    binding: Binding = UNBOUND,
) -> tuple[NodeUses, Float64s]:
    """The functions of all candidates, and the log probability of each candidate's."""
    sizes = np.empty(len(phrases.nodes), np.int64)
    total, widest = count_uses(phrases.nodes, phrases.children, roots, sizes), phrases.widest()
    uses = NodeUses(*np.zeros((4, total), np.int32))
    uses.node[: len(roots)], uses.parent[: len(roots)] = roots, np.arange(len(roots))
    log_probabilities = np.zeros(total)
    scratch = _Scratch(
        Lattice.empty(widest, choices.allowed.shape[1]),
        np.empty((widest, FEATURES), np.int32),
        np.empty(total, np.int64),
        hash_table(total),
    )
    _label_downwards(
        phrases, choices, weights, factors, binding, len(roots), scratch, uses, log_probabilities
    )
    return uses, log_probabilities[: len(roots)].copy()


def distinct_uses(phrases: Phrases, uses: NodeUses) -> tuple[Int32s, Int32s]:
    """One use of each distinct labelled subtree, children first; and each use's place in that."""
    total = len(uses.node)
    kept, numbers = np.empty((2, total), np.int32)
    keys = np.empty(total, np.int64)
    return kept[: _intern(phrases.nodes, uses, keys, hash_table(total), kept, numbers)], numbers


@kernel
def _label_downwards(
    phrases: Phrases,
    choices: Choices,
    weights: Weights,
    factors: Float64s,
    binding: Binding,
    root_count: int,
    scratch: _Scratch,
    uses: NodeUses,
    log_probabilities: Float64s,
) -> None:
    """Label each phrase's children, given its own function, and sum log probabilities upwards."""
    lattice, places, keys, seen = scratch
    nodes, children = phrases.nodes, phrases.children
    categories, hashes = phrases.categories, phrases.hashes
    node_of, parent_of, first_child, function_of = uses
    table, unit, transitions = weights
    bound_rows, barred = binding
    size, free = len(table) - choices.allowed.shape[1], root_count
    for use in range(len(node_of)):
        index, outer = integer(node_of[use]), integer(node_of[parent_of[use]])
        node, function = nodes[index], integer(function_of[use])
        first, count = free, node.end_slot - node.first_slot
        first_child[use] = first
        if not count:
            continue
        key = join(node.category, function, nodes[outer].category, nodes[outer].head)
        is_bound = False
        for slot in range(node.first_slot, node.end_slot):
            node_of[free], parent_of[free] = children[slot], use
            key = join(key, hashes[children[slot]])
            if len(bound_rows) and bound_rows[children[slot]]:
                key, is_bound = join(key, bound_rows[children[slot]]), True
            free += 1
        keys[use] = key
        # Most phrases look, to the templates, like one that is already labelled.
        twin, parent_row = find(seen, keys, use), min(categories[index], len(choices.rows) - 1)
        if twin != use:
            log_probabilities[use] = log_probabilities[twin]
            for child in range(count):
                function_of[first + child] = function_of[first_child[twin] + child]
        elif find_features(phrases, choices, index, function, outer, size, places) or is_bound:
            score_children(phrases, choices, index, places, table, unit, lattice.scores)
            for child in range(count if is_bound else 0):
                _bind(barred[bound_rows[node_of[first + child]]], lattice.scores[child])
            groups = choices.groups[parent_row]
            total = log_partition(lattice, count, groups, factors[parent_row])
            best = best_labelling(
                lattice, count, groups, transitions[parent_row], function_of[first:]
            )
            log_probabilities[use] = min(best - total, 0.0)
        else:
            for child in range(first, free):
                function_of[child] = choices.sole[
                    choices.rows[parent_row, categories[node_of[child]]]
                ]
    for use in range(len(node_of) - 1, root_count - 1, -1):
        log_probabilities[parent_of[use]] += log_probabilities[use]


@kernel
def _bind(barred: Bools, scores: Float64s) -> None:
    """Rule out the barred functions. If that leaves none, allow the first that is not barred."""
    best, first = -np.inf, 0
    for function in range(len(barred) - 1, -1, -1):
        if barred[function]:
            scores[function] = -np.inf
        else:
            best, first = max(best, scores[function]), function
    if best == -np.inf:
        scores[first] = 0.0


@kernel
def _intern(
    nodes: Records, uses: NodeUses, keys: Int64s, seen: Int32s, kept: Int32s, numbers: Int32s
) -> int:
    """Number the distinct labelled subtrees, as `distinct_uses` says, and return their count."""
    node_of, _, first_child, function_of = uses
    count = 0
    for use in range(len(node_of) - 1, -1, -1):
        node = nodes[node_of[use]]
        key = join(node.category, node.start, function_of[use])
        for child in range(node.end_slot - node.first_slot):
            key = join(key, keys[first_child[use] + child])
        keys[use] = key
        twin = find(seen, keys, use)
        if twin == use:
            kept[count], numbers[use] = use, count
            count += 1
        else:
            numbers[use] = numbers[twin]
    return count
