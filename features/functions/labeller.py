"""The labeller that adds grammatical functions to parses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from features.analysis.corpus import side_by_side
from features.analysis.nodes import Analyser
from features.analysis.vocabulary import Vocabulary
from features.functions.binding import Bond, binding, list_bonds, tree_bonds, with_function
from features.functions.crf import END, STATES
from features.functions.inventory import Inventory
from features.functions.probe import Probe, ProbeInputs
from features.functions.search import UNBOUND, NodeUses, choose_functions, distinct_uses
from features.functions.spelling import BOUNDARY
from features.functions.templates import Phrases
from features.functions.training import TRANSITION_LIMIT, Weights, fit_weights
from kbest.base.arrays import Float64s
from kbest.text.encoder.encoder import Vectors
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import UNCONSTRAINED, Constraints
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.imposing import imposed
from kbest.trees.labels import ROOT_LABELS, category, split_label
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree, with_root

FUNCTIONS = "functions"  # The name of the score that `FunctionLabeller.label` adds.
_AS_GIVEN = -1


class FunctionLabeller:
    """Gives phrases and words their functions, in place of any they had. Threads may share it."""

    def __init__(
        self, profile: Profile, inventory: Inventory, weights: Weights, probe: Probe | None = None
    ) -> None:
        self.probe = probe
        self._analyser = Analyser(profile, Vocabulary(()))
        self._inventory = inventory
        self._weights = weights
        self._factors = np.exp(weights.transitions)

    @classmethod
    def train(
        cls,
        trees: Iterable[Tree],
        profile: Profile,
        *,
        seed: int = 0,
        vectors: Sequence[Vectors] | None = None,
    ) -> FunctionLabeller | None:
        """Learn from cleaned gold trees. None if they have no functions.

        With an encoder's ``vectors`` for each tree, it needs them for whatever it labels.
        """
        table = side_by_side((with_root(tree).postorder() for tree in trees), BOUNDARY)
        names = [category(label) for label in table.labels]
        functions = ["-".join(split_label(label)[1]) for label in table.labels]
        if not any(functions):
            return None
        parents = np.repeat(table.label.astype(np.int64), np.diff(table.child_offsets))
        pair_codes = parents * len(names) + table.label[table.children]
        pairs, pair_counts = np.unique(pair_codes, return_counts=True)
        counts: Counter[tuple[str, str, str]] = Counter()
        for pair, count in zip(pairs.tolist(), pair_counts.tolist(), strict=True):
            parent, child = divmod(pair, len(names))
            counts[names[parent], names[child], functions[child]] += count
        inventory = Inventory.fit(counts)
        gold = np.array(list(map(inventory.functions.index, functions)), np.int32)[table.label]
        phrases = Phrases.of(table, Analyser(profile, Vocabulary(())), inventory)
        choices, probe = inventory.choices, None
        if vectors is not None:
            inputs = ProbeInputs.of(phrases, choices).by_tree(table.start[table.roots])
            probe = Probe.train(inputs, vectors, gold[table.children], choices, seed)
            phrases = probe.with_scores(phrases, inputs, vectors)
        return cls(profile, inventory, fit_weights(phrases, choices, gold, seed), probe)

    def label_tree(self, tree: Tree, vectors: ArrayLike | None = None) -> Tree:
        """The tree with functions. Its root, lemmas and morphology stay."""
        return self.label_trees([tree], [vectors])[0]

    def label_trees(
        self,
        trees: Sequence[Tree],
        vectors: Sequence[ArrayLike | None],
        constraints: Sequence[Constraints] = (),
    ) -> list[Tree]:
        """The trees with functions. Any that their ``constraints`` give stay, and bind the rest."""
        if not trees:
            return []
        orders = [with_root(tree).postorder() for tree in trees]
        vectors = [
            np.asarray(tree_vectors)[tree.hanging_order()]
            if tree_vectors is not None and isinstance(tree, CrossingTree)
            else tree_vectors
            for tree, tree_vectors in zip(trees, vectors, strict=True)
        ]
        bonds = list(chain(*map(tree_bonds, trees, constraints))) if any(constraints) else []
        _, uses, _ = self._choose(side_by_side(orders, BOUNDARY), vectors, bonds)
        chosen = np.empty_like(uses.function)
        chosen[uses.node] = uses.function
        chosen[[node for node, bond in enumerate(bonds) if bond and bond.is_settled]] = _AS_GIVEN
        functions = iter(chosen.tolist())
        return [
            self._with_functions(tree, order, list(islice(functions, len(order))))
            for tree, order in zip(trees, orders, strict=True)
        ]

    def _with_functions(self, tree: Tree, order: list[Tree], chosen: list[int]) -> Tree:
        """The tree rebuilt with the ``chosen`` function of each node in its postorder."""
        names = self._inventory.functions
        built: list[Tree] = []
        for node, function in zip(order[:-1], chosen, strict=False):
            label = node.label
            if function != _AS_GIVEN:
                label = with_function(label, names[function])
            if node.children:
                first = -len(node.children)
                built[first:] = [type(node)(label, built[first:])]
            else:
                built.append(node if label == node.label else node.replace(label))
        rooted = tree.label in ROOT_LABELS and not tree.is_leaf
        return tree.replace(children=built) if rooted else built[0]

    def label(
        self, candidates: CandidateList, constraints: Constraints = UNCONSTRAINED
    ) -> CandidateList:
        """The same candidates with functions, and their log probability as a further score."""
        if not len(candidates):
            return candidates
        bonds = list_bonds(candidates, constraints) if constraints else []
        phrases, uses, log_probabilities = self._choose(candidates, [candidates.vectors], bonds)
        kept, numbers = distinct_uses(phrases, uses)
        source, names = uses.node[kept], self._inventory.functions
        codes = candidates.label[source].astype(np.int64) * len(names) + uses.function[kept]
        codes, label = np.unique(codes, return_inverse=True)
        pairs = (divmod(code, len(names)) for code in codes.tolist())
        texts = [with_function(candidates.labels[old], names[function]) for old, function in pairs]
        labels: dict[str, int] = {}
        renumbered = [labels.setdefault(text, len(labels)) for text in texts]
        widths = np.diff(candidates.child_offsets)[source]
        offsets = np.zeros(len(kept) + 1, np.int32)
        np.cumsum(widths, out=offsets[1:])
        below = np.repeat(uses.first_child[kept] - offsets[:-1], widths) + np.arange(offsets[-1])
        labelled = CandidateList(
            candidates.words,
            tuple(labels),
            np.array(renumbered, np.int32)[label],
            candidates.start[source],
            candidates.end[source],
            offsets,
            numbers[below],
            numbers[: len(candidates)].copy(),
            {**candidates.scores, FUNCTIONS: log_probabilities},
            None if candidates.posteriors is None else candidates.posteriors[source],
            candidates.vectors,
        )
        return imposed(labelled, constraints)  # For given functions that the labeller lacks.

    def _choose(
        self,
        table: CandidateList,
        vectors: Sequence[ArrayLike | None],
        bonds: Sequence[Bond | None],
    ) -> tuple[Phrases, NodeUses, Float64s]:
        """The analysed table, the best function for each use of a node, and each tree's score."""
        phrases = Phrases.of(table, self._analyser, self._inventory)
        choices = self._inventory.choices
        if self.probe is not None:
            if any(given is None for given in vectors):
                raise ValueError("this labeller needs its encoder's vector for each word")
            inputs = ProbeInputs.of(phrases, choices).by_tree(
                table.start[table.roots[: len(vectors)]]
            )
            phrases = self.probe.with_scores(
                phrases, inputs, [np.asarray(given) for given in vectors]
            )
        bound = binding(bonds, self._inventory.functions) if any(bonds) else UNBOUND
        return phrases, *choose_functions(
            phrases, table.roots, choices, self._weights, self._factors, bound
        )

    def to_state(self) -> dict[str, Any]:
        return {
            "profile": self._analyser.profile.to_state(),
            "inventory": self._inventory.to_state(),
            **self._weights._asdict(),
            **({"probe": self.probe.to_state()} if self.probe else {}),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> FunctionLabeller:
        inventory = Inventory.from_state(state["inventory"])
        table, unit = np.array(state["table"], np.int8), float(state["unit"])
        transitions = np.array(state["transitions"], np.float64, order="C")
        if not (
            table.ndim == 1
            and len(inventory.functions) < len(table) < 1 << 31
            and 0 < unit <= TRANSITION_LIMIT
            and transitions.shape == (len(inventory.choices.rows), STATES, END + 1)
            and (np.abs(transitions) <= TRANSITION_LIMIT).all()
        ):
            raise ValueError("the weights of the function labeller do not fit its functions")
        profile = Profile.from_state(state["profile"])
        probe = Probe.from_state(state["probe"], inventory.choices) if "probe" in state else None
        return cls(profile, inventory, Weights(table, unit, transitions), probe)
