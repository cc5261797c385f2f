"""Guessing the tags of unknown words from their shapes and endings (Fraser et al. 2013)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Float32s, Float64s
from kbest.base.states import string_list

_LONGEST_SUFFIX = 7
_LEAST_MASS = 5.0
_LEAST_GAIN = 1.0
_OBSERVED = 0.5
# A tag is open if it has this share of the rarest words.
_OPEN_CLASS_SHARE = 1e-3


def shape_class(word: str) -> str:
    """A character that stands for the word's shape, of which there are eight."""
    if not any(character.isalpha() for character in word):
        return "0" if any(character.isdigit() for character in word) else "."
    if any(character.isdigit() for character in word):
        return "1"
    if "-" in word:
        return "-"
    if word.isupper() and len(word) > 1:
        return "U"
    return "C" if word[0].isupper() else "l" if word.islower() else "m"


def _path(word: str) -> str:
    """A word's shape class and reversed suffix. Its prefixes name the nodes from the root down."""
    return shape_class(word) + word.lower()[::-1][:_LONGEST_SUFFIX]


class SuffixTree:
    """P(tag | node) for the nodes that pruning leaves. Closed classes have none of it."""

    def __init__(self, nodes: list[str], probabilities: Float32s) -> None:
        self._rows = {node: row for row, node in enumerate(nodes)}
        self._probabilities = probabilities
        self.is_open = probabilities[self._rows[""]] > 0

    @classmethod
    def train(cls, counts: Mapping[tuple[str, int], float], tag_count: int) -> SuffixTree:
        totals = Counter[str]()
        for (word, _), count in counts.items():
            totals[word] += count  # type: ignore[assignment]
        tags = np.array([tag for _, tag in counts])
        frequencies = np.array([totals[word] for word, _ in counts], np.float64)
        # Every word type weighs one, which its tags share.
        shares = np.array(list(counts.values())) / frequencies
        rare = frequencies <= max(1, np.quantile(frequencies, 0.25))
        novelty = np.bincount(tags[rare], shares[rare], tag_count)
        shares *= (novelty >= _OPEN_CLASS_SHARE * novelty.sum())[tags]

        root = np.bincount(tags, shares, tag_count)
        nodes, parents, masses, smoothed = [""], [0], [root], [root / root.sum()]
        paths = [_path(word) for word, _ in counts]
        rows, entries = {"": 0}, np.flatnonzero(shares).tolist()
        for depth in range(1, _LONGEST_SUFFIX + 2):
            groups: dict[str, list[int]] = {}
            for entry in entries:
                if len(paths[entry]) >= depth:
                    groups.setdefault(paths[entry][:depth], []).append(entry)
            entries = []
            for node, members in groups.items():
                if depth > 1 and (
                    len(members) < _LEAST_MASS or shares[members].sum() < _LEAST_MASS
                ):
                    continue
                mass = np.bincount(tags[members], shares[members], tag_count)
                parent, observed = rows[node[:-1]], _observed(mass)
                rows[node] = len(nodes)
                nodes.append(node)
                parents.append(parent)
                masses.append(mass)
                smoothed.append((mass + observed * smoothed[parent]) / (mass.sum() + observed))
                entries += members

        table, mass = np.array(smoothed), np.array(masses)
        entropy = -(table * np.log2(table.clip(1e-300))).sum(axis=1)
        kept = (entropy[parents] - entropy) * mass.sum(axis=1) / _observed(mass) >= _LEAST_GAIN
        kept |= [len(node) <= 1 for node in nodes]
        for row in range(len(nodes) - 1, 0, -1):
            kept[parents[row]] |= kept[row]
        return cls([nodes[row] for row in np.flatnonzero(kept)], table[kept].astype(np.float32))

    def guess(self, word: str) -> Float64s:
        """P(tag | node) at the deepest node that the word reaches."""
        path = _path(word)
        while path not in self._rows:
            path = path[:-1]
        return self._probabilities[self._rows[path]].astype(np.float64)

    def to_state(self) -> dict[str, Any]:
        return {"nodes": list(self._rows), "probabilities": self._probabilities}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], tag_count: int) -> SuffixTree:
        nodes, table = string_list(state["nodes"]), state["probabilities"].astype(np.float32)
        if not (
            table.shape == (len(nodes), tag_count)
            and np.all((table >= 0) & (table <= 1))
            and table.any(axis=1).all()
        ):
            raise ValueError("the suffix tree is inconsistent")
        return cls(nodes, table)


def _observed(mass: NDArray[Any]) -> Any:
    """The number of tags observed, at least one: the weight of Witten-Bell smoothing."""
    return np.maximum((mass > _OBSERVED).sum(axis=-1), 1)
