"""Transforms in sequence, and undoing them on a whole candidate list at once."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import Any

import numpy as np

from kbest.base.memory import collection_paused
from kbest.transforms.annotation import Annotator, annotate
from kbest.transforms.registry import TRANSFORMS, transform_class
from kbest.transforms.transform import NOTE, Restructuring, Transform, without_annotations
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_NOTES = re.compile(f"{NOTE}[a-z]+")

_Body = tuple[int, int, tuple[int, ...]]  # Start, end and children.
_Node = tuple[str, _Body]
_Restore = Callable[[str, tuple[str, ...]], tuple[str | None, tuple[str, ...]]]


class TransformSequence:
    """Fitted transforms by name, in the order in which they apply."""

    def __init__(self, transforms: Mapping[str, Transform]) -> None:
        self.transforms = transforms
        steps: list[_Restore] = [
            step.restore for step in transforms.values() if isinstance(step, Restructuring)
        ]
        if steps:
            steps[0] = partial(_without_notes, steps[0])
        self._undoing = [lru_cache(maxsize=1 << 15)(step) for step in reversed(steps)]

    @classmethod
    def fit(
        cls, trees: Sequence[Tree], options: Mapping[str, Any], profile: Profile
    ) -> tuple[TransformSequence, Sequence[Tree]]:
        """Fit the transforms that ``options`` names, in order. Also gives the changed trees."""
        fitted: dict[str, Transform] = {}
        with collection_paused():
            runs = groupby(options, lambda name: issubclass(transform_class(name), Annotator))
            for are_annotators, names in runs:
                annotators = []
                for name in names:
                    step = fitted[name] = transform_class(name).fit(trees, options[name], profile)
                    if isinstance(step, Annotator):
                        annotators.append(step)
                    else:
                        trees = [step.apply(tree) for tree in trees]
                if are_annotators:
                    trees = [annotate(tree, annotators) for tree in trees]
        return cls(fitted), trees

    @property
    def restructures(self) -> bool:
        return bool(self._undoing)

    def apply(self, tree: Tree) -> Tree:
        """The tree as the grammar derives it, less the annotations."""
        for step in self.transforms.values():
            tree = step.apply(tree)
        return tree.relabel(without_annotations)

    def undo(self, tree: Tree) -> Tree:
        return self.undo_list(CandidateList.from_trees([tree.relabel(without_annotations)])).tree(0)

    def undo_list(self, candidates: CandidateList) -> CandidateList:
        """The list with every restructuring undone, and without duplicates or unused nodes.

        The candidates must have lost their annotations already.
        """
        nodes, roots = _used_nodes(candidates)
        for restore in self._undoing:
            nodes, roots = _restored(nodes, roots, restore)
        ranks = np.sort(np.unique(roots, return_index=True)[1])
        names, bodies = zip(*nodes, strict=True)
        starts, ends, children = zip(*bodies, strict=True)
        labels: dict[str, int] = {}
        label = [labels.setdefault(name, len(labels)) for name in names]
        return CandidateList(
            candidates.words,
            tuple(labels),
            np.array(label, np.int32),
            np.array(starts, np.int32),
            np.array(ends, np.int32),
            np.cumsum([0, *map(len, children)], dtype=np.int32),
            np.array([child for below in children for child in below], np.int32),
            np.array(roots, np.int32),
            candidates.scores,
        ).select(ranks)

    def to_state(self) -> list[dict[str, Any]]:
        return [{"name": name, "state": step.to_state()} for name, step in self.transforms.items()]

    @classmethod
    def from_state(cls, state: Sequence[Mapping[str, Any]]) -> TransformSequence:
        if any(step["name"] not in TRANSFORMS for step in state):
            raise ValueError("the grammar has an unknown transform")
        return cls({s["name"]: transform_class(s["name"]).from_state(s["state"]) for s in state})


def _without_notes(
    restore: _Restore, label: str, children: tuple[str, ...]
) -> tuple[str | None, tuple[str, ...]]:
    """Call ``restore``, and strip any ``NOTE`` that it leaves on the children.

    A grammar may put a note under a parent that no training tree had it under.
    """
    earlier, children = restore(label, children)
    if earlier is None:  # The next parent has yet to see this child.
        return None, children
    return earlier, tuple(_NOTES.sub("", child) if NOTE in child else child for child in children)


def _used_nodes(candidates: CandidateList) -> tuple[list[_Node], list[int]]:
    """The nodes that some candidate uses, renumbered with children first, and the roots."""
    offsets, children = candidates.child_offsets.tolist(), candidates.children.tolist()
    roots = candidates.roots.tolist()
    used = fresh = set(roots)
    while fresh:
        fresh = {child for node in fresh for child in children[offsets[node] : offsets[node + 1]]}
        fresh -= used
        used |= fresh
    order = sorted(used)
    number = dict(zip(order, range(len(order)), strict=True)).__getitem__
    labels = map(candidates.labels.__getitem__, candidates.label[order].tolist())
    bodies = zip(
        candidates.start[order].tolist(),
        candidates.end[order].tolist(),
        (tuple(map(number, children[offsets[node] : offsets[node + 1]])) for node in order),
        strict=True,
    )
    return list(zip(labels, bodies, strict=True)), list(map(number, roots))


def _restored(
    nodes: Sequence[_Node], roots: Sequence[int], restore: _Restore
) -> tuple[list[_Node], list[int]]:
    """The nodes and roots with one restructuring undone."""
    # A node is numbered only when a parent has settled its label.
    numbers: dict[_Node, int] = {}
    labels: list[str] = []
    bodies: list[_Body] = []
    for label, body in nodes:
        if children := body[2]:
            earlier, below = restore(label, tuple(map(labels.__getitem__, children)))
            if earlier is None:
                labels.append(below[0])
                bodies.append(bodies[children[0]])
                continue
            settled = zip(below, map(bodies.__getitem__, children), strict=True)
            label = earlier
            body = *body[:2], tuple([numbers.setdefault(node, len(numbers)) for node in settled])
        labels.append(label)
        bodies.append(body)
    roots = [numbers.setdefault((labels[root], bodies[root]), len(numbers)) for root in roots]
    return list(numbers), roots
