"""Double-DOP straight from its definitions, on nested tuples."""

import itertools
import math
import random
from collections import Counter

import pytest

from kbest.parsers.grammar.lexicon import Lexicon
from kbest.trees.tree import Tree


class Naive:
    """A node is its label and its children, or its tag and a word. A site is a label alone."""

    def __init__(self, trees, binarise=True, vertical=1, horizontal=0):
        self.shape = binarise, vertical, horizontal
        self.trees = [self.nested(tree) for tree in trees]
        self.counts = {fragment: self.count(fragment) for fragment in self.shared()}
        self.pairs = Counter((leaf.word, leaf.label) for tree in trees for leaf in tree.leaves())
        self.tags = sorted({tag for _, tag in self.pairs})
        words, tags = zip(*self.pairs.elements(), strict=True)
        self.lexicon = Lexicon.train(words, list(map(self.tags.index, tags)), len(self.tags))

    @staticmethod
    def treebank(seed, size=14):
        chance = random.Random(seed)

        def grow(depth):
            if not depth or chance.random() < 0.4:
                return Tree(chance.choice("xy"), word=chance.choice("ab"))
            return Tree(chance.choice("AB"), [grow(depth - 1) for _ in range(chance.randint(1, 3))])

        sizes = chance.choices([1, 1, 1, 2, 3], k=size)
        trees = [Tree("TOP", [grow(chance.randint(1, 3)) for _ in range(n)]) for n in sizes]
        return trees + trees[:1]

    def nested(self, node, above=()):
        binarise, vertical, horizontal = self.shape
        label = "^".join((node.label, *above))
        if node.is_leaf:
            return label, node.word
        below = [
            self.nested(child, (node.label, *above)[: vertical - 1]) for child in node.children
        ]
        names = [child.label for child in node.children]
        for end in range(2, len(names) + (node.label == "TOP") if binarise else 0):
            below[:2] = [("|".join(("@" + node.label, *names[end : end + horizontal])), *below[:2])]
        return label, *below

    @staticmethod
    def children(node):
        return [child for child in node[1:] if isinstance(child, tuple)]

    @staticmethod
    def production(node):
        return node[0], *(child[:1] if isinstance(child, tuple) else child for child in node[1:])

    def nodes(self, node, attachment=None):
        yield node, attachment
        for place, child in enumerate(self.children(node)):
            yield from self.nodes(child, (self.production(node), place))

    def common(self, one, other):
        if self.production(one) != self.production(other):
            return one[:1]
        below = map(self.common, self.children(one), self.children(other))
        return (one[0], *below) if self.children(one) else one

    def shared(self):
        return {
            self.common(one, other)
            for trees in itertools.combinations(self.trees, 2)
            for (one, here), (other, there) in itertools.product(*map(self.nodes, trees))
            if self.production(one) == self.production(other) and (here is None or here != there)
        }

    def sites(self, fragment, node):
        """The subtrees at a fragment's sites, or None if it does not fit."""
        if len(fragment) == 1:
            return [node]
        if self.production(fragment) != self.production(node):
            return None
        below = list(map(self.sites, self.children(fragment), self.children(node)))
        return None if None in below else [site for sites in below for site in sites]

    def count(self, fragment, trees=None):
        nodes = (node for tree in trees or self.trees for node, _ in self.nodes(tree))
        return sum(self.sites(fragment, node) is not None for node in nodes)

    def text(self, fragment):
        below = (self.text(part) if isinstance(part, tuple) else part for part in fragment[1:])
        return f"({fragment[0]} {' '.join(below)})"

    def estimate(self, method, min_count=2, passes=2):
        fragments = {self.production(node) for tree in self.trees for node, _ in self.nodes(tree)}
        fragments |= {fragment for fragment, count in self.counts.items() if count >= min_count}
        weights = Counter()
        for tree in self.trees:
            counts = Counter({fragment: self.count(fragment, [tree]) for fragment in fragments})
            for fragment, count in counts.items():
                weights[fragment] += count / (counts.total() if method == "ewe" else 1)
        self._normalise(weights)
        for _ in range(passes if method == "em" else 0):
            weights = Counter()
            for tree in self.trees:
                derivations = self.derivations(tree)
                total = sum(probability for probability, _ in derivations)
                for probability, used in derivations:
                    for fragment in used:
                        weights[fragment] += probability / total
            self._normalise(weights)
        return self

    def _normalise(self, weights):
        totals = Counter()
        for fragment, weight in weights.items():
            totals[fragment[0]] += weight
        self.probabilities = {f: weight / totals[f[0]] for f, weight in weights.items()}

    def derivations(self, node):
        """Every derivation of a subtree, as its probability and its fragments."""
        return [
            (
                probability * math.prod(p for p, _ in parts),
                [fragment, *(f for _, used in parts for f in used)],
            )
            for fragment, probability in self.probabilities.items()
            if (sites := self.sites(fragment, node)) is not None
            for parts in itertools.product(*map(self.derivations, sites))
        ]

    def probabilities_of(self, tree):
        """Those of a tree's derivations, with the lexicon's estimates in place of the counts'."""
        factor = 1.0
        for leaf in tree.leaves():
            smoothed = self.lexicon.log_scores([leaf.word])[1][0, self.tags.index(leaf.label)]
            total = sum(count for (_, tag), count in self.pairs.items() if tag == leaf.label)
            factor *= math.exp(smoothed) * total / self.pairs[leaf.word, leaf.label]
        return [factor * probability for probability, _ in self.derivations(self.nested(tree))]


@pytest.fixture(scope="session")
def naive():
    return Naive
