"""The first step of restoring: choosing what stands in each gap between a phrase's children."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from features.empty.classifier import MAX_CLASSES, Classifier, Examples, Roles
from features.empty.nodes import NodeTable, Scheme
from kbest.base.arrays import Bools, Int64s
from kbest.base.errors import InputError
from kbest.base.states import string_list
from kbest.trees.brackets import parse_tree
from kbest.trees.empty import kind_of
from kbest.trees.labels import EMPTY_TAG, ROOT, category, without_indices
from kbest.trees.tree import Tree

_ROLES = Roles(("phrase", "left", "right"))
_RAREST = 1 / 5000  # Of all insertions. Rarer kinds are not learned.
_WELL_KNOWN = 30  # A context that is seen so often bars the kinds that it never had.
_MAX_LOSS = 3.0  # The most log odds that are given up so that a filler has a trace.


class Insertions:
    """The runs of empty constituents that a gap may get. The first is the run of none.

    Those that differ only in their functions are of one *kind*.
    """

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = list(texts)
        if len(texts) >= MAX_CLASSES or not all(map(_is_run, texts)):
            raise ValueError("the restorer's constituents are not empty ones")
        trees = [Tree(ROOT), *map(parse_tree, texts)]
        self.runs = [tree.children for tree in trees]
        kinds: dict[Tree, int] = {}
        self.kind = np.array([kinds.setdefault(t.relabel(category), len(kinds)) for t in trees])
        self.kinds = list(kinds)


def _text(run: Iterable[Tree]) -> str:
    """Empty constituents in brackets under one root, without their indices."""

    def plain(node: Tree, children: list[Tree]) -> list[Tree]:
        word = node.word and kind_of(node.word)
        label = without_indices(node.label)
        return [Tree(label, children, word=word)] if label and (word or children) else children

    return "".join(map(str, Tree(ROOT, run).rebuild(plain)))


def _is_run(text: str) -> bool:
    """Whether the text reads back as the empty constituents that it was written for."""
    try:
        tree = parse_tree(text)
    except InputError:
        return False
    return _text(tree.children) == text and set(tree.tags()) == {EMPTY_TAG}


def _taken_apart(trees: Iterable[Tree]) -> tuple[list[Tree], dict[tuple[int, int], list[Tree]]]:
    """The trees without their empty constituents, and those constituents by their gap.

    A gap is the numbers in a `NodeTable` of the parent and the next sister, which is 0 at the end.
    """
    runs: dict[tuple[int, int], list[Tree]] = {}
    stack: list[tuple[int, Tree]] = []  # An empty constituent has the number 0.
    count = 0
    for node in (node for tree in trees for node in tree.postorder()):
        if not node.children:
            count += (is_overt := node.is_leaf and node.label != EMPTY_TAG)
            stack.append((count if is_overt else 0, node))
            continue
        below = stack[-len(node.children) :]
        overt = [child for number, child in below if number]
        count += bool(overt)
        for at, (number, child) in enumerate(below):
            if overt and not number:
                following = next((number for number, _ in below[at:] if number), 0)
                runs.setdefault((count, following), []).append(child)
        stack[-len(below) :] = [(count, Tree(node.label, overt)) if overt else (0, node)]
    return [tree for number, tree in stack if number], runs


def _gaps(table: NodeTable) -> Int64s:
    """Every gap as a phrase and its children on either side."""
    children, phrases = table["parent"].nonzero()[0], table["last"].nonzero()[0]
    before = table["parent"][children], table["previous"][children], children
    at_end = phrases, table["last"][phrases], np.zeros_like(phrases)
    return np.concatenate([np.column_stack(before), np.column_stack(at_end)])


def _contexts(table: NodeTable, gaps: Int64s) -> Int64s:
    """Three keys for each gap: the phrase's category alone, and with that of either neighbour."""
    phrase, left, right = table["category"][gaps.T]
    return np.stack([phrase, 3 * phrase + left, 5 * phrase + right])


def _mark_fillers(table: NodeTable, gaps: Int64s, runs: Iterable[Sequence[Tree]]) -> bool:
    """Mark the fillers, those in the gaps' ``runs`` too. Returns whether there are any such."""
    empty = {
        right: node.label
        for right, run in zip(gaps[:, 2].tolist(), runs, strict=True)
        for node in run
        if node.label in table.scheme.fillers
    }
    table.mark_fillers(empty)
    return bool(empty)


