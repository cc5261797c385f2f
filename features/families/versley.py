"""Versley and Rehbein's features: words, word clusters, rules, pairs and PP associations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from features.analysis.clusters import Clusters
from features.analysis.collector import Collector
from features.analysis.keys import EMPTY, LEFT, RIGHT, emit, join
from features.analysis.nodes import (
    NOUN,
    PREPOSITIONAL_PHRASE,
    PUNCTUATION,
    TAG,
    VERB,
    Analysis,
    Records,
    bucket,
)
from features.analysis.sites import Scope
from features.family import Training
from features.generative.events import Factor, WittenBell, event
from features.generative.model import EventFamily, below_first
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.base.settings import bounded

_NOUN_PREPOSITION, _VERB_PREPOSITION = range(2)


@kernel
def _preposition_events(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        if not node.content_classes & (NOUN | VERB):
            continue
        factor = _NOUN_PREPOSITION if node.content_classes & NOUN else _VERB_PREPOSITION
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if slot != node.content_slot and child.classes & PREPOSITIONAL_PHRASE:
                contexts = words[node.content].lemma, integer(EMPTY)
                event(out, site, factor, words[child.head].form, contexts)


class Versley(EventFamily):
    """Sparse features with word clusters, and prepositions' association with nouns and verbs."""

    factors = (
        Factor("noun_preposition", (1, 1), WittenBell()),
        Factor("verb_preposition", (1, 1), WittenBell()),
    )
    kernels = (_preposition_events,)
    reads_unlabelled = True

    @dataclass(frozen=True)
    class Options:
        clusters: int = bounded(100, 1, 10_000)

    def fit(self, training: Training) -> None:
        super().fit(training)
        texts = [training.gold, training.parsed]
        self._clusters = Clusters.fit(texts, self.options.clusters, training.seed)

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        clusters = self._clusters.of(analysis.words)
        collector.run(_nodes, Scope.NODE, clusters)
        collector.run(_rules_and_pairs, Scope.CHILDREN, clusters)

    def dense(self, analysis: Analysis) -> Float64s:
        events = self.estimate(analysis)
        return below_first(events.totals(events.information()))

    def to_state(self) -> dict[str, Any]:
        return {**super().to_state(), "clusters": self._clusters.to_state()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        super().load_state(state)
        self._clusters = Clusters.from_state(state["clusters"])


@kernel
def _nodes(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    clusters: Int64s,
) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            emit(out, site, "versley-word: {} as {}", words[node.start].form, node.label)
            emit(out, site, "cluster-tag: {} as {}", clusters[node.start], node.label)
        else:
            emit(out, site, "versley-size: {} of {}", node.label, bucket(node.end - node.start))


@kernel
def _rules_and_pairs(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    clusters: Int64s,
) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            continue
        rule = EMPTY
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            rule = join(rule, child.label)
            if slot == node.content_slot or child.classes & PUNCTUATION:
                continue
            head, word = node.content, child.head
            link = join(node.category, child.label, LEFT if slot < node.content_slot else RIGHT)
            emit(out, site, "versley-pair: {} > {}", words[head].lemma, words[word].lemma)
            emit(out, site, "cluster-head: {} ({})", clusters[head], link)
            emit(out, site, "cluster-dependent: {} ({})", clusters[child.content], link)
            emit(out, site, "cluster-pair: {} > {} ({})", clusters[head], clusters[word], link)
        emit(out, site, "versley-rule: {} -> {}", node.label, rule)
