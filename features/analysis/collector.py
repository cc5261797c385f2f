"""Collectors, which run the families' kernels over a list to get features' values or names."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import CURSOR, HEADER, SITE_OFFSET, Trace
from features.analysis.matrix import ListFeatures
from features.analysis.nodes import Analysis, Records
from features.analysis.sites import Scope, count_uses, find, find_sites, hash_table
from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import kernel

_FIRST_CAPACITY = 1 << 15


class Collector(Protocol):
    """What a family hands its sparse kernels to."""

    def run(self, templates: Callable[..., None], scope: Scope, *extra: Any) -> None:
        """Call the kernel ``templates(out, sites, nodes, children, words, *extra)``."""

    def add(self, names: Mapping[int, str], table: Float64s) -> None:
        """Take sparse features of whole candidates: names by key, and a row of values for each."""


class NameCollector:
    """Collects features' names by running kernels as Python, which is slow but keeps the fields."""

    def __init__(self, analysis: Analysis, symbols: Mapping[int, str]) -> None:
        self.trace = Trace(symbols)
        self._added: dict[int, str] = {}
        self._sites = find_sites(analysis)
        self._tables = _objects(analysis.nodes), analysis.children, _objects(analysis.words)

    def run(self, templates: Callable[..., None], scope: Scope, *extra: Any) -> None:
        plain = getattr(templates, "py_func", templates)
        plain(self.trace, self._sites.varying[scope], *self._tables, *extra)

    def add(self, names: Mapping[int, str], table: Float64s) -> None:
        self._added.update(names)

    def name(self, key: int) -> str:
        return self._added.get(key) or self.trace.name(key)


def _objects(records: Records) -> list[SimpleNamespace]:
    """Records as Python objects, whose fields are attributes as they are in a kernel."""
    names = records.dtype.names or ()
    return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in records.tolist()]


class _Groups(NamedTuple):
    """Emissions grouped by key, and the keys that vary by pattern."""

    keys: Int64s
    signatures: Int64s
    chain: Int64s  # By emission: another one of the same key, or -1.
    examples: Int64s  # By pattern: the emission that starts a chain.
    pattern: Int32s


