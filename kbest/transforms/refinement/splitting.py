"""The greedy search: split the pair of focus and context that scores best, and count again."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from kbest.base.arrays import Int64s
from kbest.transforms.refinement.counting import Outcomes
from kbest.transforms.refinement.divergence import score_pairs
from kbest.transforms.refinement.nodes import NodeTable
from kbest.transforms.refinement.settings import RefinementSettings
from kbest.transforms.refinement.splits import NodePattern, Split


@dataclass(frozen=True)
class ChosenSplit:
    """A split, with the ``nodes`` that it has in focus and the counts that led to it."""

    split: Split
    score: float
    divergence: float
    nodes: Int64s
    outcomes: Outcomes


@dataclass(frozen=True)
class _Candidate:
    merit: tuple[float, ...]  # The score, the divergence, then what breaks ties.
    downward: bool
    has_edge: tuple[bool, ...]
    labels: Int64s  # Of the focus, then of the path.
    paths: Int64s  # A column of nodes for each match.


def choose_splits(table: NodeTable, settings: RefinementSettings) -> Iterator[ChosenSplit]:
    """Yield the splits in order. Each changes the table when the next is asked for."""
    paths = {shape: table.paths(*shape) for shape in _shapes(settings)}
    for number in range(1, settings.max_splits + 1):
        outcomes = {
            downward: Outcomes(table, downward, alphabetical=settings.measure in ("ks", "kss"))
            for downward in {downward for _, downward in paths}
        }
        best = None
        for (_, downward), nodes in paths.items():
            best = _improve(best, table, nodes, downward, outcomes[downward], settings)
        if best is None:
            return
        focus, *path = (
            NodePattern(table.labels[label], table.edges[table.edge[node]] if has_edge else None)
            for label, node, has_edge in zip(
                best.labels, best.paths[:, 0], best.has_edge, strict=True
            )
        )
        split, foci = Split(number, focus, tuple(path), best.downward), np.unique(best.paths[0])
        score, divergence = best.merit[:2]
        yield ChosenSplit(split, score, divergence, foci, outcomes[best.downward])
        table.rename(number, foci, best.paths[1:-1].ravel())


def _shapes(settings: RefinementSettings) -> list[tuple[int, bool]]:
    """The length and direction of each kind of path."""
    lengths = range(1, settings.depth + 1)
    shapes = {
        "edge": [(0, False)],
        "parent": [(1, False)],
        "ancestor": [(length, False) for length in lengths],
        "descendant": [(length, True) for length in lengths],
    }
    return sorted({shape for context in settings.contexts for shape in shapes[context]})


def _improve(
    best: _Candidate | None,
    table: NodeTable,
    paths: Int64s,
    downward: bool,
    outcomes: Outcomes,
    settings: RefinementSettings,
) -> _Candidate | None:
    """The best candidate along these paths, if it beats the best so far."""
    labels = table.label[paths]
    if settings.history:
        paths, labels = _with_older_contexts(table, paths, labels)
    choices = (False, True) if "edge" in settings.contexts else (False,)
    for has_edge in product(choices, repeat=len(paths)):
        edges = [table.edge[row] for row, wanted in zip(paths, has_edge, strict=True) if wanted]
        if len(paths) == 1 and not edges:
            continue
        contexts = outcomes.pack([*labels[1:], *edges])
        cells, focus, context = outcomes.tally(paths[0], contexts, settings.min_count)
        if not len(focus):
            continue
        scores, divergences = score_pairs(cells, settings.measure, settings.min_count)
        passes = (scores >= settings.lowest_score) & (divergences >= settings.min_divergence)
        if not passes.any():
            continue
        tied = np.flatnonzero(passes & (scores == scores[passes].max()))
        pair = tied[np.lexsort((cells.types[tied], -divergences[tied]))[0]]
        merit = (float(scores[pair]), float(divergences[pair]), -len(paths), -len(edges))
        if best is None or merit > best.merit:
            rows = np.flatnonzero((contexts == context[pair]) & (labels[0] == focus[pair]))
            best = _Candidate(merit, downward, has_edge, labels[:, rows[0]], paths[:, rows])
    return best


def _with_older_contexts(table: NodeTable, paths: Int64s, labels: Int64s) -> tuple[Int64s, Int64s]:
    """Repeat each path with the labels that it has had since its focus was last renamed."""
    steps, previous = np.array(table.steps), np.array(table.previous)
    all_paths, all_labels = [paths], [labels]
    while paths.size:
        ages = steps[labels]
        newest = ages.max(axis=0)
        rows = np.flatnonzero(newest > ages[0])
        paths, labels = paths[:, rows], labels[:, rows]
        labels = np.where(ages[:, rows] == newest[rows], previous[labels], labels)
        all_paths.append(paths)
        all_labels.append(labels)
    return np.hstack(all_paths), np.hstack(all_labels)
