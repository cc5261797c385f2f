"""Trees relabelled with the substates of a latent grammar."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kbest.base.arrays import Int64s
from kbest.parsers.chart.forest import Forest
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.grammar.derivations import derive
from kbest.parsers.grammar.rules import IDENTITY, RULE, START
from kbest.parsers.latent.em import Estimator
from kbest.parsers.latent.settings import GrammarSettings
from kbest.parsers.latent.split_merge import learn_grammar
from kbest.parsers.latent.word_rows import WordRows
from kbest.trees.tree import Tree


def substates(trees: Sequence[Tree], nodes: Nodes, rounds: int, seed: int) -> Int64s:
    """For each of the trees' binarised nodes, its likeliest substate, from one.

    Roots and the nodes inside a unary chain have none, and get zero.
    """
    derived, settings = derive(trees), GrammarSettings(rounds=rounds)
    table, words, tags = derived.table, derived.words(), derived.tags().tolist()
    word_rows = WordRows.train(words, tags, len(table.tags))
    estimator = Estimator(derived, word_rows, settings)
    grammar = learn_grammar(estimator, settings, np.random.default_rng(seed), "the substates")

    rules, best = derived.edges[:, RULE], np.empty(len(derived.edges), np.int64)
    for first, last in pairwise(derived.offsets):
        sources = estimator.sources[first:last]
        offsets = np.arange(len(sources) + 1, dtype=np.int32)
        forest = Forest(derived.spans[first:last], offsets, derived.edges[first:last])
        inside, outside = grammar.inside_outside(forest, sources, np.zeros(len(sources)))
        best[first:last] = (inside.vectors * outside.vectors).argmax(axis=1)

    # The two forms of a tree meet at spans, whose words are numbered through the treebank.
    before = np.concatenate([[0], np.cumsum(nodes.word >= 0)])
    spans = before[:-1] * (len(words) + 1) + before[np.arange(len(nodes)) + nodes.size]
    shift = np.repeat(before[nodes.offsets[:-1]], np.diff(derived.offsets))
    derived_spans = (derived.spans[:, 0] + shift) * (len(words) + 1) + derived.spans[:, 1] + shift
    is_top = (nodes.rise > 0) & ((nodes.arity > 1) | (nodes.rise == 0))[nodes.parent]
    kinds, context = table.kind[rules], np.zeros(len(nodes), np.int64)
    layers = (is_top, (kinds >= IDENTITY) & (kinds != START)), (nodes.arity != 1, kinds < IDENTITY)
    for in_nodes, in_derived in layers:
        order = np.flatnonzero(in_derived)[np.argsort(derived_spans[in_derived])]
        context[in_nodes] = 1 + best[order[np.searchsorted(derived_spans[order], spans[in_nodes])]]
    return context
