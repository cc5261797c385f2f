"""Finding wrong labels: a classifier learns what errors look like from ones that we inject."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import lightgbm
import numpy as np

from kbest.base.arrays import Float32s, Int64s
from kbest.base.memory import collection_paused
from kbest.transforms.refinement.nodes import NodeTable
from kbest.transforms.refinement.symptoms import Peers, split_symptoms, word_clues
from kbest.trees.tree import Tree

_ERROR_RATE = 0.01
_ENOUGH_ERRORS = 3000
_MOST_COPIES = 20
_SOUND_PER_ERROR = 15
_BOOSTING_ROUNDS = 100
_BOOSTING = {
    "objective": "binary",
    "num_leaves": 24,
    "max_bin": 63,
    "learning_rate": 0.12,
    "lambda_l2": 10.0,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


class Suspect(NamedTuple):
    """A node of ``trees[tree]`` whose label may be wrong.

    The ``score`` is the chance that it is, if 1% of all labels are.
    """

    tree: int
    node: Tree
    parent: Tree
    score: float
    suggestion: str | None


def find_suspects(
    trees: Sequence[Tree], name: Callable[[str], str], limit: int, seed: int = 0
) -> list[Suspect]:
    """The most doubtful phrases and tags, worst first. ``name`` picks what counts of a label."""
    with collection_paused():
        table = NodeTable(trees, lambda node: (name(node.label), ""))
    clues = word_clues(table)
    classifier = _train(table, clues, np.random.default_rng(seed))
    if classifier is None:
        return []
    peers, inner = Peers(table, clues), np.flatnonzero(table.parent >= 0)
    scores = np.asarray(classifier.predict(_symptoms(table, peers, inner), num_threads=1))
    order = np.argsort(-scores, kind="stable")[:limit]
    nodes = roots = inner[order]
    while (table.parent[roots] >= 0).any():
        roots = np.where(table.parent[roots] >= 0, table.parent[roots], roots)
    return [
        Suspect(
            int(root),
            table.nodes[node],
            table.nodes[table.parent[node]],
            float(score),
            table.labels[other].name if other >= 0 else None,
        )
        for root, node, score, other in zip(
            roots, nodes, scores[order], peers.alternatives(nodes), strict=True
        )
    ]


def corrupted(
    table: NodeTable, count: int, by_frequency: float, random: np.random.Generator
) -> Int64s:
    """The labels, with up to ``count`` changed: a tag to a tag, and a phrase to a phrase.

    The share ``by_frequency`` of new labels is drawn as often as they occur, the rest evenly.
    """
    label, inner = table.label.copy(), np.flatnonzero(table.parent >= 0)
    is_tag = table.arity == 0
    counts = [np.bincount(label[inner[is_tag[inner] == of_tags]]) for of_tags in (False, True)]
    for node in random.choice(inner, min(count, len(inner)), replace=False):
        weights = counts[int(is_tag[node])].astype(np.float64)
        weights[label[node]] = 0
        if random.random() >= by_frequency:
            weights = np.sign(weights)
        if weights.any():
            label[node] = random.choice(len(weights), p=weights / weights.sum())
    return label


def _train(table: NodeTable, clues: Int64s, random: np.random.Generator) -> lightgbm.Booster | None:
    """A classifier of wrong labels, trained on corrupted copies; None if no label can change."""
    inner = np.flatnonzero(table.parent >= 0)
    count = max(1, round(_ERROR_RATE * len(inner)))
    rows, answers, weights = [], [], []
    for _ in range(min(_MOST_COPIES, -(-_ENOUGH_ERRORS // count))):
        copy = table.relabelled(corrupted(table, count, 0.5, random))
        is_wrong = copy.label != table.label
        if is_wrong.any():
            share = _SOUND_PER_ERROR * _ERROR_RATE
            nodes = inner[is_wrong[inner] | (random.random(len(inner)) < share)]
            rows.append(_symptoms(copy, Peers(copy, clues), nodes))
            answers.append(is_wrong[nodes])
            weights.append(np.where(is_wrong[nodes], 1, 1 / share))
    if not rows:
        return None
    data = lightgbm.Dataset(np.vstack(rows), np.hstack(answers), weight=np.hstack(weights))
    return lightgbm.train(_BOOSTING, data, _BOOSTING_ROUNDS)


def _symptoms(table: NodeTable, peers: Peers, nodes: Int64s) -> Float32s:
    columns = [*split_symptoms(table), *peers.symptoms()]
    return np.array([column[nodes].astype(np.float32) for column in columns]).T