class ValueCollector:
    """Collects the emitted pairs of key and site, and factors them into a `ListFeatures`."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._sites = find_sites(analysis)
        self._out = np.empty(_FIRST_CAPACITY, np.int64)
        self._out[CURSOR] = HEADER
        self._added: list[tuple[NDArray[np.uint64], Float64s]] = []

    def run(self, templates: Callable[..., None], scope: Scope, *extra: Any) -> None:
        analysis, start = self._analysis, self._out[CURSOR]
        arguments = self._sites.varying[scope], analysis.nodes, analysis.children, analysis.words
        self._out[SITE_OFFSET] = scope * len(analysis.nodes)
        templates(self._out, *arguments, *extra)
        if self._out[CURSOR] > len(self._out):
            larger = np.empty(2 * self._out[CURSOR], np.int64)
            larger[:start] = self._out[:start]
            larger[CURSOR] = start
            self._out = larger
            templates(self._out, *arguments, *extra)

    def add(self, names: Mapping[int, str], table: Float64s) -> None:
        self._added.append((np.array(list(names), np.uint64), table))

    def features(self, dense: Float32s) -> ListFeatures:
        """The sparse features emitted so far, together with these dense ones."""
        analysis, out = self._analysis, self._out[HEADER : self._out[CURSOR]]
        count, roots = len(out) // 2, analysis.candidates.roots
        keys, signatures, chain, examples = np.empty((4, count), np.int64)
        groups = _Groups(keys, signatures, chain, examples, np.empty(count, np.int32))
        kept, patterns = _group_keys(out, self._sites.signature.ravel(), hash_table(count), groups)

        latest = np.empty(len(analysis.nodes), np.int64)
        total = count_uses(analysis.nodes, analysis.children, roots, latest)
        uses = np.empty((total, 3), np.int32)
        _list_uses(analysis.nodes, analysis.children, roots, latest, uses)

        offsets = np.zeros(patterns + 1, np.int32)
        candidates = np.empty(patterns * len(roots), np.int16)
        values = np.empty(len(candidates), np.float32)
        next_node, column = self._sites.next_node.ravel(), np.zeros(len(roots), np.int64)
        _fill_patterns(out, groups, next_node, latest, uses, column, offsets, candidates, values)
        features = ListFeatures(
            keys[:kept].astype(np.uint64),
            groups.pattern[:kept].copy(),
            offsets,
            candidates[: offsets[-1]].copy(),
            values[: offsets[-1]].copy(),
            dense,
        )
        for added in self._added:
            features = features.with_sparse(*added)
        return features


@kernel
def _group_keys(
    out: Int64s, site_signature: Int64s, table: Int32s, groups: _Groups
) -> tuple[int, int]:
    """Give each varying key a pattern, and each pattern the chain of emissions of one key."""
    keys, signatures, chain, examples, pattern = groups
    for emission in range(len(keys)):
        keys[emission], site = out[2 * emission], out[2 * emission + 1]
        if not 0 <= site < len(site_signature):
            raise IndexError("a feature was emitted at a site that does not exist")
        signatures[emission], chain[emission] = 0, -1
        first = find(table, keys, emission)
        signatures[first] += site_signature[site]
        if first != emission:
            chain[emission], chain[first] = chain[first], emission
    for place in range(len(table)):
        table[place] = 0
    kept = patterns = 0
    for emission in range(len(keys)):
        if signatures[emission]:
            keys[kept], signatures[kept] = keys[emission], signatures[emission]
            first = find(table, signatures, kept)
            if first == kept:
                pattern[kept], examples[patterns] = patterns, emission
                patterns += 1
            else:
                pattern[kept] = pattern[first]
            kept += 1
    return kept, patterns


_NODE, _RANK, _PREVIOUS = range(3)


@kernel
def _list_uses(
    nodes: Records, children: Int32s, roots: Int32s, latest: Int64s, uses: Int32s
) -> None:
    """Chain together the candidates that use each node, starting from ``latest[node]``."""
    for index in range(len(nodes)):
        latest[index] = -1
    done = queued = 0
    for rank in range(len(roots)):
        uses[queued, _NODE] = roots[rank]
        queued += 1
        while done < queued:
            index = uses[done, _NODE]
            uses[done, _RANK], uses[done, _PREVIOUS] = rank, latest[index]
            latest[index] = done
            done += 1
            for slot in range(nodes[index].first_slot, nodes[index].end_slot):
                uses[queued, _NODE] = children[slot]
                queued += 1


@kernel
def _fill_patterns(
    out: Int64s,
    groups: _Groups,
    next_node: Int64s,
    latest: Int64s,
    uses: Int32s,
    column: Int64s,
    offsets: Int32s,
    candidates: NDArray[np.int16],
    values: Float32s,
) -> None:
    """Write each pattern's counts by candidate, less their commonest value, as a sparse column."""
    chain, examples, filled = groups.chain, groups.examples, 0
    for pattern in range(len(offsets) - 1):
        emission, highest = examples[pattern], 0
        while emission >= 0:
            site = out[2 * emission + 1]
            index = site % len(latest)
            scope_start = site - index
            while index >= 0:
                use = latest[index]
                while use >= 0:
                    column[uses[use, _RANK]] += 1
                    highest = max(highest, column[uses[use, _RANK]])
                    use = uses[use, _PREVIOUS]
                index = next_node[scope_start + index]
            emission = chain[emission]
        commonest = most_times = 0
        for value in range(highest + 1):
            times = 0
            for rank in range(len(column)):
                times += column[rank] == value
            if times > most_times:
                commonest, most_times = value, times
        for rank in range(len(column)):
            if column[rank] != commonest:
                candidates[filled], values[filled] = rank, column[rank] - commonest
                filled += 1
            column[rank] = 0
        offsets[pattern + 1] = filled
