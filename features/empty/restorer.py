"""The restorer, which adds empty elements and indices to finished trees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from features.empty.antecedents import AntecedentModel
from features.empty.gaps import GapModel
from features.empty.nodes import NodeTable, Scheme
from kbest.base.memory import collection_paused
from kbest.base.settings import CONFIGS, read_toml
from kbest.base.states import string_list
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.empty import EmptyElement, empty_elements, index_of, without_functions
from kbest.trees.labels import EMPTY_TAG, without_indices
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree, with_root

_FILLER_SHARE = 0.7  # How often a label must bind a trace to be a filler.
_OFTEN_EMPTY = 5


class EmptyElementRestorer:
    """Inserts empty constituents, and coindexes them with antecedents. Threads may share it."""

    def __init__(self, scheme: Scheme, gaps: GapModel, antecedents: AntecedentModel) -> None:
        self._scheme, self._gaps, self._antecedents = scheme, gaps, antecedents

    @classmethod
    @collection_paused()
    def train(
        cls, trees: Iterable[Tree], profile: Profile, seed: int = 0, functions: bool = True
    ) -> EmptyElementRestorer | None:
        """Learn from gold trees that have not been cleaned. None if they have no empty elements.

        Without ``functions``, it is for a parser whose labels are categories alone.
        """
        rooted = [with_root(t if functions else t.relabel(without_functions)) for t in trees]
        with_empty = [tree for tree in rooted if {EMPTY_TAG} < set(tree.tags())]
        if not with_empty:
            return None
        elements = [empty_elements(tree) for tree in with_empty]
        scheme, bound = _learn_scheme(rooted, with_empty, elements, profile, functions)
        templates = read_toml(CONFIGS / "empty-elements.toml")
        gaps = GapModel.train(rooted, scheme, bound, templates["gaps"], seed)
        table = NodeTable(with_empty, scheme)
        antecedents = AntecedentModel.train(table, elements, templates["antecedents"], seed)
        return cls(scheme, gaps, antecedents)

    @property
    def inventory(self) -> list[Tree]:
        """The empty constituents that it can insert, without indices, the commonest first."""
        return list(dict.fromkeys(node for run in self._gaps.insertions.runs for node in run))

    def restore(self, tree: Tree) -> Tree:
        """The tree with empty elements and indices. Nothing else about it changes.

        A `CrossingTree`, or a tree that already has either, is returned as it is.
        """
        return self.restore_many([tree])[0]

    def restore_many(self, trees: Sequence[Tree], functions: bool = True) -> list[Tree]:
        """What `restore` gives for each tree, but faster.

        Without ``functions``, those of the trees are used, and then taken off.
        """
        results = list(trees)
        places = [at for at, tree in enumerate(trees) if _is_plain(tree)]
        for step in (self._gaps.insert, self._antecedents.coindex):
            if not places:
                break
            table = NodeTable([results[at] for at in places], self._scheme)
            for at, tree in zip(places, step(table), strict=True):
                results[at] = tree
            places = [at for at in places if results[at] is not trees[at]]
        return results if functions else [tree.relabel(without_functions) for tree in results]

    def to_state(self) -> dict[str, Any]:
        return {
            "profile": self._scheme.profile.to_state(),
            "functions": self._scheme.functions,
            "fillers": self._scheme.fillers,
            "often_empty": self._scheme.often_empty,
            "gaps": self._gaps.to_state(),
            "antecedents": self._antecedents.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> EmptyElementRestorer:
        labels = string_list(state["fillers"]), string_list(state["often_empty"])
        return cls(
            Scheme(Profile.from_state(state["profile"]), bool(state["functions"]), *labels),
            GapModel.from_state(state["gaps"]),
            AntecedentModel.from_state(state["antecedents"]),
        )


def _is_plain(tree: Tree) -> bool:
    labels = {node.label for node in tree.postorder()}
    return not (isinstance(tree, CrossingTree) or EMPTY_TAG in labels or any(map(index_of, labels)))


def _learn_scheme(
    trees: Sequence[Tree],
    with_empty: Sequence[Tree],
    elements: Sequence[Sequence[EmptyElement]],
    profile: Profile,
    functions: bool,
) -> tuple[Scheme, list[str]]:
    """The scheme of a treebank, and the kinds of empty element that its fillers mostly bind."""
    empty: Counter[str] = Counter()
    binders: dict[str, list[str]] = {}  # For each kind, the antecedents to its left.
    for tree, found in zip(with_empty, elements, strict=True):
        nodes = tree.postorder()
        for kind, place, antecedent, _ in found:
            empty[without_indices(nodes[place.number].label)] += 1
            binder = nodes[antecedent.number] if antecedent and antecedent < place else Tree("")
            binders.setdefault(kind, []).append(without_indices(binder.label))
    binding = Counter(label for labels in binders.values() for label in labels if label)
    fillers = _fillers(trees, binding)
    bound = [
        kind
        for kind, labels in binders.items()
        if 2 * sum(label in fillers for label in labels) > len(labels)
    ]
    del empty[EMPTY_TAG]
    return Scheme(profile, functions, fillers, dict(empty.most_common(_OFTEN_EMPTY))), bound


def _fillers(trees: Sequence[Tree], binding: Counter[str]) -> set[str]:
    """The labels that nearly always bind a trace, unless they are part of a larger filler."""
    pairs = Counter((n.label, c.label) for t in trees for n in t.postorder() for c in n.children)
    fillers: set[str] = set()
    for _ in range(2):
        totals: Counter[str] = Counter()
        for (parent, child), n in pairs.items():
            totals[without_indices(child)] += 0 if without_indices(parent) in fillers else n
        fillers = {name for name, n in binding.items() if n > max(1, _FILLER_SHARE * totals[name])}
    return fillers
