"""Subcategorization frames: the phrases that each verb and noun takes."""

from typing import Any

from features.analysis.arguments import marker
from features.analysis.collector import Collector
from features.analysis.keys import EMPTY, constant, emit, helper, join
from features.analysis.nodes import (
    ARGUMENT,
    CLAUSE,
    COORDINATION,
    NOUN,
    PREPOSITIONAL_PHRASE,
    PUNCTUATION,
    TAG,
    VERB,
    VERB_PHRASE,
    Analysis,
    Records,
)
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

_VERB_PLACE = constant("_")


class Frames(Family):
    """The frames of verbs, clauses and nouns, with and without their words."""

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        profile = self.analyser.profile
        # Where the profile cannot tell, any head word counts as a verb, and any sister as taken.
        verbs = VERB if profile.verbs else TAG
        arguments = ARGUMENT if profile.arguments or profile.argument_functions else 0
        collector.run(_verb_frames, Scope.CHILDREN, verbs, arguments)
        collector.run(_clause_frames, Scope.SUBTREE, verbs)
        collector.run(_noun_frames, Scope.SUBTREE)


@helper
def _member(child: Any, words: Records) -> int:
    """A label, with the preposition of a prepositional phrase or the head tag of a clause."""
    if child.classes & PREPOSITIONAL_PHRASE:
        return join(child.label, words[child.head].backoff)
    if child.classes & CLAUSE:
        return join(child.label, child.head_tag)
    return child.label


@kernel
def _verb_frames(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    verbs: int,
    arguments: int,
) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG or not nodes[children[node.head_slot]].classes & verbs:
            continue
        verb, stem, tag = words[node.head].lemma, words[node.head].stem, node.head_tag
        core = full = EMPTY
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if slot == node.head_slot:
                core, full = join(core, _VERB_PLACE), join(full, _VERB_PLACE)
            elif not child.classes & PUNCTUATION:
                member = _member(child, words)
                emit(out, site, "frame-member: {} {} takes {}", stem, tag, member)
                full = join(full, member)
                if child.classes & arguments == arguments:
                    core = join(core, child.label)
        emit(out, site, "frame: {} takes {}", verb, core)
        emit(out, site, "frame-tag: {} takes {}", tag, core)
        emit(out, site, "frame-inflected: {} {} takes {}", verb, tag, core)
        emit(out, site, "frame-full: {} takes {}", stem, full)
        emit(out, site, "frame-full-lemma: {} takes {}", verb, full)
        emit(out, site, "frame-full-tag: {} takes {}", tag, full)


@kernel
def _clause_frames(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records, verbs: int
) -> None:
    """The arguments and auxiliaries on the way from a clause down to its main verb."""
    for site in sites:
        node = nodes[site]
        if not node.classes & CLAUSE:
            continue
        frame = EMPTY
        while not node.classes & (TAG | COORDINATION):
            for slot in range(node.first_slot, node.end_slot):
                child = nodes[children[slot]]
                if slot == node.content_slot:
                    if child.classes & TAG:
                        frame = join(frame, _VERB_PLACE)
                elif child.classes & ARGUMENT:
                    frame = join(frame, child.label)
                elif slot == node.head_slot:
                    frame = join(frame, words[child.head].backoff)
            node = nodes[children[node.content_slot]]
        if node.classes & verbs:
            clause, verb = nodes[site].category, words[node.start].lemma
            emit(out, site, "clause-frame: {} {} takes {}", clause, verb, frame)
            emit(out, site, "clause-frame-tag: {} {} takes {}", clause, node.category, frame)


@kernel
def _noun_frames(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    """The prepositional phrases, clauses and verb phrases that follow a noun in one phrase."""
    for site in sites:
        node = nodes[site]
        if node.classes & TAG or not node.content_classes & NOUN:
            continue
        noun, frame = words[node.content], EMPTY
        for slot in range(node.content_slot + 1, node.end_slot):
            child = nodes[children[slot]]
            if child.classes & (PREPOSITIONAL_PHRASE | CLAUSE | VERB_PHRASE):
                member = join(child.label, marker(nodes, children, words, child))
                emit(out, site, "noun-member: {} takes {}", noun.lemma, member)
                frame = join(frame, member)
        if frame != EMPTY:
            emit(out, site, "noun-frame: {} takes {}", noun.lemma, frame)
            emit(out, site, "noun-frame-suffix: -{} takes {}", noun.suffix, frame)