class GapModel:
    """Two classifiers: one for the kind of insertion, and one for its functions.

    ``seen`` says which kinds occurred in each of the sorted ``contexts``. The elements in
    ``bound`` are the traces of fillers.
    """

    def __init__(
        self,
        insertions: Insertions,
        contexts: Int64s,
        seen: Bools,
        bound: Sequence[str],
        classifiers: Sequence[Classifier],
    ) -> None:
        self.insertions, self._contexts, self._seen = insertions, contexts, seen
        self._bound, self._classifiers = list(bound), list(classifiers)
        self._is_bound = np.array([bool({*kind.words()} & {*bound}) for kind in insertions.kinds])

    @classmethod
    def train(
        cls,
        trees: Iterable[Tree],
        scheme: Scheme,
        bound: Sequence[str],
        templates: Sequence[str],
        seed: int,
    ) -> GapModel:
        """Learn from trees with their empty constituents."""
        overt, runs = _taken_apart(trees)
        table, texts = NodeTable(overt, scheme), {gap: _text(run) for gap, run in runs.items()}
        counts = Counter(filter(None, texts.values()))
        common = counts.most_common(MAX_CLASSES - 1)
        fewest = _RAREST * counts.total()
        insertions = Insertions([text for text, n in common if n >= fewest and _is_run(text)])
        numbers = {text: number for number, text in enumerate(insertions.texts, 1)}
        gaps = _gaps(table)
        before, at_end = np.zeros((2, len(table.nodes)), np.int64)
        for (phrase, right), text in texts.items():
            (before if right else at_end)[right or phrase] = numbers.get(text, 0)
        gold = np.where(gaps[:, 2], before[gaps[:, 2]], at_end[gaps[:, 0]])
        kinds, filled = insertions.kind[gold], gold.nonzero()[0]
        _mark_fillers(table, gaps[filled], (insertions.runs[number] for number in gold[filled]))

        keys = _contexts(table, gaps)
        contexts, times = np.unique(keys, return_counts=True)
        contexts = contexts[(times >= _WELL_KNOWN) | np.isin(contexts, np.unique(keys[0]))]
        seen = np.zeros((len(contexts), len(insertions.kinds)), np.bool_)
        for places, is_known in (_find(contexts, key[filled]) for key in keys):
            seen[places[is_known], kinds[filled][is_known]] = True
        model = cls(insertions, contexts, seen, bound, [])
        open_gaps, examples = model._kind_examples(table, gaps)
        model._classifiers = [
            Classifier.train(_ROLES, templates, given, answers, size=size, seed=seed)
            for given, answers, size in (
                (examples, kinds[open_gaps], 1 << 21),
                (model._run_examples(table, gaps[filled], kinds[filled]), gold[filled], 1 << 16),
            )
        ]
        return model

    def insert(self, table: NodeTable) -> list[Tree]:
        """The table's trees with empty constituents, but as yet without indices."""
        examples = self._kind_examples(table, _gaps(table))[1]
        gaps, kinds = examples.rows, self.insertions.kinds
        # An empty filler, as in "the book 0 I read", is itself a feature of the gaps after it.
        table.mark_fillers({})
        scores = self._classifiers[0].scores(examples)
        filled = (best := scores.argmax(axis=1)).nonzero()[0]
        if _mark_fillers(table, gaps[filled], (kinds[kind].children for kind in best[filled])):
            again = table["entry"][gaps[:, 0]].nonzero()[0]
            scores[again] = self._classifiers[0].scores(
                Examples(table.columns, gaps[again], examples.allowed[again])
            )
        best = self._with_traces(table, gaps, scores)
        examples = self._run_examples(table, gaps[best > 0], best[best > 0])
        chosen = self._classifiers[1].scores(examples).argmax(axis=1).tolist()
        runs = {
            (phrase, right): self.insertions.runs[number]
            for (phrase, _, right), number in zip(examples.rows.tolist(), chosen, strict=True)
        }

        def build(phrase: int, children: list[Tree]) -> Tree:
            new: list[Tree] = []
            for number, child in zip(table.children(phrase), children, strict=True):
                new += *runs.get((phrase, number), ()), child
            return table.nodes[phrase].replace(children=[*new, *runs.get((phrase, 0), ())])

        return table.rebuilt({phrase for phrase, _ in runs}, build)

    def _with_traces(self, table: NodeTable, gaps: Int64s, scores: np.ndarray) -> Int64s:
        """The best kind for each gap, except that a filler without a trace gets its likeliest."""
        best, entries = scores.argmax(axis=1), table["entry"][gaps[:, 0]]
        for entry in set(entries.tolist()) - set(entries[self._is_bound[best]].tolist()) - {0}:
            domain = (entries == entry).nonzero()[0]
            losses = scores[domain].max(axis=1, keepdims=True) - scores[domain]
            losses[:, ~self._is_bound] = np.inf
            gap, kind = np.unravel_index(losses.argmin(), losses.shape)
            if losses[gap, kind] < _MAX_LOSS:
                best[domain[gap]] = kind
        return best

    def _kind_examples(self, table: NodeTable, gaps: Int64s) -> tuple[Bools, Examples]:
        """Which of the gaps may hold anything, and those gaps with the kinds that they may hold."""
        places, is_known = _find(self._contexts, _contexts(table, gaps))
        allowed = self._seen[places[0]] & is_known[0, :, None]
        for side in (1, 2):
            allowed &= self._seen[places[side]] | ~is_known[side, :, None]
        is_open = allowed.any(axis=1)
        allowed[:, 0] = True
        return is_open, Examples(table.columns, gaps[is_open], allowed[is_open])

    def _run_examples(self, table: NodeTable, gaps: Int64s, kinds: Int64s) -> Examples:
        return Examples(table.columns, gaps, kinds[:, None] == self.insertions.kind)

    def to_state(self) -> dict[str, Any]:
        return {
            "insertions": self.insertions.texts,
            "contexts": self._contexts,
            "seen": self._seen,
            "bound": self._bound,
            "kinds": self._classifiers[0].to_state(),
            "functions": self._classifiers[1].to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> GapModel:
        insertions = Insertions(string_list(state["insertions"]))
        contexts, seen = (
            np.array(state["contexts"], np.int64).ravel(),
            np.array(state["seen"], bool),
        )
        if not seen.size or seen.shape != (*contexts.shape, len(insertions.kinds)):
            raise ValueError("the restorer's contexts do not fit its empty constituents")
        classifiers = [Classifier.from_state(_ROLES, state[key]) for key in ("kinds", "functions")]
        return cls(insertions, contexts, seen, string_list(state["bound"]), classifiers)


def _find(contexts: Int64s, keys: Int64s) -> tuple[Int64s, Bools]:
    """The place of each key among the sorted contexts, and whether it really is there."""
    places = np.searchsorted(contexts, keys).clip(max=len(contexts) - 1)
    return places, contexts[places] == keys
