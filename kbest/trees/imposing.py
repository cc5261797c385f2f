"""Making trees meet constraints, where a parser or a later step could not."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kbest.base.arrays import Bools
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import Chain, Constraints, phrases_of, relabelled
from kbest.trees.crossing.lifts import read_lift, restored
from kbest.trees.labels import ROOT, category
from kbest.trees.tree import Tree

_Node = tuple[str, int, int, tuple[int, ...]]  # Label, start, end and children.


class _Builder:
    """A table of distinct subtrees that meet the constraints."""

    def __init__(self, constraints: Constraints, length: int) -> None:
        self.nodes: list[_Node] = []
        self._numbers: dict[_Node, int] = {}
        self._constraints = constraints
        self._starts, self._ends = constraints.limits(length)
        self._missing: dict[tuple[int, int], list[tuple[int, int]]] = {}
        # From the inside out.
        self._required = list(dict.fromkeys(span[:2] for span in constraints.required))[::-1]

    def add(self, label: str, start: int, end: int, children: Sequence[int] = ()) -> int:
        node = label, start, end, tuple(children)
        if (number := self._numbers.setdefault(node, len(self.nodes))) == len(self.nodes):
            self.nodes.append(node)
        return number

    def under(self, chain: Chain, start: int, end: int, children: list[int]) -> list[int]:
        """The children under as much of a chain as may stand over them, and all that must."""
        if end > self._ends[start] or start < self._starts[end]:
            return children
        if self._constraints.complete or (start, end) in self._constraints.conditions:
            chain = self._constraints.condition(start, end).fitted(chain)
        for label in reversed(chain):
            children = [self.add(label, start, end, children)]
        return children

    def grouped(self, start: int, end: int, siblings: list[int]) -> list[int]:
        """The children of a span, with a phrase over each run of them that is required."""
        if (start, end) not in self._missing:
            inside = (s for s in self._required if start <= s[0] and s[1] <= end)
            self._missing[start, end] = [span for span in inside if span != (start, end)]
        gaps = [start, *(self.nodes[node][2] for node in siblings)]
        for left, right in self._missing[start, end] if len(siblings) > 2 else ():
            if left in gaps and right in gaps:
                first, last = gaps.index(left), gaps.index(right)
                if last - first > 1:
                    siblings[first:last] = self.under((), left, right, siblings[first:last])
                    del gaps[first + 1 : last]
        return siblings

    def listed(self, source: CandidateList, roots: Sequence[int]) -> CandidateList:
        """The list with these roots for the source's candidates. Of equal ones, the first stays."""
        names, starts, ends, children = zip(*self.nodes, strict=True)
        labels: dict[str, int] = {}
        label = [labels.setdefault(name, len(labels)) for name in names]
        return CandidateList(
            source.words,
            tuple(labels),
            np.array(label, np.int32),
            np.array(starts, np.int32),
            np.array(ends, np.int32),
            np.cumsum([0, *map(len, children)], dtype=np.int32),
            np.array([child for below in children for child in below], np.int32),
            np.array(roots, np.int32),
            source.scores,
            vectors=source.vectors,
        ).select(np.sort(np.unique(roots, return_index=True)[1]))


def imposed(candidates: CandidateList, constraints: Constraints) -> CandidateList:
    """The list with each tree changed as little as the constraints need. Of equals, one stays.

    Phrases that are forbidden, or cross a required one, go. Given phrases, labels and tags come
    in, and have a posterior of one.
    """
    if not (constraints and candidates.parsed):
        return candidates
    fitted = _with_given_labels(candidates, constraints) or _rebuilt(candidates, constraints)
    if fitted.posteriors is None:
        return fitted
    is_required = required_nodes(fitted, constraints)
    return replace(fitted, posteriors=np.where(is_required, np.float32(1), fitted.posteriors))


