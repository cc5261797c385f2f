"""Joining split labels again whose productions turn out to be alike."""

from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from kbest.transforms.refinement.counting import Outcomes
from kbest.transforms.refinement.divergence import skew_terms
from kbest.transforms.refinement.nodes import NodeTable
from kbest.transforms.refinement.splits import SplitLabel

Productions = Counter[int]


def merge_labels(
    table: NodeTable, first_number: int, threshold: float, min_count: int | None
) -> dict[SplitLabel, SplitLabel]:
    """Merge in the table, and give the final label of each one that was merged.

    The distance is SDP with this ``min_count``, or without one SD.
    """
    merged: dict[SplitLabel, SplitLabel] = {}
    number = first_number
    while group := _closest_group(table, threshold, min_count):
        members = [table.labels[label] for label in group]
        merged_label = SplitLabel(members[0].name, (number,))
        earlier = [old for old, new in merged.items() if new in members]
        merged.update(dict.fromkeys([*earlier, *members], merged_label))
        table.label[np.isin(table.label, group)] = len(table.labels)
        table.labels.append(merged_label)
        number += 1
    return {old: new for old, new in merged.items() if old.step < first_number}


def distance(first: Productions, second: Productions, min_count: int | None = None) -> float:
    """The larger of the two skew divergences, or with a ``min_count`` of the two SDP scores."""

    def one_way(here: Productions, there: Productions) -> float:
        shares = np.array([(count, there[key]) for key, count in here.items()], np.float64)
        skew = float(skew_terms(shares[:, 0] / here.total(), shares[:, 1] / there.total()).sum())
        return skew if min_count is None else (here.total() - min_count) * 2**skew

    return max(one_way(first, second), one_way(second, first))


def _closest_group(table: NodeTable, threshold: float, min_count: int | None) -> list[int]:
    """Of the linked groups in which every two labels are close, the closest on average."""
    outcomes = Outcomes(table, downward=False)
    columns = outcomes.focus, table.productions(outcomes.example), outcomes.counts
    # Only labels of one name are compared, so that the treebank's label can be restored.
    families: dict[str, dict[int, Productions]] = defaultdict(lambda: defaultdict(Counter))
    for label, production, count in zip(*(column.tolist() for column in columns), strict=True):
        if table.labels[label].split_numbers:
            families[table.labels[label].name][label][production] = count
    groups = []
    for family in families.values():
        distances = {
            (a, b): distance(family[a], family[b], min_count) for a, b in combinations(family, 2)
        }
        near = {label: {label} for label in family}
        for (a, b), value in distances.items():
            if value <= threshold:
                near[a].add(b)
                near[b].add(a)
        for group in near.values():
            if len(group) > 1 and all(near[member] == group for member in group):
                mean = np.mean([distances[pair] for pair in combinations(sorted(group), 2)])
                groups.append((float(mean), sorted(group)))
    return min(groups)[1] if groups else []