def _with_given_labels(candidates: CandidateList, given: Constraints) -> CandidateList | None:
    """The quick way, if only labels must change, and no two trees become one. Else ``None``."""
    start, end, children = candidates.start, candidates.end, candidates.children
    starts, ends = map(np.array, given.limits(len(candidates.words)))
    if given.complete or ((end > ends[start]) | (start < starts[end])).any():
        return None
    widths, labels = np.diff(candidates.child_offsets), candidates.labels
    parents = np.repeat(np.arange(len(widths)), widths)
    is_top = (widths[parents] > 1) | np.isin(parents, candidates.roots)  # Of a unary chain.
    tops, parents = children[is_top], parents[is_top]
    new: dict[int, str] = {}
    for (left, right), condition in given.conditions.items():
        is_inside = (left <= start) & (end <= right)
        is_exact = (left == start) & (end == right)
        if condition.required and (~is_inside[parents] & (is_inside & ~is_exact)[tops]).any():
            return None
        if condition.required and (widths[candidates.roots[is_exact[candidates.roots]]] > 1).any():
            return None
        for node in set(tops[is_exact[tops]].tolist()):
            nodes = []
            while widths[node] and is_exact[node]:
                nodes.append(node)
                node = children[candidates.child_offsets[node]]
            chain = condition.fitted(tuple(labels[candidates.label[node]] for node in nodes))
            if len(chain) != len(nodes) or tuple(map(new.setdefault, nodes, chain)) != chain:
                return None
    for node in np.flatnonzero(widths == 0).tolist() if given.tags else ():
        tag = labels[candidates.label[node]]
        new[node] = relabelled(tag, given.tag(start[node]), given.whole_tags)
    label, numbers = candidates.label.copy(), {name: at for at, name in enumerate(labels)}
    sources: dict[tuple[str, int, int], int] = {}
    for node, name in new.items():
        if sources.setdefault((name, start[node], end[node]), label[node]) != label[node]:
            return None
        if name not in numbers:
            numbers[name], labels = len(labels), (*labels, name)
        label[node] = numbers[name]
    return replace(candidates, labels=labels, label=label)


def _rebuilt(candidates: CandidateList, constraints: Constraints) -> CandidateList:
    builder = _Builder(constraints, len(candidates.words))
    labels = [candidates.labels[label] for label in candidates.label.tolist()]
    old = list(zip(labels, candidates.start.tolist(), candidates.end.tolist(), strict=True))
    children, roots = candidates.children.tolist(), candidates.roots.tolist()
    is_root = set(roots)
    # By old node: the chain from it down, the new nodes below that chain, and what it becomes.
    bodies: list[tuple[Chain, list[int]]] = []
    results: list[list[int]] = []
    for node, (first, last) in enumerate(pairwise(candidates.child_offsets.tolist())):
        label, start, end = old[node]
        chain: Chain = () if first == last or node in is_root else (label,)
        if first == last:
            tag = relabelled(label, constraints.tag(start), constraints.whole_tags)
            below = [builder.add(tag, start, end)]
        elif last - first == 1:
            lower, below = bodies[children[first]]
            chain += lower
        else:
            siblings = [new for child in children[first:last] for new in results[child]]
            below = builder.grouped(start, end, siblings)
        bodies.append((chain, below))
        results.append(builder.under(chain, start, end, below))
    new_roots = [builder.add(ROOT, 0, len(candidates.words), results[root]) for root in roots]
    listed = builder.listed(candidates, new_roots)
    if candidates.posteriors is None:
        return listed
    posterior_of = dict(zip(old, candidates.posteriors.tolist(), strict=True))
    posteriors = np.array([posterior_of.get(node[:3], 1) for node in builder.nodes], np.float32)
    return replace(listed, posteriors=posteriors)


def required_nodes(candidates: CandidateList, constraints: Constraints) -> Bools:
    """Which nodes of a list have the category and the span of a required phrase."""
    is_required = np.zeros(len(candidates.label), np.bool_)
    for start, end, label in constraints.required:
        for node in np.flatnonzero((candidates.start == start) & (candidates.end == end)):
            name = candidates.labels[candidates.label[node]]
            is_required[node] |= bool(label and category(label) == category(name))
    return is_required


def imposed_tree(tree: Tree, constraints: Constraints, like: Tree | None = None) -> Tree:
    """What `imposed` makes of one tree, whose branches do not cross.

    A missing phrase whose label is not given gets the one that it has in the tree ``like``.
    """
    if like is not None:
        present = {span[:2] for span in phrases_of(tree)}
        labels = {span[:2]: span.label for span in phrases_of(like) if span[:2] not in present}
        named = {span[:2] for span in constraints.required if span.label}
        required = [
            span if span[:2] in named else span._replace(label=labels.pop(span[:2], None))
            for span in constraints.required
        ]
        constraints = replace(constraints, required=required)
    return imposed(CandidateList.from_trees([tree]), constraints).tree(0) if constraints else tree


def restored_within(tree: Tree, constraints: Constraints) -> Tree:
    """The tree with its crossing branches restored, save those that would break a constraint."""

    def with_lifts_of(kept: set[int]) -> Tree:
        def keep(node: Tree, children: list[Tree]) -> list[Tree]:
            label = node.label if id(node) in kept else read_lift(node.label).label
            return [node.replace(label, children)]

        return restored(tree.rebuild(keep)[0])

    whole = restored(tree)
    if not constraints.has_spans or constraints.hold_in(whole):
        return whole
    kept: set[int] = set()
    for node in tree.postorder():
        if read_lift(node.label).host and constraints.hold_in(with_lifts_of(kept | {id(node)})):
            kept.add(id(node))
    return with_lifts_of(kept)
